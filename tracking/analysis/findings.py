"""A sweep's findings and caveats in plain sentences, computed from its cells."""

import pandas as pd

from tracking.analysis.cell_summary import is_clear, is_wrong_either_way, measures_disagree
from tracking.analysis.learning import learning_finding
from tracking.analysis.table import Results
from tracking.analysis.wording import (
    amount_words,
    cell_words,
    count_words,
    is_number,
    listing,
    stretches,
    value_words,
)
from tracking.plan import Cell, Panel

_GAPS = {
    "failed": "failed",
    "pending": "are missing",
    "unconverged": "are unconverged (they are included, and marked in the figures)",
    "close_calls": "have a CATE within numerical error of the threshold, so their dose is in doubt",
    "earlier_close_calls": "follow at least one earlier decision that was in doubt",
    "undefined": "lack a number (NaN), and are left out of what needs it",
    "outdated": "are outdated",
}


def answer(results: Results, summary: pd.DataFrame) -> str:
    """The whole sweep in a sentence."""
    gains = summary["benefit"].dropna()
    if gains.empty:
        return "There are no results yet."
    if len(summary) == 1:
        return _finding(results, results.plan.panels[0], summary)
    counts = {
        "harms patients on average in": (gains < 0).sum(),
        "helps them on average in" if gains.min() < 0 else "helps on average in": (gains > 0).sum(),
        "makes no difference in": (gains == 0).sum(),
    }
    parts = listing(f"{what} {count:,}" for what, count in counts.items() if count)
    unclear = ((summary["benefit"].abs() > 0) & ~is_clear(summary)).sum()
    chance = f" Of the differences, {unclear:,} could be due to chance." if unclear else ""
    sentences = f"Of {count_words(len(gains), 'setting')} with results, support {parts}.{chance}"
    if disputed := measures_disagree(summary).sum():
        sentences += (
            " That counts the outcome alone. Net benefit, which takes the threshold as the price "
            f"of treating, disagrees in {disputed:,}."
        )
    if stuck := is_wrong_either_way(summary).sum():
        sentences += f" In {stuck:,}, most decisions are wrong both with and without support."
    return sentences


def findings(results: Results, summary: pd.DataFrame) -> dict[str, str]:
    """What support does, by panel."""
    cells = dict(iter(summary.groupby("panel")))
    return {p.name: _finding(results, p, cells[p.name]) for p in results.plan.panels}


def caveats(results: Results, summary: pd.DataFrame) -> list[str]:
    """What is missing or doubtful, and where."""
    sentences = [*outdated_caveats(results), *results.plan.notices]
    earlier = (results.field("earlier_close_calls") > 0).reshape(len(summary), -1).sum(axis=1)
    counted = summary.assign(outdated=results.outdated, earlier_close_calls=earlier)
    cells = dict(iter(counted.groupby("panel")))
    for column, happened in _GAPS.items():
        for panel in results.plan.panels:
            counts = cells[panel.name][column].tolist()
            if sum(counts):
                places = (
                    f"{_setting(results, panel, cell)} ({count:,})"
                    for cell, count in zip(panel.cells, counts, strict=True)
                    if count
                )
                rows = len(counts) * results.plan.patient_count
                sentences.append(
                    f"In {panel.name}, {sum(counts):,} of {rows:,} results {happened}: "
                    f"at {listing(places, 4)}."
                )
    return sentences + training_caveats(results)


def outdated_caveats(results: Results) -> list[str]:
    if not (count := results.status.outdated):
        return []
    return [
        f"{count_words(count, 'result')} came from an earlier version of the simulation engine, "
        "which could be wrong without saying so, above all with rare outcomes, counts or wide "
        "priors. `twostep rerun` with --outdated repeats them."
    ]


def training_caveats(results: Results) -> list[str]:
    if not any(cell.predictor.shared for cell in results.cells):
        return []
    return [
        "Patients share one training set, so the standard errors and intervals leave out that "
        "set's randomness."
    ]


