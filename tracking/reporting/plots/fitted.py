"""A table against the world that was fitted to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from tracking.reporting.plots import style
from twostep.arrays import Array
from twostep.labels import Labels
from twostep.worlds.fitting.variables import Variable

_BARS, _GROUPS = 24, 8
_ACROSS = 4
_WORLD = "The fitted world"
_TABLE_LOOK = {"color": style.WITHOUT, "marker": "o", "ms": 5, "ls": "", "err_style": "bars"}
_TABLE_LOOK |= {"errorbar": ("se", 1.96), "label": "The table (whiskers: 95% intervals)"}


def plot_fitted_world(
    variables: Sequence[Variable], drawn: Mapping[str, Any], labels: Labels, path: Path
) -> None:
    """Each variable's distribution; then the treatment and the outcome along what precedes them."""
    variables = [  # as the figure names them, and with their levels in the order of the codes
        replace(v, column=labels.title(v.name), levels=dict(sorted(v.levels.items())))
        for v in variables
    ]
    *covariates, treatment, outcome = variables
    pairs = [(cause, treatment) for cause in covariates]
    pairs += [(cause, outcome) for cause in variables[:-1]]
    heights = [-(-len(panels) // _ACROSS) for panels in (variables, pairs)]
    with style.paper_style():
        figure = style.new_figure(2.7 * _ACROSS, 2.1 * sum(heights) + 1)
        halves = figure.add_gridspec(2, height_ratios=[0.15 + rows for rows in heights])
        upper, lower = (figure.add_subfigure(halves[half]) for half in (0, 1))
        upper.suptitle("Does the fitted world have the same patients as the table?")
        lower.suptitle("Does it treat them alike, and do they fare alike?")
        for index, variable in enumerate(variables, start=1):
            ax = upper.add_subplot(heights[0], _ACROSS, index)
            _distribution(ax, variable, drawn[variable.name])
        for index, (cause, effect) in enumerate(pairs, start=1):
            ax = lower.add_subplot(heights[1], _ACROSS, index)
            _relation(ax, cause, effect, drawn[cause.name], drawn[effect.name])
        style.add_legend(figure, 2)
        style.save(figure, path)


def _distribution(ax: Axes, variable: Variable, drawn: Array) -> None:
    real, drawn = _placed(variable, variable.values), _placed(variable, drawn)
    ends = np.r_[real, np.quantile(drawn, [0.001, 0.999])]
    low, width = ends.min(), np.ptp(ends) / _BARS
    if not (real % 1).any():  # or some bars would span more whole numbers
        low, width = np.floor(low) - 0.5, 1 if variable.levels else np.ceil(width)
    bars = partial(sns.histplot, bins=np.arange(low, ends.max() + width, width), stat="proportion")
    shrink = 0.7 if variable.levels else 1
    bars(x=real, ax=ax, shrink=shrink, color=style.WITHOUT, alpha=0.45, lw=0)
    bars(x=drawn, ax=ax, element="poly", fill=False, **_world_look(variable))
    _label(ax, variable, "Share of patients")


def _relation(ax: Axes, cause: Variable, effect: Variable, causes: Array, effects: Array) -> None:
    edges = np.quantile(cause.values, np.arange(1, _GROUPS) / _GROUPS)
    for x, y, look in (
        (causes, effects, _world_look(cause) | {"label": _WORLD, "errorbar": None}),
        (cause.values, effect.values, _TABLE_LOOK),
    ):
        groups = pd.Series(_placed(cause, x)).groupby(x if cause.levels else np.digitize(x, edges))
        places = groups.transform("mean").where(groups.transform("size") > 1)
        sns.lineplot(x=places, y=y, ax=ax, legend=False, mew=0, **look)
    share = f"Share with {effect.column} = {effect.levels.get(1)}"
    _label(ax, cause, share if effect.kind == "logistic" else f"Mean {effect.column}")


def _world_look(variable: Variable) -> dict[str, Any]:
    squares = {"marker": "s", "ms": 8, "ls": ""}
    return {"color": style.WITH, "lw": 1.8} | (squares if variable.levels else {})


def _placed(variable: Variable, values: Array) -> Array:
    """Levels stand at 0, 1, 2, ..., whatever their codes."""
    return np.searchsorted([*variable.levels], values).astype(float) if variable.levels else values


def _label(ax: Axes, variable: Variable, height: str) -> None:
    ax.set(xlabel=style.wrapped(variable.column, 30, 2), ylabel=style.wrapped(height, 24, 2))
    if variable.levels:
        ax.set_xlim(-0.6, len(variable.levels) - 0.4)
        style.set_ticks(ax.xaxis, list(variable.levels.values()), len(variable.levels))
