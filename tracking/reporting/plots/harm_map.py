"""Harm maps: the effect of support over two keys, with a facet for each setting of the rest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, panel_title, value_words
from tracking.plan import Panel
from tracking.reporting.plots import style
from tracking.reporting.plots.data import HarmMap
from tracking.reporting.plots.style import wrapped

_MOST_NUMBERED = 7  # cells along a side


def harm_figure(results: Results, panel: Panel, maps: list[HarmMap], limit: float) -> Figure:
    """`limit` is the effect at the ends of the colour scale."""
    columns = 2 if len(maps) == 4 else min(len(maps), 3)
    rows = -(-len(maps) // columns)
    figure = style.new_figure(2.2 + 3.8 * columns, 1 + 3.5 * rows)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(maps))]
    figure.set_visible(False)  # or seaborn would render all of it again for each map
    for ax, harm_map in zip(axes, maps, strict=True):
        image = _draw_map(ax, harm_map, limit)
        ax.set_xlabel(wrapped(capitalised(results.words[panel.keys[0]]), 40))
        ax.set_ylabel(wrapped(capitalised(results.words[panel.keys[1]]), 40))
    figure.set_visible(True)
    label = f"Mean benefit in {wrapped(results.outcome, 26, 1)}\n← harms          helps →"
    figure.colorbar(image, ax=axes, label=label, shrink=min(1, 1.5 / rows))
    figure.suptitle(wrapped(panel_title(results, panel), 20 + 38 * columns))
    style.add_legend(figure, 2)
    return figure


def _draw_map(ax: Axes, harm_map: HarmMap, limit: float) -> AxesImage:
    import seaborn as sns  # here, since most reports have no map

    benefit, side = harm_map.benefit, max(harm_map.benefit.shape)
    # The colour bar reads this image, and so do users' programs, as `axes[0].images[0]`.
    image = ax.imshow(benefit, style.HARM_COLOURS, Normalize(-limit, limit), visible=False)
    is_roomy = side <= _MOST_NUMBERED
    look: dict[str, Any] = {"cmap": image.cmap, "vmin": -limit, "vmax": limit, "cbar": False}
    look |= {"annot": True, "annot_kws": {"size": 7}, "lw": 1} if is_roomy else {"rasterized": True}
    sns.heatmap(benefit, ax=ax, fmt="z.3g", xticklabels=False, yticklabels=False, **look)
    ax.set(aspect="auto", ylim=(0, len(benefit)))
    if np.isnan(benefit).any():
        ax.axhspan(0, len(benefit), fc="w", ec="#999", hatch="///", zorder=-1, label="No result")
    size = float(np.clip(130 / side, 2, 6))
    for place, (counts, marker, label) in enumerate(style.DOUBTS):
        row, column = np.nonzero(getattr(harm_map, counts) > 0)
        if len(row):
            x, y = ((place + 1) / (len(style.DOUBTS) + 1), 0.2) if is_roomy else (0.5, 0.5)
            look = {"color": style.FLAG, "mec": "white", "mew": size / 12, "ms": size}
            ax.plot(column + x, row + y, marker, label=label, **look)
    style.set_ticks(ax.xaxis, [value_words(value, 4) for value in harm_map.columns], 9, 0.5)
    style.set_ticks(ax.yaxis, [value_words(value, 4) for value in harm_map.rows], 11, 0.5)
    ax.set_title(wrapped(capitalised(harm_map.title), 40))
    return image
