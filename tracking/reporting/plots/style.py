"""The look that all figures share. Colours are Okabe and Ito's, safe for colour-blind readers."""

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from tracking.files import replacing
from tracking.reporting.plots.axis import Axis
from tracking.reporting.plots.fonts import DEFAULT_FONT, choose_fonts, font_notices

WITH, WITHOUT, INK, GREY, FLAG = "#E69F00", "#0072B2", "#222222", "#E8E8E8", "#882255"
HARM, HELP = "#C1440E", "#009E73"
SWEEP_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
HARM_COLOURS = LinearSegmentedColormap.from_list("harm", ["#D55E00", "#F1F1F1", "#0072B2"], N=255)

# What a reader should not simply trust: a count for each cell, its marker, and its label.
DOUBTS = (
    ("unconverged", "X", "Has unconverged results"),
    ("incomplete", "^", "Has failed or missing results"),
    ("close_calls", "d", "Has doses in doubt"),
    ("disputed", "P", "Net benefit disagrees"),
    ("stuck", "s", "Mostly wrong either way"),
)

_DPI = 160
_MOST_TICKS, _LONGEST_TICK = 25, 28
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "font.family": DEFAULT_FONT,
    "font.size": 10,
    "pdf.fonttype": 3,  # to embed TrueType takes longer than all the rest of a report
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # spares Matplotlib a search for room at each drawing
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.2,
}

log = logging.getLogger("twostep")


@contextmanager
def paper_style() -> Iterator[None]:
    """The same figures whatever the user's Matplotlib settings, which are left as they were."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # `font_notices` says it once
        yield


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        return rendered(self, "png")


def new_figure(width: float, height: float) -> Figure:
    figure = _NotebookFigure(figsize=(width, height), dpi=_DPI)
    FigureCanvasAgg(figure)
    return figure


def finish(figure: Figure) -> set[str]:
    """Choose fonts and lay out, once for all formats. Returns the characters that no font has."""
    missing = choose_fonts(figure)
    ConstrainedLayoutEngine().execute(figure)
    return missing


def finish_alone(figure: Figure) -> Figure:
    """The same for a figure that has no page to carry a notice."""
    for notice in font_notices(finish(figure)):
        log.warning(notice)
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    options: Any = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    with io.BytesIO() as file:
        figure.savefig(file, format=kind, **options)
        return file.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(rendered(finish_alone(figure), path.suffix[1:].lower()))


def add_legend(figure: Figure, columns: int) -> None:
    """One legend below all axes, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…"))


def draw_axis(ax: Axes, axis: Axis) -> None:
    ax.set_xlabel(wrapped(axis.label, 40))
    if axis.categories is not None:
        ax.set_xlim(-0.5, len(axis.categories) - 0.5)
        set_ticks(ax.xaxis, axis.categories, _MOST_TICKS)
    elif axis.log:
        if axis.positions.min() > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale(
                "symlog", linthresh=axis.positions[axis.positions > 0].min(), linscale=0.4
            )
        if len(axis.positions) <= 7:
            ax.set_xticks(axis.positions)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        whole = bool(np.all(axis.positions % 1 == 0))
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))


def room_for_ticks(axis: Axis) -> float:
    """The inches of height that long labels may take when they are turned."""
    longest = max(map(len, axis.categories or [""]))
    return 0.05 * min(longest, _LONGEST_TICK) if longest > 15 else 0.0


def set_ticks(side: Any, labels: list[str], most: int, start: float = 0) -> None:
    """Labels one apart from `start`, thinned and turned so that they do not overlap."""
    places = range(0, len(labels), -(-len(labels) // most))
    shown = [wrapped(labels[place], _LONGEST_TICK, 1) for place in places]
    crowded = side.axis_name == "x" and len(shown) * (2 + max(map(len, shown))) > 48
    look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    side.set_ticks(np.add(places, start), shown, **look)
