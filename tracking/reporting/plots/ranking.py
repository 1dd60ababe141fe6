"""An audit's beliefs, ranked: how wrong each must be, who is then mistreated, and the loss."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from tracking.analysis.belief_ranking import Audit, Mistake, Subject
from tracking.analysis.belief_words import is_risk
from tracking.analysis.briefing_tables import Look, look_of, net_unit, stage_words
from tracking.analysis.wording import capitalised
from tracking.audit_layout import Stage
from tracking.reporting.plots import style
from tracking.reporting.plots.style import HARM, INK, wrapped

MOST_BELIEFS = 12

_MOST_LABELS = 11
_TILES: dict[Look, tuple[str, str]] = {  # as in the briefing's table
    "harm": ("#F0A988", "Loses net benefit"),
    "unsure": ("#FAE0D3", "The same, but could be chance"),
    "stuck": ("#F6DD8C", "Often wrong either way"),
    "help": ("#A8DFD0", "Gains net benefit"),
    "same": ("#E8E8E8", "No change"),
    "blank": ("white", "Set aside, or no result (?)"),
}
_WRONGS = (("overtreated", "#882255", -0.17), ("undertreated", "#0072B2", 0.17))


def ranking_figure(audit: Audit) -> Figure:
    shown, stages = audit.beliefs[:MOST_BELIEFS], audit.exposures
    figure = style.new_figure(5.6 + 4.1 * len(stages), 1.9 + 0.48 * len(shown))
    widths = [3.6] * len(stages) + [1, 1]
    *tiles, share, size = figure.subplots(1, len(widths), sharey=True, width_ratios=widths)
    titles = {
        share: "At its worst, wrongly\ntreated per 100\n(| without the model)",
        size: wrapped(f"and the loss, in {net_unit(audit.results)}", 18),
    }
    for ax, stage in zip(tiles, stages, strict=True):
        _draw_tiles(ax, shown, stage)
        when = stage_words(stage, audit.results.plan.audit_notes.after)
        titles[ax] = f"{when}: the value believed\n(the truth is framed)"
    for row, subject in enumerate(shown):
        _draw_worst(share, size, row, subject, 100 if is_risk(audit.results) else 1)
    share.set(xlim=(0, 100), xticks=[0, 50, 100])
    size.axvline(0, color="#BBBBBB", lw=0.6, zorder=0)
    size.xaxis.set_major_locator(MaxNLocator(3))
    for ax, title in titles.items():
        ax.set_title(title, fontsize=9)
        ax.tick_params(left=False, labelsize=8.5)
        ax.spines["left"].set_visible(False)
    names = [wrapped(capitalised(each.words.subject), 42, 3) for each in shown]
    tiles[0].set_yticks(range(len(shown)), names)
    tiles[0].set_ylim(max(len(shown), 1) - 0.5, -0.5)
    legend = {label: Patch(fc=colour, ec="#DDD") for colour, label in _TILES.values()}
    legend |= {capitalised(how): Patch(color=colour) for how, colour, _ in _WRONGS}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, columnspacing=1.2)
    return figure


def _draw_tiles(ax: Axes, shown: Sequence[Subject], stage: Stage) -> None:
    errors = sorted({0.0, *(mistake.error for each in shown for mistake in each.mistakes)})
    for row, subject in enumerate(shown):
        mistakes = [m for m in subject.mistakes if (stage, "") in m.cells or stage in m.set_aside]
        places = [errors.index(each.error) for each in mistakes]
        colours = [_TILES[look_of(c) if (c := m.at(stage)) else "blank"][0] for m in mistakes]
        edges = ["#DDD" if each.error else INK for each in mistakes]
        ax.bar(places, 0.84, 0.94, row - 0.42, color=colours, edgecolor=edges, lw=0.7)
        nearest = [next((m for m in subject.side(s) if m.loss([stage])), None) for s in (-1, 1)]
        for place, mistake in zip(places, mistakes, strict=True):
            is_needed = mistake in nearest or mistake.error in (0, errors[0], errors[-1])
            if is_needed or len(errors) <= _MOST_LABELS:
                _label_tile(ax, place, row, mistake, stage)
    step = -(-len(errors) // _MOST_LABELS)
    ax.set_xticks(range(len(errors))[::step], [f"{e:+g}" if e else "0" for e in errors[::step]])
    ax.set_xlim(-0.55, len(errors) - 0.45)
    ax.set_xlabel("Error, in multiples of the user's own uncertainty", fontsize=9)


def _label_tile(ax: Axes, place: int, row: int, mistake: Mistake, stage: Stage) -> None:
    is_aside = stage in mistake.set_aside
    label = wrapped(mistake.label, 7, 2) if is_aside or mistake.at(stage) else "?"
    label += "*" if mistake.in_doubt([stage]) else ""
    size = 8 if len(label) < 5 else 6.5
    colour = "#888" if is_aside else INK
    ax.text(place, row, label, ha="center", va="center", size=size, c=colour, in_layout=False)


def _draw_worst(share: Axes, size: Axes, row: int, subject: Subject, scale: float) -> None:
    cells = [cell for mistake in subject.wrong for cell in mistake.known()]
    worst = min(cells, key=lambda cell: cell["net_benefit"], default=None)
    if not worst or worst["net_benefit"] >= 0:
        is_known = cells or any(each.set_aside for each in subject.wrong)
        for ax in (share, size):
            words, where = "no harm found" if is_known else "no results", ax.get_yaxis_transform()
            ax.text(0.5, row, words, transform=where, ha="center", va="center", c="#666", size=8)
        return
    for how, colour, shift in _WRONGS:
        share.barh(row + shift, 100 * worst[f"share_{how}"], 0.3, color=colour)
        if without := 100 * worst[f"share_{how}_without"]:
            share.plot(without, row + shift, "|", ms=12, mew=2, color=INK, clip_on=False)
    low, mean, high = (-scale * worst[f"net_benefit{end}"] for end in ("_low", "", "_high"))
    size.plot([low, high], [row, row], color=HARM, clip_on=False)
    size.plot(mean, row, "o", ms=5, color=HARM, clip_on=False)
