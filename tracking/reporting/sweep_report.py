"""A sweep's report, from its tracked runs alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from tracking.analysis.belief_ranking import Audit, BeliefHarm, MistakeHarm, read_audit
from tracking.analysis.briefing import audit_findings, brief
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.export import csv_bytes
from tracking.analysis.findings import answer, caveats, findings, outdated_caveats, progress_words
from tracking.analysis.table import Results
from tracking.analysis.wording import (
    cell_words,
    count_words,
    listing,
    panel_title,
    true_key,
    value_words,
)
from tracking.audit_layout import panel_name
from tracking.progress import Status
from tracking.reporting.folder import publish
from tracking.reporting.page import Picture, Section, page_files, picture_notices, picture_of
from tracking.reporting.plots.ranking import MOST_BELIEFS, ranking_figure
from tracking.reporting.plots.style import paper_style
from tracking.reporting.plots.sweep_figures import sweep_figures
from tracking.reporting.tables import MOST_ROWS, cell_rows, health_rows
from twostep.description import opening_lines

_MOST_OPEN_ROWS = 3
_MOST_DRAWN = 4  # of an audit's many panels
_QUESTION = (
    "Does showing a model's prediction to a decision maker help patients, or harm them? Here a "
    "simulated decision maker, the agent, chooses each patient's treatment twice: once on its own, "
    "and once after seeing the prediction, which is called support. Support helps a patient if the "
    "second choice has the better expected outcome, and harms if it has the worse."
)
_BAYESIAN = (
    "It holds each belief as a best guess with an uncertainty (a standard deviation, or sd), and "
    "revises its beliefs by the rules of probability when a prediction surprises it."
)
_FIGURE_GUIDE = (
    "The CATE (conditional average treatment effect) is how much the treatment, or its second dose "
    "in place of the first, is expected to change the outcome of a patient like this one. The "
    "agent switches to it when the believed CATE passes the threshold, so support matters only "
    "where it carries the belief across that line. Lines are means over patients, and the findings "
    "hold at the values tried."
)
_TABLE_GUIDE = (
    "The change is the outcome with support minus that without. Its interval says what the mean "
    "could be among all patients, given the ones simulated. It stays open even when they all "
    "agree, because a rarer kind of patient may have been missed. Net benefit takes the "
    "threshold as the price of treating. Over- and undertreatment are shown without support → with "
    "it. summary.csv has every column."
)
_HEALTH_GUIDE = (
    "The agent's revised belief is computed numerically. A result is unconverged when that "
    "computation failed its own checks, and its dose is in doubt when the believed CATE is within "
    "three numerical errors of the threshold. Either puts it in doubt."
)


@dataclass(frozen=True)
class Report:
    """A report that has been written.

    Attributes
    ----------
    index : Path
        The page, which opens in any browser.
    status : Status
        How far the sweep had come.
    findings : dict
        What support does, in words, by panel. An audit has the most harmful first.
    caveats : list of str
        What is missing or doubtful.
    files : tuple of Path
        Every file written.
    beliefs : tuple of BeliefHarm
        For an audit, its beliefs, most harmful first.
    stages, mistakes, advice
        For an audit, as in `sweeps.Outcome`.
    """

    index: Path
    status: Status
    findings: dict[str, str]
    caveats: list[str]
    files: tuple[Path, ...] = ()
    beliefs: tuple[BeliefHarm, ...] = ()
    stages: dict[str, tuple[BeliefHarm, ...]] = field(default_factory=dict)
    mistakes: tuple[MistakeHarm, ...] = ()
    advice: tuple[str, ...] = ()

    def audit_fields(self) -> dict[str, Any]:
        """The fields that only an audit fills, by name."""
        return {name: getattr(self, name) for name in ("beliefs", "stages", "mistakes", "advice")}


def write_report(results: Results, out: Path | None = None) -> Report:
    summary, plan = summarise_cells(results), results.plan
    audit = read_audit(results, summary) if plan.audit else None
    briefing = brief(audit) if audit else None
    pictures: dict[str | None, list[Picture]] = {}
    with paper_style():
        for stem, panel, caption, figure in sweep_figures(results, summary, _drawn(audit)):
            pictures.setdefault(panel, []).append(picture_of(figure, stem, caption))
        ranking = [_ranking(audit)] if audit else []
    drawn = chain(*pictures.values(), *(section.figures for section in ranking))
    found, doubts = findings(results, summary), picture_notices(drawn) + caveats(results, summary)

    sections = [
        *ranking,
        Section("", [_QUESTION], answer(results, summary), _warning(results)),
        _setting(results),
        Section("Findings", terms=list(found.items())),
        Section("", [_FIGURE_GUIDE], figures=pictures.get(None, [])),
        *([Section("Caveats", points=doubts)] if doubts else []),
        *_panel_sections(results, summary, found, pictures),
        *_failure_sections(results.status),
        Section("Details", [_HEALTH_GUIDE], table=health_rows(results), fold="Engine health"),
        Section("", code=plan.spec, fold="The spec, which repeats this study"),
        Section("", table=[results.versions] if results.versions else [], fold="Versions"),
    ]
    files = page_files(plan.name, sections, results.origin, briefing)
    files |= {"summary.csv": csv_bytes(summary), "spec.yaml": plan.spec.encode()}
    folder = publish(files, plan.name, out)
    paths = tuple(folder / name for name in files)
    report = Report(folder / "index.html", results.status, found, doubts, paths)
    if not audit or not briefing:
        return report
    return replace(
        report,
        findings=audit_findings(audit),
        beliefs=audit.belief_harms(*audit.exposures),
        stages={stage: audit.belief_harms(stage) for stage in audit.stages},
        mistakes=audit.mistake_harms(),
        advice=briefing.advice,
    )


def _drawn(audit: Audit | None) -> list[str] | None:
    """An audit has figures for the panels of its most harmful beliefs only."""
    if not audit:
        return None
    planned = {panel.name for panel in audit.results.plan.panels}
    names = (panel_name(each.name, stage) for each in audit.beliefs for stage in audit.exposures)
    return [name for name in names if name in planned][:_MOST_DRAWN]


def _ranking(audit: Audit) -> Section:
    """Call inside `paper_style`."""
    is_cut = len(audit.beliefs) > MOST_BELIEFS
    caption = (
        f"{f'The {MOST_BELIEFS} most harmful beliefs' if is_cut else 'Beliefs'}, ranked by the net "
        "benefit lost over all errors tried. Lines are 95% intervals, and * marks results in doubt."
    )
    by_belief = [{"Panel": name, "Finding": text} for name, text in audit_findings(audit).items()]
    return Section(
        "",
        ["Below this figure, help and harm are by the outcome alone, unless net benefit is named."],
        figures=[picture_of(ranking_figure(audit), "audit", caption)],
        table=by_belief,
        fold="What each belief did",
    )


def _setting(results: Results) -> Section:
    lines = opening_lines(results.base, results.plan.labels)
    if fitted := results.plan.fitted:
        origin = f"The spec was first fitted to {fitted.rows:,} rows of {fitted.table}."
        lines = {"Table": " ".join([origin, fitted.comparison, *fitted.notices]), **lines}
    lines["Agent"] += f" {_BAYESIAN}"
    values = results.scenario.values()
    truths = {key: values.get(true_key(key) or "") for key in results.words}
    varied = listing(
        f"the {words}" + ("" if truths[key] is None else f" (truly {value_words(truths[key], 4)})")
        for key, words in results.words.items()
    )
    changes = f"From that starting point, the settings vary {varied}. " if varied else ""
    lines["Study"] = changes + progress_words(results)
    return Section("What was simulated", terms=list(lines.items()))


def _warning(results: Results) -> str:
    status = results.status
    if status.done < status.planned:
        return "This sweep is incomplete, so the findings may change. The caveats say where."
    if status.outdated:
        return outdated_caveats(results)[0]
    if status.unconverged:
        return "Some results failed their numerical checks (unconverged). The caveats say where."
    return ""


def _panel_sections(
    results: Results,
    summary: pd.DataFrame,
    found: dict[str, str],
    pictures: dict[str | None, list[Picture]],
) -> Iterator[Section]:
    cells = dict(iter(summary.groupby("panel")))
    for panel in results.plan.panels:
        count = len(panel.cells)
        which = f"the first {MOST_ROWS:,} of " if count > MOST_ROWS else ""
        fold = f"The numbers for {which}{count_words(count, 'setting')}"
        fixed = {key: v for key, v in panel.cells[0].values.items() if key not in panel.keys}
        throughout = [f"Throughout this panel: {cell_words(results, fixed)}."] if fixed else []
        yield Section(
            panel_title(results, panel),
            [*throughout, found[panel.name]],
            figures=pictures.get(panel.name, []),
            table=cell_rows(results, cells[panel.name], panel),
            note=_TABLE_GUIDE,
            fold=fold if count > _MOST_OPEN_ROWS else "",
        )


def _failure_sections(status: Status) -> list[Section]:
    return [
        Section(
            f"{'Failed repeats' if group.earlier_result_kept else 'Failures'}: "
            f"{group.cause} ({group.count:,})",
            [group.error],
            code=group.reproduce,
        )
        for group in status.failures
    ]
