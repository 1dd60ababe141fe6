"""The look that all figures share. Colours are Okabe and Ito's, safe for colour-blind readers."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from tracking.files import replacing
from tracking.reporting.plots.axis import Axis

WITH, WITHOUT, INK, GREY, FLAG = "#E69F00", "#0072B2", "#222222", "#E2E2E2", "#882255"
SWEEP_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
HARM_COLOURS = LinearSegmentedColormap.from_list("harm", ["#D55E00", "#F1F1F1", "#0072B2"], N=255)

# What a reader should not simply trust: a count for each cell, its marker, and its label.
DOUBTS = (
    ("unconverged", "X", "Has unconverged results"),
    ("incomplete", "^", "Has failed or missing results"),
    ("close_calls", "d", "Has doses in doubt"),
)

_MOST_TICKS = 25


@contextmanager
def paper_style() -> Iterator[None]:
    settings: Any = sns.axes_style("ticks") | sns.plotting_context("paper", font_scale=1.1)
    settings |= {
        "text.parse_math": False,  # a $ in a user's name is a dollar sign
        "text.usetex": False,
        "font.family": "DejaVu Sans",
        "pdf.fonttype": 42,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=200)
        figure.set_layout_engine("none")  # the next format can keep this layout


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


def draw_axis(ax: Axes, axis: Axis, *, stated_scale: bool = True) -> None:
    ax.set_xlabel(wrapped(axis.label, 44))
    if axis.categories is not None:
        ax.set_xlim(-0.5, len(axis.categories) - 0.5)
        set_ticks(ax.xaxis, axis.categories, _MOST_TICKS)
    elif axis.log:
        ax.set_xscale("log")
        if len(axis.positions) <= 7:
            ax.set_xticks(axis.positions)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        whole = bool(np.all(axis.positions % 1 == 0))
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    if axis.stated and stated_scale:
        label, truth, sd = axis.stated
        scales: Any = (lambda z: truth + sd * z, lambda value: (value - truth) / sd)
        top = ax.secondary_xaxis("top", scales)
        top.set_xlabel(label)


def set_ticks(side: Any, labels: list[str], most: int) -> None:
    """Labels at 0, 1, 2, ..., thinned and turned so that they do not overlap."""
    places = range(0, len(labels), -(-len(labels) // most))
    shown = [wrapped(labels[place], 24, 1) for place in places]
    crowded = side.axis_name == "x" and len(shown) * (2 + max(map(len, shown))) > 48
    side.set_ticks(places, shown, rotation=90 if crowded else 0)
