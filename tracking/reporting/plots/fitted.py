"""A table against the world that was fitted to it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tracking.reporting.plots import style
from twostep import Scenario
from twostep.arrays import Array
from twostep.worlds.fitting.variables import Variable

_DRAWS = 50_000
_GROUPS = 8
_ACROSS = 4
_TABLE, _WORLD = "The table (whiskers: 95% intervals)", "The fitted world"


def plot_fitted_world(scenario: Scenario, variables: Sequence[Variable], path: Path) -> None:
    """Each variable's distribution; then the treatment and the outcome along what precedes them."""
    world = scenario.world_model()
    drawn: dict[str, Any] = world.graph.draw(world.truth, (_DRAWS,), np.random.default_rng(0))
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
    if variable.levels:
        places, width = np.arange(len(variable.levels), dtype=float), 0.7
        real, fitted = (
            np.array([np.mean(values == code) for code in variable.levels])
            for values in (variable.values, drawn)
        )
    else:
        low, high = np.quantile(drawn, [0.001, 0.999])
        low, high = min(low, variable.values.min()), max(high, variable.values.max())
        width = (high - low) / 24
        if not (variable.values % 1).any():  # or some bars would span more whole numbers
            low, width = np.floor(low) - 0.5, np.ceil(width)
        edges = np.arange(low, high + width, width)
        places = edges[:-1] + width / 2
        real, fitted = (np.histogram(v, edges)[0] / len(v) for v in (variable.values, drawn))
    ax.bar(places, real, width, color=style.WITHOUT, alpha=0.45, lw=0)
    ax.plot(places, fitted, "s" if variable.levels else "-", color=style.WITH, lw=1.8)
    _label(ax, variable, "Share of patients")


def _relation(ax: Axes, cause: Variable, effect: Variable, causes: Array, effects: Array) -> None:
    if cause.levels:
        edges = np.array(list(cause.levels)[1:]) - 0.5
    else:
        edges = np.unique(np.quantile(cause.values, np.arange(1, _GROUPS) / _GROUPS))
    for x, y, is_table in ((cause.values, effect.values, True), (causes, effects, False)):
        group = np.digitize(x, edges)
        groups = [(g, group == g) for g in np.unique(group) if np.sum(group == g) > 1]
        places = [g if cause.levels else x[rows].mean() for g, rows in groups]
        means = [y[rows].mean() for _, rows in groups]
        if is_table:
            errors = [1.96 * y[rows].std(ddof=1) / np.sqrt(rows.sum()) for _, rows in groups]
            ax.errorbar(places, means, errors, fmt="o", ms=4, color=style.WITHOUT, label=_TABLE)
        else:
            line = "s" if cause.levels else "-"
            ax.plot(places, means, line, color=style.WITH, lw=1.8, ms=8, zorder=1, label=_WORLD)
    share = f"Share with {effect.column} = {effect.levels.get(1)}"
    _label(ax, cause, share if effect.kind == "logistic" else f"Mean {effect.column}")


def _label(ax: Axes, variable: Variable, height: str) -> None:
    ax.set(xlabel=style.wrapped(variable.column, 30, 2), ylabel=style.wrapped(height, 24, 2))
    if variable.levels:
        ax.set_xlim(-0.6, len(variable.levels) - 0.4)
        style.set_ticks(ax.xaxis, list(variable.levels.values()), len(variable.levels))
