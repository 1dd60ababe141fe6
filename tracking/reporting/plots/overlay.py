"""One panel of several sweeps, overlaid."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tracking.analysis.table import Results
from tracking.analysis.wording import listing
from tracking.plan import Panel
from tracking.reporting.plots.axis import Axis, panel_axis
from tracking.reporting.plots.curves import mark_doubts
from tracking.reporting.plots.data import cell_data
from tracking.reporting.plots.style import INK, SWEEP_COLOURS, draw_axis, new_figure, wrapped

Entry = tuple[Results, pd.DataFrame, Panel]
"""A sweep, its `figure_data`, and one of its panels."""


def overlay_data(entries: list[Entry]) -> tuple[Axis, list[pd.DataFrame]]:
    """One axis for all, and each one's cells."""
    axes = [panel_axis(results, panel) for results, _, panel in entries]
    if all(axis.categories is None for axis in axes):
        positions = np.unique(np.concatenate([axis.positions for axis in axes]))
        shared = replace(axes[0], positions=positions, log=all(axis.log for axis in axes))
    else:
        names = [a.categories or [f"{value:.6g}" for value in a.positions] for a in axes]
        order = {name: i for i, name in enumerate(dict.fromkeys(n for ns in names for n in ns))}
        shared = Axis(axes[0].label, np.arange(len(order), dtype=float), list(order))
        axes = [replace(shared, positions=np.array([order[n] for n in ns], float)) for ns in names]
    return shared, [
        cell_data(data, panel, axis) for (_, data, panel), axis in zip(entries, axes, strict=True)
    ]


def overlay_figure(entries: list[Entry]) -> Figure:
    axis, frames = overlay_data(entries)
    figure = new_figure(10, 4.2)
    belief, effect = figure.subplots(1, 2)
    looks = zip(frames, cycle(SWEEP_COLOURS), cycle("os^Dv"), cycle(["-", "--", "-.", ":"]))
    lines = []
    for place, (cells, colour, marker, style) in enumerate(looks):
        x, mean, sd = cells["position"], cells["cate_mean"], cells["cate_sd"]
        interval = cells["support_effect_low"], cells["support_effect_high"]
        for ax, y, (low, high) in (
            (belief, mean, (mean - sd, mean + sd)),
            (effect, cells["support_effect"], interval),
        ):
            if axis.categories is None:
                ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
                (line,) = ax.plot(x, y, color=colour, marker=marker, ls=style, ms=3, mfc="none")
            else:
                at = x + 0.5 * ((place + 0.5) / len(frames) - 0.5)
                ax.vlines(at, low, high, colour)
                (line,) = ax.plot(at, y, marker, color=colour)
            mark_doubts(ax, cells)
        lines.append(line)
    effect.axhline(0, color=INK, lw=0.6, zorder=0)
    belief.set_ylabel("Believed effect of treatment (CATE)\nwith support, mean ± 1 sd")
    outcomes = wrapped(listing(dict.fromkeys(results.outcome for results, _, _ in entries)), 24, 1)
    effect.set_ylabel(f"Change in {outcomes} from support,\nmean and 95% interval")
    for ax in (belief, effect):
        ax.margins(y=0.12)
        draw_axis(ax, axis)
    handles, labels = effect.get_legend_handles_labels()
    doubts = dict(zip(labels, handles, strict=True))
    names = [wrapped(results.plan.name, 30, 1) for results, _, _ in entries]
    legend = figure.legend(
        [*lines, *doubts.values()],
        ["."] * len(names) + [*doubts],
        loc="outside lower center",
        ncols=4,
    )
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set_text(name)  # as a label, a name that starts with _ would be dropped
    return figure
