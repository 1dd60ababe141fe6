"""One agent before and after support."""

from pathlib import Path
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.lines import Line2D

from tracking.reporting.plots.style import FLAG, INK, WITH, WITHOUT, new_figure, paper_style, save
from twostep import Scenario
from twostep.decision_rule import dose_gap
from twostep.errors import InputError

_MOST_POINTS = 1500


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(
            f"Cannot tell which format {str(path)!r} is. End it in .png, .pdf or .svg."
        )


def plot_belief(scenario: Scenario, belief: Any, path: Path) -> None:
    """The CATE against the threshold, and the effect against mu_a, from `twostep.posterior`."""
    check_figure_path(path)
    gap, world = dose_gap(scenario.decision), scenario.world
    with paper_style():
        figure = new_figure(9.5, 4.2)
        cate, joint = figure.subplots(1, 2)
        legend = {}
        prior_mean = scenario.values()["agent.effect.mean"]
        for draws, label, colour, marker in (
            (belief.prior, "Before support", WITHOUT, "s"),
            (belief.posterior, "After support", WITH, "o"),
        ):
            effect, mu_a = draws["effect"].values.ravel(), draws["mu_a"].values.ravel()
            if np.ptp(effect):
                # A histogram, because a kernel density smears two narrow modes into one.
                sns.histplot(
                    gap * effect,
                    stat="density",
                    bins=70,
                    element="step",
                    color=colour,
                    alpha=0.35,
                    ax=cate,
                )
            mean = prior_mean if colour == WITHOUT else effect.mean()
            cate.axvline(gap * mean, color=colour, lw=0.9)
            few = slice(None, None, -(-len(effect) // _MOST_POINTS))
            look = {"color": colour, "marker": marker, "s": 7, "lw": 0, "alpha": 0.4}
            sns.scatterplot(x=mu_a[few], y=effect[few], ax=joint, rasterized=True, **look)
            legend[label] = Line2D([], [], color=colour, marker=marker)
        legend["True CATE"] = cate.axvline(gap * world.effect, color=INK, ls="--", lw=1)
        legend["Threshold"] = cate.axvline(scenario.decision.threshold, color=INK, ls=":", lw=1.2)
        (legend["Truth"],) = joint.plot(world.mu_a, world.effect, "*", color=INK, ms=10)
        cate.set(xlabel="Believed CATE (lines mark the means)", ylabel="Density")
        joint.set(xlabel="Past dose offset (mu_a)", ylabel="Treatment effect")
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=5)
        if not belief.posterior.attrs["converged"]:
            figure.suptitle("This posterior did not converge", color=FLAG)
        save(figure, path)
