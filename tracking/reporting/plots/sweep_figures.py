"""Which figures a sweep gets."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from tracking.analysis.learning import learning_curves
from tracking.analysis.subgroups import covariates_of
from tracking.analysis.table import Results
from tracking.files import file_stems
from tracking.plan import Panel
from tracking.reporting.plots.curves import columns_of, curves_figure
from tracking.reporting.plots.data import figure_data, grid_fill, harm_maps
from tracking.reporting.plots.harm_map import harm_figure
from tracking.reporting.plots.patients import patients_figure
from twostep.description import TWIN_WORDS

MOST_SIDE_BY_SIDE = 6

_A_PAGE, _CURVES_A_PAGE = 12, 4
_MOST_PAGES = 8
_SPARSEST_MAP = 0.1
_MOST_TILES = 200
_CAPTIONS = {"cate": "What the agent believes", "outcome": "What patients get"}
_BOTH = "What the agent believes (above) and what patients get (below)"


class Drawing(NamedTuple):
    stem: str
    panel: str | None
    caption: str
    figure: Figure


def sweep_figures(
    results: Results, summary: pd.DataFrame, only: Collection[str] | None = None
) -> Iterator[Drawing]:
    """Iterate inside `paper_style`. `only` names the panels to draw, if not all."""
    data = figure_data(results, summary)
    panels = [panel for panel in results.plan.panels if only is None or panel.name in only]
    for panel, stem in zip(panels, file_stems([panel.name for panel in panels]), strict=True):
        if learning_curves(results, panel):
            columns = columns_of(results, data, panel)
            for part, suffix, note in _pages(len(columns), "curves", _CURVES_A_PAGE):
                figure = curves_figure(results, data, columns[part], [*_CAPTIONS])
                caption = f"{_BOTH}, as it treats more patients{note}. {TWIN_WORDS}"
                yield Drawing(f"learning_{stem}{suffix}", panel.name, caption, figure)
        elif len(panel.keys) < 2 or grid_fill(results, panel) < 1:
            for quantity, caption in _CAPTIONS.items():
                figure = curves_figure(results, data, columns_of(results, data, panel), [quantity])
                yield Drawing(f"{quantity}_{stem}", panel.name, caption, figure)
        if has_map(results, panel):
            maps = harm_maps(results, data, panel)
            for part, suffix, note in _pages(len(maps), "facets"):
                figure = harm_figure(results, panel, maps[part], map_limit(data))
                caption = f"Where support helps and harms{note}"
                yield Drawing(f"harm_{stem}{suffix}", panel.name, caption, figure)
        if results.effects_differ(panel) and len(panel.cells) <= _MOST_TILES:
            covariates = covariates_of(results, panel)
            for part, suffix, note in _pages(len(covariates), "covariates"):
                figure = patients_figure(results, data, panel, covariates[part])
                caption = f"Who is helped and who harmed{note}"
                yield Drawing(f"patients_{stem}{suffix}", panel.name, caption, figure)
    simple = [panel for panel in panels if len(panel.keys) == 1]
    if 2 <= len(simple) <= MOST_SIDE_BY_SIDE:
        columns = [column for panel in simple for column in columns_of(results, data, panel)]
        yield Drawing("overview", None, _BOTH, curves_figure(results, data, columns, [*_CAPTIONS]))


def has_map(results: Results, panel: Panel) -> bool:
    return len(panel.keys) >= 2 and grid_fill(results, panel) >= _SPARSEST_MAP


def map_limit(data: pd.DataFrame) -> float:
    """The end of the colour scale that all of a sweep's maps share."""
    return float(data["benefit"].abs().fillna(0).max() or 1.0)


def _pages(count: int, things: str, size: int = _A_PAGE) -> Iterator[tuple[slice, str, str]]:
    """Each page's items, the end of its file name, and the end of its caption."""
    for page, start in enumerate(range(0, count, size)[:_MOST_PAGES]):
        end = min(start + size, count)
        note = f" ({things} {start + 1} to {end} of {count})" if count > size else ""
        yield slice(start, end), f"+{page + 1}" if page else "", note
