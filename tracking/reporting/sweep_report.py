"""A sweep's report, from its tracked runs alone."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.export import write_table
from tracking.analysis.findings import caveats, findings
from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, key_words, value_words
from tracking.files import safe_name, write_text
from tracking.plan import Panel
from tracking.progress import Status
from tracking.reporting.page import Picture, Section, save_picture, write_page
from tracking.reporting.plots.style import paper_style
from tracking.reporting.plots.sweep_figures import sweep_figures

_MOST_TABLE_ROWS = 2000
_READING_GUIDE = (
    "Support helps a patient when the dose chosen with the prediction gives a higher expected "
    "outcome than the dose chosen without it, and harms when it gives a lower one. Findings hold "
    "at the values tried; the boundary command looks between them."
)
_TABLE_GUIDE = (
    "Brackets hold 95% intervals. They rest on exact binomial bounds, so they stay open when all "
    "patients agree and the standard error is 0. The best dose is the one that the rule picks for "
    "the true CATE. Bias is believed minus true CATE, with support. Coverage is the share of "
    "patients whose posterior mean ± 1.96 sd holds the true CATE. summary.csv has every column."
)


@dataclass(frozen=True)
class Report:
    index: Path
    status: Status
    findings: dict[str, str]
    caveats: list[str]
    files: tuple[Path, ...] = ()


def write_report(results: Results, out: Path | None = None) -> Report:
    folder = out or Path("reports") / safe_name(results.plan.name)
    summary, plan = summarise_cells(results), results.plan
    found, doubts = findings(results, summary), caveats(results, summary)
    pictures: dict[str | None, list[Picture]] = {}
    with paper_style():
        for stem, panel_name, caption, figure in sweep_figures(results, summary):
            pictures.setdefault(panel_name, []).append(save_picture(figure, folder, stem, caption))
    write_table(summary, folder / "summary.csv")
    write_text(folder / "spec.yaml", plan.spec)

    sections = [
        Section(
            "Findings",
            points=[f"{name}: {finding}" for name, finding in found.items()],
            figures=pictures.get(None, []),
            note=_READING_GUIDE,
        ),
        *([Section("Caveats", points=doubts)] if doubts else []),
        *(
            Section(
                f"Panel: {panel.name}",
                [found[panel.name]],
                figures=pictures.get(panel.name, []),
                table=_cell_rows(results, summary, panel),
                note=f"The first {_MOST_TABLE_ROWS:,} cells."
                * (len(panel.cells) > _MOST_TABLE_ROWS),
            )
            for panel in plan.panels
        ),
        Section("Reading the tables", [_TABLE_GUIDE]),
        Section(
            "Sampler health",
            table=_health_rows(results),
            note="The exact engine samples nothing, so it has no R-hat, ESS or divergences.",
        ),
        *_failure_sections(results.status),
        Section("Spec", code=plan.spec),
        Section("Versions", table=[results.versions] if results.versions else []),
    ]
    index = write_page(folder, plan.name, [progress_words(results)], _warning(results), sections)
    figures = [file for some in pictures.values() for picture in some for file in picture.files]
    files = (*figures, index, folder / "summary.csv", folder / "spec.yaml")
    return Report(index, results.status, found, doubts, files)


def progress_words(results: Results) -> str:
    s = results.status
    return (
        f"{s.done:,} of {s.planned:,} simulations are done, for {results.plan.patient_count:,} "
        f"patient(s) in each setting: {s.failed:,} failed, {s.pending:,} missing, "
        f"{s.unconverged:,} unconverged."
    )


def _warning(results: Results) -> str:
    status = results.status
    if status.done < status.planned:
        return "This sweep is incomplete, so the findings may change. The caveats say where."
    return "Some results did not converge. The caveats say where." * (status.unconverged > 0)


def _cell_rows(results: Results, summary: pd.DataFrame, panel: Panel) -> list[dict[str, str]]:
    cells = summary[summary["panel"] == panel.name].head(_MOST_TABLE_ROWS).to_dict("records")
    return [
        {
            **{
                capitalised(key_words(key)): value_words(results.scenarios[cell.digest][key])
                for key in panel.keys
            },
            "Done": f"{row['done']:,}",
            "Unconverged": f"{row['unconverged']:,}",
            "Close calls": f"{row['close_calls']:,}",
            "Verdict": row["verdict"] if row["done"] else "–",
            "Effect of support": _with_interval(row, "support_effect", ".3g"),
            "Its standard error": _number(row["support_effect_se"], ".2g"),
            "Helped": _with_interval(row, "share_helped", ".0%"),
            "Harmed": _with_interval(row, "share_harmed", ".0%"),
            "Best dose given": _with_interval(row, "share_best", ".0%"),
            "CATE bias": _number(row["cate_bias"], ".3g"),
            "CATE coverage": _with_interval(row, "cate_coverage", ".0%"),
        }
        for row, cell in zip(cells, panel.cells, strict=False)
    ]


def _health_rows(results: Results) -> list[dict[str, str]]:
    return [
        {
            "Panel": name,
            "Results": f"{rows['converged'].count():,}",
            "Unconverged": f"{(~rows['converged']).sum():,}",
            "Needed another attempt": f"{(rows['attempts'] > 1).sum():,}",
            "Disagree with exact": f"{rows['disagrees_with_exact'].sum():,}",
            "Worst R-hat": _number(rows["r_hat_max"].max(), ".4f"),
            "Least bulk ESS": _number(rows["ess_bulk_min"].min(), ",.0f"),
            "Most divergences": _number(rows["divergences"].max(), ",.0f"),
            "Largest error of a CATE": _number(rows["cate_mcse"].max(), ".2g"),
        }
        for name, rows in results.table.groupby("panel", sort=False)
    ]


def _failure_sections(status: Status) -> list[Section]:
    return [
        Section(
            f"{'Failed harder attempts' if group.earlier_result_kept else 'Failures'}: "
            f"{group.cause} ({group.count:,})",
            [group.error],
            code=group.reproduce,
        )
        for group in status.failures
    ]


def _with_interval(row: dict[str, Any], name: str, style: str) -> str:
    if not row["done"]:
        return "–"
    value, low, high = (_number(row[name + end], style) for end in ("", "_low", "_high"))
    return f"{value} [{low}, {high}]"


def _number(value: float, style: str) -> str:
    if pd.isna(value):
        return "–"
    if style.endswith("%") and 0 < min(value, 1 - value) < 0.01:
        # Rounded to 0% or 100%, it would read as certainty.
        style = f".{-math.floor(math.log10(100 * min(value, 1 - value)))}%"
    return format(value, style)
