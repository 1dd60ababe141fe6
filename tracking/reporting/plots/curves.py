"""The paper's two figures: the believed CATE, and the outcome, with and without support."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tracking.analysis.learning import learning_curves
from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, cell_words, panel_title
from tracking.plan import Panel
from tracking.reporting.plots import style
from tracking.reporting.plots.axis import Axis, learning_axis, panel_axis
from tracking.reporting.plots.data import cell_data, shared_range
from tracking.reporting.plots.style import GREY, HARM, HELP, INK, WITH, WITHOUT, wrapped
from twostep.arrays import Array

# The wider line goes underneath, so that both show where they coincide.
_ARMS = (
    ("without", "Without support", WITHOUT, "s", 3.2, -0.12),
    ("with", "With support", WITH, "o", 1.6, 0.12),
)
_MOST_MARKERS = 25


class Column(NamedTuple):
    """What one column of a figure shows: rows of `figure_data`, along an axis."""

    title: str
    axis: Axis
    cells: pd.DataFrame


def columns_of(results: Results, data: pd.DataFrame, panel: Panel) -> list[Column]:
    """One for each of its learning curves, or else one for the whole panel."""
    columns, cells = [], data[data["panel"] == panel.name]
    for curve in learning_curves(results, panel):
        title = capitalised(cell_words(results, curve.setting)) if curve.setting else panel.name
        points = cells.iloc[curve.places].assign(position=curve.patients)
        columns.append(Column(title, learning_axis(curve), points))
    axis = panel_axis(results, panel)
    return columns or [Column(panel_title(results, panel), axis, cell_data(data, panel, axis))]


def curves_figure(
    results: Results, data: pd.DataFrame, columns: Sequence[Column], quantities: Sequence[str]
) -> Figure:
    """With a row for each of "cate" and "outcome" that is asked for."""
    alone = len(columns) == 1
    height = 1.6 + 2.8 * len(quantities) + max(style.room_for_ticks(each.axis) for each in columns)
    figure = style.new_figure(6 if alone else 1 + 3.4 * len(columns), height)
    grid = figure.subplots(len(quantities), len(columns), sharex="col", sharey="row", squeeze=False)
    for (title, axis, cells), column in zip(columns, grid.T, strict=True):
        for quantity, ax in zip(quantities, column, strict=True):
            _draw_arms(ax, cells, axis, quantity)
            (_draw_references if quantity == "cate" else _draw_difference)(ax, cells, axis)
            if axis.truth is not None:
                ax.axvline(axis.truth, color="#777777", lw=0.8, zorder=1, label="Belief is right")
            mark_doubts(ax, cells)
        style.draw_axis(column[-1], axis)
        column[0].set_title(wrapped(title, 58 if alone else 34))
    for quantity, ax in zip(quantities, grid[:, 0], strict=True):
        ax.set(ylim=shared_range(data, quantity), ylabel=_label(results, quantity))
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    style.add_legend(figure, 2 if alone else len(columns) + 1)
    return figure


def mark_doubts(ax: Axes, cells: pd.DataFrame) -> None:
    """Marks along the foot of the axes, under the cells that a reader should not simply trust."""
    present = [doubt for doubt in style.DOUBTS if (cells[doubt[0]] > 0).any()]
    for row, (column, marker, label) in enumerate(present):
        x = cells.loc[cells[column] > 0, "position"].to_numpy()
        ax.update_datalim(np.c_[x, x], updatey=False)
        height, where = np.full(len(x), 0.02 + 0.028 * row), ax.get_xaxis_transform()
        ax.plot(x, height, marker, color=style.FLAG, ms=5, mew=0, transform=where, label=label)


def _label(results: Results, quantity: str) -> str:
    if quantity == "cate":
        return "Believed effect of treatment\n(CATE), mean ± 1 sd"
    ways = {cell.rule.better for cell in results.cells}
    better = "" if len(ways) > 1 else f"\n({ways.pop()} is better)"
    return wrapped(f"Expected {results.outcome}", 32, 2) + f"{better},\nmean and middle half"


def _draw_arms(ax: Axes, cells: pd.DataFrame, axis: Axis, quantity: str) -> None:
    x = cells["position"].to_numpy()
    for arm, label, colour, marker, width, shift in _ARMS:
        mean, low, high = (cells[f"{quantity}_{arm}{end}"] for end in ("", "_low", "_high"))
        if axis.categories is None:
            if (quantity, arm) == ("outcome", "with"):  # two bands would mix to the green of help
                ax.plot(x, np.c_[low, high], color=colour, lw=0.6)
            else:
                ax.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
            # Plotted with its NaNs, so that a gap in the results stays a gap in the line.
            size = 2.6 + width if len(x) <= _MOST_MARKERS or mean.isna().any() else 0
            ax.plot(x, mean, color=colour, lw=width, marker=marker, ms=size, label=label)
        else:
            ax.vlines(x + shift, low, high, colour)
            ax.plot(x + shift, mean, marker, color=colour, label=label)


def _draw_references(ax: Axes, cells: pd.DataFrame, axis: Axis) -> None:
    x = cells["position"].to_numpy()
    edges = _edges(x, axis)
    close = np.diff(np.r_[0, cells["within_one_sd"].to_numpy(dtype=int), 0])
    for start, end in zip(edges[close > 0], edges[close < 0], strict=True):
        ax.axvspan(start, end, color=GREY, lw=0, zorder=0, label="Truth within 1 sd, with support")
    for column, line, label in (("cate_true", "--", "True CATE"), ("threshold", ":", "Threshold")):
        if axis.categories is None:
            ax.plot(x, cells[column], color=INK, ls=line, lw=1, label=label)
        else:
            ax.hlines(cells[column], edges[:-1], edges[1:], INK, ls=line, lw=1, label=label)


def _draw_difference(ax: Axes, cells: pd.DataFrame, axis: Axis) -> None:
    """The gap between the two means, coloured by who it favours."""
    x, without, supported, gain = (
        cells[name].to_numpy()
        for name in ("position", "outcome_without", "outcome_with", "benefit")
    )
    for side, colour, hatch, label in ((-1, HARM, "///", "harms"), (1, HELP, "", "helps")):
        hit = side * gain > 0
        if not hit.any():
            continue
        look: dict[str, Any] = {
            "facecolor": (colour, 0.45),
            "edgecolor": colour,
            "hatch": hatch,
            "lw": 0,
        }
        look |= {"label": f"Support {label}", "zorder": 1.5}
        if axis.categories is None:
            where = (side * gain >= 0).tolist()
            ax.fill_between(x, without, supported, where, interpolate=True, **look)
        else:
            ax.bar(x[hit], (supported - without)[hit], 0.24, without[hit], **look)


def _edges(x: Array, axis: Axis) -> Array:
    if axis.categories is not None:
        return np.append(x - 0.5, x[-1] + 0.5)
    middles = np.where(
        axis.log & (x[:-1] > 0), np.sqrt(np.abs(x[1:] * x[:-1])), (x[1:] + x[:-1]) / 2
    )
    return np.concatenate([x[:1], middles, x[-1:]])
