"""Sweeps overlaid, panel by panel."""

from pathlib import Path
from typing import Any

from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.findings import caveats, findings, progress_words
from tracking.analysis.table import Results
from tracking.analysis.wording import listing, true_key, value_words
from tracking.files import file_stems
from tracking.reporting.folder import publish
from tracking.reporting.page import Section, page_files, picture_notices, picture_of
from tracking.reporting.plots.data import figure_data
from tracking.reporting.plots.overlay import Entry, overlay_figure
from tracking.reporting.plots.style import paper_style
from twostep.errors import InputError

_CAPTION = (
    "What the agent believes that the treatment does, once it has seen the prediction (left), and "
    "how that support changes the outcome (right)"
)


def write_comparison(compared: list[Results], out: Path | None = None) -> Path:
    names = [results.plan.name for results in compared]
    sweeps = [(results, summarise_cells(results)) for results in compared]
    found = {results.plan.name: findings(results, summary) for results, summary in sweeps}
    groups: dict[tuple[tuple[str, ...], int], list[Entry]] = {}
    for results, summary in sweeps:
        data = figure_data(results, summary)
        seen: list[tuple[str, ...]] = []
        for panel in results.plan.panels:  # panels match by what they vary, whatever their names
            place = (panel.keys, seen.count(panel.keys))
            groups.setdefault(place, []).append((results, data, panel))
            seen.append(panel.keys)
    shared = [entries for entries in groups.values() if len(entries) > 1]
    if not shared:
        raise InputError(
            f"{listing(map(repr, names))} have no panels that vary the same keys, so there is "
            "nothing to overlay. Compare sweeps that share a panel."
        )

    sections = [Section("What differs", table=rows)] if (rows := _differences(compared)) else []
    titles = [listing(dict.fromkeys(panel.name for *_, panel in entries)) for entries in shared]
    with paper_style():
        for entries, title, stem in zip(shared, titles, file_stems(titles), strict=True):
            picture = picture_of(overlay_figure(entries), f"compare_{stem}", _CAPTION)
            points = [f"{r.plan.name}: {found[r.plan.name][panel.name]}" for r, _, panel in entries]
            sections.append(Section(f"Panel: {title}", points=points, figures=[picture]))
    doubts = picture_notices([picture for section in sections for picture in section.figures])
    doubts += [f"{r.plan.name}: {text}" for r, summary in sweeps for text in caveats(r, summary)]
    doubts += [
        f"{results.plan.name}: no other sweep has a panel like {panel.name}, so it is left out."
        for (results, _, panel), *others in groups.values()
        if not others
    ]
    if doubts:
        sections.append(Section("Caveats", points=doubts))
    progress = Section("", terms=[(r.plan.name, progress_words(r)) for r in compared])
    files = page_files(" vs ".join(names), [progress, *sections])
    return publish(files, "-vs-".join(names), out) / "index.html"


def _differences(compared: list[Results]) -> list[dict[str, str]]:
    """The settings that are not the same in all sweeps, some of which may lack a key."""
    settings = {results.plan.name: _settings(results) for results in compared}
    keys = dict.fromkeys(key for values in settings.values() for key in values)
    return [
        {"": key} | {name: _setting_words(values, key) for name, values in settings.items()}
        for key in keys
        if len({values.get(key, ...) for values in settings.values()}) > 1
    ]


def _settings(results: Results) -> dict[str, Any]:
    plan, scenario = results.plan, results.scenario
    stated, values = scenario.stated_values(complete=True), scenario.values(complete=True)
    following = {key: "the true value" for key in values if true_key(key) and stated[key] is None}
    swept = set.intersection(*({*panel.keys} for panel in plan.panels))
    varied = dict.fromkeys(sorted(swept), "varies")
    return values | following | varied | {"seed": plan.seed, "patients": plan.patient_count}


def _setting_words(values: dict[str, Any], key: str) -> str:
    return value_words(values[key], 12) if key in values else "–"