def progress_words(results: Results) -> str:
    status = results.status
    gaps = {"failed": status.failed, "missing": status.pending, "unconverged": status.unconverged}
    gaps["outdated"] = status.outdated
    flaws = listing(f"{count:,} {what}" for what, count in gaps.items() if count)
    return (
        f"{status.done:,} of {status.planned:,} simulations are done, for "
        f"{count_words(results.plan.patient_count, 'patient')} in each setting"
        f"{f': {flaws}' if flaws else ''}."
    )


def _finding(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    known = cells[cells["benefit"].notna()]
    if known.empty:
        return "No results yet."
    sentence = learning_finding(results, panel, cells) or _verdicts(results, panel, cells)
    sentence += _beyond_the_outcome(results, panel, cells)
    if len(known) < len(cells):
        sentence += f" {len(cells) - len(known):,} of {len(cells):,} settings have no results."
    if unconverged := known["unconverged"].sum():
        sentence += f" This rests partly on {unconverged:,} unconverged result(s)."
    return sentence


def _verdicts(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    known = cells[cells["benefit"].notna()]
    clauses = [
        f"{verdict} most patients{_where(results, panel, cells, cells['verdict'] == verdict)}"
        for verdict in ("harms", "helps")
        if (known["verdict"] == verdict).any()
    ]
    anyone_moves = known[["share_helped", "share_harmed"]].to_numpy().any()
    if clauses:
        sentence = f"Support {'; it '.join(clauses)}."
    elif anyone_moves:
        sentence = "Support leaves most patients' outcomes as they were."
    else:
        sentence = "Support changes no patient's outcome."
    if not (known["verdict"] == "harms").any():
        worst = known["share_harmed"].max()
        if worst > 0:
            sentence += f" At worst it harms {worst:.1%} of the patients."
        elif clauses:
            sentence += " It harms no one."
    if anyone_moves and results.effects_differ(panel):
        sentence += _on_average(results, panel, cells)
    return sentence


def _on_average(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    """Where effects differ, a few patients can outweigh the rest."""
    sentences = ""
    for verb, hits in (("harms", cells["benefit"] < 0), ("helps", cells["benefit"] > 0)):
        if hits.any():
            size = amount_words(cells.loc[hits, "benefit"].abs().max(), 2)
            doubt = "" if is_clear(cells)[hits].any() else " (too few patients to be sure)"
            sentences += (
                f" On average it {verb}{_where(results, panel, cells, hits)}, by "
                f"{'up to ' if hits.sum() > 1 else ''}{size} in {results.outcome}"
                f"{doubt}."
            )
    return sentences


def _beyond_the_outcome(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    """What the paper's measure hides: needless treatment, and mistakes that support leaves."""
    sentences = ""
    for side, verdict in ((-1, "harms"), (1, "helps")):
        hits = measures_disagree(cells) & (side * cells["net_benefit"] > 0)
        if hits.any():
            sentences += (
                " By net benefit, which takes the threshold as the price of treating, it instead "
                f"{verdict}{_where(results, panel, cells, hits)}."
            )
    if (stuck := is_wrong_either_way(cells)).any():
        where = _where(results, panel, cells, stuck)
        sentences += f" Most decisions are wrong both with and without support{where}."
    return sentences


def _where(results: Results, panel: Panel, cells: pd.DataFrame, hits: "pd.Series[bool]") -> str:
    if not panel.keys:
        return ""
    if len(panel.keys) > 1:
        strongest = panel.cells[int(cells["benefit"].abs().where(hits).argmax())]
        example = _setting(results, panel, strongest)
        return f" in {hits.sum():,} of {len(hits):,} settings (such as {example})"
    values = results.values(panel, panel.keys[0])
    if all(map(is_number, values)):
        ordered, ordered_hits = zip(*sorted(zip(values, hits, strict=True)), strict=True)
        places = stretches(map(value_words, ordered), ordered_hits)
    else:
        places = [value_words(value) for value, hit in zip(values, hits, strict=True) if hit]
    return f" where the {results.words[panel.keys[0]]} is {listing(places)}"


def _setting(results: Results, panel: Panel, cell: Cell) -> str:
    """What sets a cell apart in its panel."""
    varied = {key: value for key, value in cell.values.items() if key in panel.keys}
    return cell_words(results, varied or cell.values)
