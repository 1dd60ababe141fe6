"""The paper's two figures: the believed CATE, and the outcome, with and without support."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from tracking.reporting.plots.axis import Axis
from tracking.reporting.plots.style import DOUBTS, FLAG, GREY, INK, WITH, WITHOUT, draw_axis
from twostep.arrays import Array

_ARMS = (
    ("without", "Without support", WITHOUT, "s", -1),
    ("with", "With support", WITH, "o", 1),
)
_BELIEF = {"without": "prior_cate", "with": "cate"}


def draw_cate(ax: Axes, cells: pd.DataFrame, axis: Axis) -> None:
    x, edges = cells["position"].to_numpy(), _edges(cells["position"].to_numpy(), axis)
    close = np.diff(np.r_[0, cells["within_one_sd"].to_numpy(dtype=int), 0])
    for start, end in zip(edges[close > 0], edges[close < 0], strict=True):
        ax.axvspan(
            start,
            end,
            color=GREY,
            lw=0,
            zorder=0,
            label="Truth within 1 sd, with support",
        )
    for arm, label, colour, marker, side in _ARMS:
        mean, sd = cells[f"{_BELIEF[arm]}_mean"], cells[f"{_BELIEF[arm]}_sd"]
        if axis.categories is None:
            ax.fill_between(x, mean - sd, mean + sd, color=colour, alpha=0.25, lw=0)
            # Plotted with its NaNs, so that a gap in the results stays a gap in the line.
            ax.plot(x, mean, color=colour, marker=marker, ms=_marker_size(x) / 1.5, label=label)
        else:
            ax.errorbar(x + side * 0.1, mean, sd, color=colour, fmt=marker, label=label)
    for column, style, label in (("cate_true", "--", "True CATE"), ("threshold", ":", "Threshold")):
        if axis.categories is None:
            ax.plot(x, cells[column], color=INK, ls=style, lw=1, label=label)
        else:
            ax.hlines(cells[column], edges[:-1], edges[1:], INK, ls=style, lw=1, label=label)
    ax.set_ylabel("Believed CATE (mean ± 1 sd)")
    mark_doubts(ax, cells)
    draw_axis(ax, axis)


def draw_outcome(
    ax: Axes, arms: dict[str, pd.DataFrame], cells: pd.DataFrame, axis: Axis, *, alone: bool = True
) -> None:
    x = cells["position"].to_numpy()
    scale = np.log(x) if axis.log else x
    gap = np.diff(np.unique(scale)).min() if np.ptp(scale) else 1.0
    shift = min(0.22 * gap, 0.012 * np.ptp(scale) if axis.categories is None else 0.1)
    size = _marker_size(x)
    for arm, label, colour, marker, side in _ARMS:
        data = arms[arm]
        at = np.exp(scale + side * shift) if axis.log else scale + side * shift
        ax.vlines(at, data["least"], data["most"], colour, lw=size / 8, alpha=0.7)
        ax.vlines(at, data["lower"], data["upper"], colour, lw=size / 2.2)
        if data["mean"].notna().any():
            means = data["mean"].to_numpy()
            style = {"color": colour, "marker": marker, "s": size**2, "lw": size / 12, "zorder": 3}
            sns.scatterplot(x=at, y=means, label=label, legend=False, ax=ax, **style)
    ax.set_ylabel("Patients' outcome Y\n(mean, quartiles, range)")
    mark_doubts(ax, cells)
    draw_axis(ax, axis, stated_scale=alone)


def mark_doubts(ax: Axes, cells: pd.DataFrame) -> None:
    """Marks along the foot of the axes, under the cells that a reader should not simply trust."""
    for row, (column, marker, label) in enumerate(DOUBTS):
        x = cells.loc[cells[column] > 0, "position"].to_numpy()
        if len(x):
            ax.margins(y=0.12)
            ax.update_datalim(np.c_[x, x], updatey=False)
            where = ax.get_xaxis_transform()
            height = np.full(len(x), 0.02 + 0.028 * row)
            ax.plot(x, height, marker, color=FLAG, ms=4, mew=0, transform=where, label=label)


def _edges(x: Array, axis: Axis) -> Array:
    if axis.categories is not None:
        return np.append(x - 0.5, x[-1] + 0.5)
    middles = np.sqrt(x[1:] * x[:-1]) if axis.log else (x[1:] + x[:-1]) / 2
    return np.concatenate([x[:1], middles, x[-1:]])


def _marker_size(x: Array) -> float:
    return float(np.clip(150 / len(x), 2.6, 5.5))
