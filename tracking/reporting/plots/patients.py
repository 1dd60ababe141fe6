"""Who is helped and who harmed, along each covariate."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from tracking.analysis.subgroups import subgroups
from tracking.analysis.table import Results
from tracking.analysis.wording import panel_title
from tracking.plan import Panel
from tracking.reporting.plots import style
from tracking.reporting.plots.axis import cell_labels, panel_axis
from tracking.reporting.plots.curves import mark_doubts
from tracking.reporting.plots.data import cell_data
from twostep.arrays import Array

_TILE = 0.86


def patients_figure(
    results: Results, data: pd.DataFrame, panel: Panel, covariates: list[str]
) -> Figure:
    """A tile for each group of patients and each cell, filled by the shares harmed and helped."""
    groups, axis = subgroups(results, panel, covariates), panel_axis(results, panel)
    order, labels = np.argsort(axis.positions, kind="stable"), cell_labels(results, panel)
    places = np.argsort(order).astype(float)
    axis = replace(axis, positions=places, categories=[labels[cell] for cell in order])
    names = [group.covariate for group in groups]
    rows = np.arange(len(groups)) + 0.5 * pd.factorize(pd.Series(names))[0]
    depth = rows.max(initial=0) + 1

    figure = style.new_figure(7.5, 2.2 + 0.27 * depth + style.room_for_ticks(axis))
    ax = figure.add_subplot()
    x, y = np.meshgrid(places, rows)
    harmed = np.array([group.harmed for group in groups]).reshape(x.shape)
    helped = np.array([group.helped for group in groups]).reshape(x.shape)
    none, whole = 0 * harmed, 0 * harmed + 1
    _fill(ax, x, y, none, harmed, style.HARM, "Share harmed")
    _fill(ax, x, y, harmed, 1 - helped, style.GREY, "Unchanged")
    _fill(ax, x, y, 1 - helped, whole, "#7FCEB9", "Share helped")
    ax.set_yticks(
        rows, [f"{style.wrapped(g.covariate, 24, 1)} {g.label} ({g.patients:,})" for g in groups]
    )
    ax.set(ylim=(1.08 * depth, -0.6), ylabel="Group (patients)")
    ax.tick_params("y", length=0, labelsize=9)
    ax.spines["left"].set_visible(False)
    figure.suptitle(style.wrapped(panel_title(results, panel), 70), fontsize=11)
    mark_doubts(ax, cell_data(data, panel, axis))
    style.draw_axis(ax, axis)
    style.add_legend(figure, 3)
    return figure


def _fill(ax: Axes, x: Array, y: Array, start: Array, end: Array, colour: str, label: str) -> None:
    """Colour each tile between two shares of its width."""
    shown = end > start
    left, right = (x[shown] + _TILE * (share[shown] - 0.5) for share in (start, end))
    top, foot = y[shown] - _TILE / 2, y[shown] + _TILE / 2
    corners = np.array([[left, top], [right, top], [right, foot], [left, foot]]).transpose(2, 0, 1)
    ax.add_collection(PolyCollection(list(corners), facecolor=colour, lw=0, label=label))
