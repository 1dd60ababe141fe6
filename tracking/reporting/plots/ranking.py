"""An audit's beliefs, ranked: how wrong each must be, how many are harmed, and by how much."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tracking.analysis.belief_ranking import Audited
from tracking.analysis.cell_summary import is_clear
from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised
from tracking.reporting.plots import style
from tracking.reporting.plots.style import HARM, INK, wrapped

MOST_BELIEFS = 12

_MOST_LABELS = 11
_TILES = {-1: ("#F0A988", "Harms on average"), 0: ("#EFEFEF", "No change"), 1: ("#A8DFD0", "Helps")}
_MARKS = (
    (-0.26, "white", "First harm, too low"),
    (0, HARM, "First harm, too high"),
    (0.26, INK, "Worst harm"),
)


def ranking_figure(results: Results, ranked: list[Audited]) -> Figure:
    shown = ranked[:MOST_BELIEFS]
    figure = style.new_figure(9.6, 1.5 + 0.4 * len(shown))
    tiles, share, size = figure.subplots(1, 3, sharey=True, width_ratios=[3.4, 1, 1])
    _draw_tiles(tiles, shown)
    sign, marks = results.scenario.benefit_sign, {}
    for row, audited in enumerate(shown):
        cells = (audited.nearest_harm(-1), audited.nearest_harm(1), audited.later_worst)
        for cell, (shift, face, label) in zip(cells, _MARKS, strict=True):
            if cell:
                y = row + shift
                losses = [-sign * cell[f"support_effect_{end}"] for end in ("low", "high")]
                shares = [cell[f"share_harmed_{end}"] for end in ("low", "high")]
                marks[label] = _draw_interval(share, y, cell["share_harmed"], shares, face)
                _draw_interval(size, y, -cell["benefit"], losses, face)
        if not audited.first_harms:
            words = "none found" if len(audited.harm) else "no results"
            for ax in (share, size):
                where = ax.get_yaxis_transform()
                ax.text(0.5, row, words, transform=where, ha="center", va="center", color="#666")
    share.set(xlim=(0, 1), xticks=[0, 0.5, 1])
    share.xaxis.set_major_formatter(PercentFormatter(1))
    size.axvline(0, color="#BBBBBB", lw=0.6, zorder=0)
    size.xaxis.set_major_locator(MaxNLocator(3))
    titles = {
        tiles: "The value believed (the truth is framed)",
        share: "Patients\nthen harmed",
        size: wrapped(f"Average harm, in {results.outcome}", 17),
    }
    for ax, title in titles.items():
        ax.set_title(title, fontsize=10)
        ax.tick_params(left=False, labelsize=9)
        ax.spines["left"].set_visible(False)
    names = [wrapped(capitalised(each.words), 26, 2) for each in shown]
    tiles.set_yticks(range(len(shown)), names)
    tiles.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    legend = {label: Patch(color=colour) for colour, label in _TILES.values()} | marks
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=6, columnspacing=0.9)
    return figure


def _draw_tiles(ax: Axes, shown: list[Audited]) -> None:
    errors = sorted({0.0, *(error for each in shown for error in each.cells["error"])})
    for row, audited in enumerate(shown):
        cells = audited.cells.to_dict("records")
        places = [errors.index(cell["error"]) for cell in cells]
        needed = [0, errors[0], errors[-1], *(cell["error"] for cell in audited.first_harms)]
        colours = list(map(_tile_colour, cells))
        edges = [INK if cell["error"] == 0 else "none" for cell in cells]
        ax.bar(places, 0.84, 0.94, row - 0.42, color=colours, edgecolor=edges, lw=0.9)
        for place, cell in zip(places, cells, strict=True):
            if len(errors) <= _MOST_LABELS or cell["error"] in needed:
                label = "?" if np.isnan(cell["benefit"]) else wrapped(cell["label"], 9, 2)
                label += "*" if cell["flagged"] else ""
                size = 8.5 if len(label) < 7 else 6.5
                ax.text(place, row, label, ha="center", va="center", size=size, in_layout=False)
    step = -(-len(errors) // _MOST_LABELS)
    ax.set_xticks(range(len(errors))[::step], [f"{e:+g}" if e else "0" for e in errors[::step]])
    ax.set_xlim(-0.55, len(errors) - 0.45)
    ax.set_xlabel("Error, in multiples of the decision maker's own uncertainty", fontsize=9)


def _tile_colour(cell: dict[str, Any]) -> tuple[str, float]:
    if np.isnan(cell["benefit"]):
        return "white", 1
    is_sure = not cell["benefit"] or is_clear(cell)
    return _TILES[int(np.sign(cell["benefit"]))][0], 1 if is_sure else 0.45


def _draw_interval(ax: Axes, y: float, value: float, ends: list[float], face: str) -> Line2D:
    ax.plot(ends, [y, y], color=HARM, clip_on=False)
    return ax.plot(value, y, "o", ms=6, mfc=face, color=HARM, clip_on=False)[0]
