"""Harm maps: the effect of support over two keys, with a facet for each setting of the rest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, panel_title, value_words
from tracking.plan import Panel
from tracking.reporting.plots.data import HarmMap
from tracking.reporting.plots.style import (
    DOUBTS,
    FLAG,
    HARM_COLOURS,
    add_legend,
    new_figure,
    set_ticks,
    wrapped,
)

_NO_RESULT: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": "#999999",
    "hatch": "///",
    "linewidth": 0,
}


def harm_figure(results: Results, panel: Panel, maps: list[HarmMap], limit: float) -> Figure:
    """`limit` is the effect at the ends of the colour scale."""
    columns = 2 if len(maps) == 4 else min(len(maps), 3)
    rows = -(-len(maps) // columns)
    figure = new_figure(2.2 + 3.8 * columns, 1 + 3.5 * rows)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(maps))]
    for ax, harm_map in zip(axes, maps, strict=True):
        image = _draw_map(ax, harm_map, limit)
        ax.set_xlabel(wrapped(capitalised(results.words[panel.keys[0]]), 40))
        ax.set_ylabel(wrapped(capitalised(results.words[panel.keys[1]]), 40))
    label = f"Mean benefit in {wrapped(results.outcome, 26, 1)}\n← harms          helps →"
    figure.colorbar(image, ax=axes, label=label, shrink=min(1, 1.5 / rows))
    figure.suptitle(wrapped(panel_title(results, panel), 20 + 38 * columns))
    add_legend(figure, 2)
    return figure


def _draw_map(ax: Axes, harm_map: HarmMap, limit: float) -> AxesImage:
    image = ax.imshow(
        harm_map.benefit,
        cmap=HARM_COLOURS,
        vmin=-limit,
        vmax=limit,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    if np.isnan(harm_map.benefit).any():
        ax.fill(
            [0, 1, 1, 0],
            [0, 0, 1, 1],
            transform=ax.transAxes,
            zorder=-1,
            label="No result",
            **_NO_RESULT,
        )
    size = float(np.clip(130 / max(harm_map.benefit.shape), 2, 6))
    for counts, marker, label in DOUBTS:
        row, column = np.nonzero(getattr(harm_map, counts) > 0)
        if len(row):
            ax.plot(
                column, row, marker, color=FLAG, mec="white", mew=size / 12, ms=size, label=label
            )
    set_ticks(ax.xaxis, [value_words(value, 4) for value in harm_map.columns], 9)
    set_ticks(ax.yaxis, [value_words(value, 4) for value in harm_map.rows], 11)
    ax.set_title(wrapped(capitalised(harm_map.title), 40))
    ax.spines[:].set_visible(True)
    return image
