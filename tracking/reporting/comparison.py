"""Sweeps overlaid, panel by panel."""

from pathlib import Path

import pandas as pd

from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.findings import caveats, findings
from tracking.analysis.table import Results
from tracking.analysis.wording import listing, value_words
from tracking.files import file_stems, safe_name
from tracking.reporting.page import Section, save_picture, write_page
from tracking.reporting.plots.overlay import Entry, overlay_figure
from tracking.reporting.plots.style import paper_style
from tracking.reporting.sweep_report import progress_words
from twostep.errors import InputError


def write_comparison(compared: list[Results], out: Path | None = None) -> Path:
    names = [results.plan.name for results in compared]
    folder = out or Path("reports") / safe_name("-vs-".join(names))
    sweeps = [(results, summarise_cells(results)) for results in compared]
    found = {results.plan.name: findings(results, summary) for results, summary in sweeps}
    groups: dict[tuple[tuple[str, ...], int], list[Entry]] = {}
    for results, summary in sweeps:
        seen: list[tuple[str, ...]] = []
        for panel in results.plan.panels:  # panels match by what they vary, whatever their names
            place = (panel.keys, seen.count(panel.keys))
            groups.setdefault(place, []).append((results, summary, panel))
            seen.append(panel.keys)
    shared = [entries for entries in groups.values() if len(entries) > 1]
    if not shared:
        raise InputError(
            f"{listing(map(repr, names))} have no panels that vary the same keys, so there is "
            "nothing to overlay. Compare sweeps that share a panel."
        )

    sections = [Section("What differs", table=rows)] if (rows := _differences(sweeps)) else []
    titles = [listing(dict.fromkeys(panel.name for *_, panel in entries)) for entries in shared]
    with paper_style():
        for entries, title, stem in zip(shared, titles, file_stems(titles), strict=True):
            picture = save_picture(overlay_figure(entries), folder, f"compare_{stem}", title)
            points = [f"{r.plan.name}: {found[r.plan.name][panel.name]}" for r, _, panel in entries]
            sections.append(Section(f"Panel: {title}", points=points, figures=[picture]))
    doubts = [f"{r.plan.name}: {text}" for r, summary in sweeps for text in caveats(r, summary)]
    doubts += [
        f"{results.plan.name}: no other sweep has a panel like {panel.name}, so it is left out."
        for (results, _, panel), *others in groups.values()
        if not others
    ]
    if doubts:
        sections.append(Section("Caveats", points=doubts))
    introduction = [f"{results.plan.name}: {progress_words(results)}" for results, _ in sweeps]
    return write_page(folder, " vs ".join(names), introduction, "", sections)


def _differences(sweeps: list[tuple[Results, pd.DataFrame]]) -> list[dict[str, str]]:
    plans = [results.plan for results, _ in sweeps]
    settings = [{**p.base, "seed": p.seed, "patients": p.patient_count} for p in plans]
    return [
        {"": key}
        | {
            plan.name: "the true value" if values[key] is None else value_words(values[key])
            for plan, values in zip(plans, settings, strict=True)
        }
        for key in settings[0]
        if len({values[key] for values in settings}) > 1
    ]
