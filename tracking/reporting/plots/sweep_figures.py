"""Which figures a sweep gets."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from tracking.analysis.table import Results
from tracking.files import file_stems
from tracking.plan import Panel
from tracking.reporting.plots.axis import panel_axis
from tracking.reporting.plots.curves import draw_cate, draw_outcome
from tracking.reporting.plots.data import cell_data, grid_fill, harm_maps, outcome_data
from tracking.reporting.plots.harm_map import harm_figure
from tracking.reporting.plots.style import add_legend, new_figure, wrapped

_FACETS_A_PAGE = 12
_MOST_PAGES = 8
_SPARSEST_MAP = 0.1


class Drawing(NamedTuple):
    stem: str
    panel: str | None
    caption: str
    figure: Figure


def sweep_figures(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    """Iterate inside `paper_style`."""
    panels = results.plan.panels
    for panel, stem in zip(panels, file_stems([panel.name for panel in panels]), strict=True):
        fill = grid_fill(results, panel)
        if len(panel.keys) < 2 or fill < 1:
            yield from _curves(results, summary, panel, stem)
        if len(panel.keys) >= 2 and fill >= _SPARSEST_MAP:
            yield from _maps(results, summary, panel, stem)
    simple = [panel for panel in panels if len(panel.keys) == 1]
    if 2 <= len(simple) <= 6:
        yield Drawing("overview", None, "All one-key panels", _overview(results, summary, simple))


def _curves(results: Results, summary: pd.DataFrame, panel: Panel, stem: str) -> Iterator[Drawing]:
    axis = panel_axis(results, panel)
    cells = cell_data(results, summary, panel, axis)
    for kind, caption in (("cate", "What the agent believes"), ("outcome", "What patients get")):
        figure = new_figure(6, 4.4)
        ax = figure.add_subplot()
        if kind == "cate":
            draw_cate(ax, cells, axis)
        else:
            draw_outcome(ax, outcome_data(results, panel, axis), cells, axis)
        add_legend(figure, 2)
        yield Drawing(f"{kind}_{stem}", panel.name, caption, figure)


def _maps(results: Results, summary: pd.DataFrame, panel: Panel, stem: str) -> Iterator[Drawing]:
    maps = harm_maps(results, summary, panel)
    effects = summary.loc[summary["panel"] == panel.name, "support_effect"]
    limit = effects.abs().fillna(0).max() or 1.0
    for page, start in enumerate(range(0, len(maps), _FACETS_A_PAGE)[:_MOST_PAGES]):
        some = maps[start : start + _FACETS_A_PAGE]
        caption = "Where support helps and harms"
        if len(some) < len(maps):
            caption += f" (facets {start + 1} to {start + len(some)} of {len(maps)})"
        figure = harm_figure(panel.name, panel.keys, some, limit)
        yield Drawing(f"harm_{stem}" + f"+{page + 1}" * (page > 0), panel.name, caption, figure)


def _overview(results: Results, summary: pd.DataFrame, panels: list[Panel]) -> Figure:
    figure = new_figure(1 + 3.7 * len(panels), 7)
    axes = figure.subplots(2, len(panels), sharex="col")
    for panel, (above, below) in zip(panels, axes.T, strict=True):
        axis = panel_axis(results, panel)
        cells = cell_data(results, summary, panel, axis)
        draw_outcome(below, outcome_data(results, panel, axis), cells, axis, alone=False)
        draw_cate(above, cells, axis)
        above.set_xlabel("")
        above.set_title(wrapped(panel.name, 34, 2), fontweight="bold")
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    add_legend(figure, len(panels) + 1)
    return figure
