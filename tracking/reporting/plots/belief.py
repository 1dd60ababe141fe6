"""One agent before and after support."""

from pathlib import Path
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.lines import Line2D

from tracking.reporting.plots.style import FLAG, INK, WITH, WITHOUT, new_figure, paper_style, save
from twostep import Scenario
from twostep.errors import InputError
from twostep.labels import Labels
from twostep.worlds.equations.account import Account

_MOST_POINTS = 1500


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(
            f"Cannot tell which format {str(path)!r} is. End it in .png, .pdf or .svg."
        )


def plot_belief(scenario: Scenario, belief: Any, path: Path, labels: Labels | None = None) -> None:
    """The CATE against the threshold, and two beliefs together, from `twostep.posterior`."""
    check_figure_path(path)
    account, rule = scenario.resolved.account, scenario.resolved.rule
    world, agent, x = account.world, account.agent, belief.constant_data["x"].values[0]
    before, after = (
        {name: values.values for name, values in group.data_vars.items()}
        for group in (belief.prior, belief.posterior)
    )
    outcome = (labels or Labels()).title(world.outcome)
    pair = _most_entangled(account, after)
    with paper_style():
        figure = new_figure(9.5, 4.2)
        cate, *joint = figure.subplots(1, 2 if pair else 1, squeeze=False)[0]
        legend = {}
        for draws, label, colour, marker in (
            (before, "Before support", WITHOUT, "s"),
            (after, "After support", WITH, "o"),
        ):
            believed = agent.believed_cate(draws, x, rule.doses).ravel()
            if np.ptp(believed) > 1e-9 * np.abs(believed).max():
                # A histogram, because a kernel density smears two narrow modes into one.
                shape = {"bins": 70, "stat": "density", "element": "step", "alpha": 0.4}
                sns.histplot(x=believed, color=colour, ax=cate, **shape)
            cate.axvline(believed.mean(), color=colour, lw=0.9)
            if pair:
                step = -(-len(believed) // _MOST_POINTS)
                across, up = (draws[name].ravel()[::step] for name in pair)
                look = {"color": colour, "marker": marker, "s": 7, "lw": 0, "alpha": 0.4}
                sns.scatterplot(x=across, y=up, ax=joint[0], rasterized=True, **look)
            legend[label] = Line2D([], [], color=colour, marker=marker)
        legend["True CATE"] = cate.axvline(
            world.true_effect(x, rule.doses).cate, color=INK, ls="--", lw=1
        )
        threshold = rule.sign * rule.threshold
        legend["Threshold"] = cate.axvline(threshold, color=INK, ls=":", lw=1.2)
        cate.set(
            xlabel=f"Believed effect on {outcome} (CATE; lines mark means)",
            ylabel="Density",
        )
        if pair:
            across_label, up_label = (_label(account, name) for name in pair)
            joint[0].set(xlabel=across_label, ylabel=up_label)
            if world.truth.keys() >= set(pair):
                truth = (world.truth[name] for name in pair)
                (legend["Truth"],) = joint[0].plot(*truth, "*", color=INK, ms=10)
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=5)
        if not belief.posterior.attrs["converged"]:
            figure.suptitle("This posterior is unconverged", color=FLAG)
        save(figure, path)


def _most_entangled(account: Account, draws: dict[str, Any]) -> tuple[str, str] | None:
    """The two beliefs that the prediction ties together most, in the order of the equations."""
    names = [belief.name for belief in account.beliefs() if draws[belief.name].ndim == 2]
    if len(names) < 2:
        return None
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.corrcoef([draws[name].ravel() for name in names]))
    rows, columns = np.triu_indices(len(names), 1)
    strongest = np.abs(correlation[rows, columns]).argmax()
    return names[rows[strongest]], names[columns[strongest]]


def _label(account: Account, name: str) -> str:
    words = account.parameter_words(name)
    return name if words == name else f"{words.capitalize()} ({name})"
