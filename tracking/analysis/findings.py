"""A sweep's findings and caveats in plain sentences, computed from its cells."""

from itertools import groupby

import pandas as pd

from tracking.analysis.table import Results
from tracking.analysis.wording import cell_words, is_number, key_words, listing, value_words
from tracking.plan import Panel

_GAPS = {
    "failed": "failed",
    "pending": "are missing",
    "unconverged": "did not converge (they are included, and marked in the figures)",
    "close_calls": "have a CATE within numerical error of the threshold, so their dose is in doubt",
}


def findings(results: Results, summary: pd.DataFrame) -> dict[str, str]:
    """What support does, by panel."""
    return {
        panel.name: _finding(results, panel, summary[summary["panel"] == panel.name])
        for panel in results.plan.panels
    }


def caveats(results: Results, summary: pd.DataFrame) -> list[str]:
    """What is missing or doubtful, and where."""
    sentences = []
    for column, happened in _GAPS.items():
        for panel in results.plan.panels:
            counts = summary.loc[summary["panel"] == panel.name, column].tolist()
            if sum(counts):
                places = (
                    f"{cell_words(cell.values)} ({count:,})"
                    for cell, count in zip(panel.cells, counts, strict=True)
                    if count
                )
                rows = len(counts) * results.plan.patient_count
                sentences.append(
                    f"In {panel.name}, {sum(counts):,} of {rows:,} results {happened}: "
                    f"at {listing(places, 4)}."
                )
    if any(values["predictor.training_set"] == "shared" for values in results.scenarios.values()):
        sentences.append(
            "Patients share one training set, so the standard errors and intervals leave out "
            "that set's randomness."
        )
    return sentences


def _finding(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    known = cells[cells["done"] > 0]
    if known.empty:
        return "No results yet."
    clauses = []
    for verdict in ("harms", "helps"):
        if (known["verdict"] == verdict).any():
            clauses.append(f"{verdict} most patients{_where(results, panel, cells, verdict)}")
    if clauses:
        sentence = f"Support {'; it '.join(clauses)}."
    elif known[["share_helped", "share_harmed"]].to_numpy().any():
        sentence = "Support leaves most patients' outcomes as they were."
    else:
        sentence = "Support changes no patient's outcome."
    if not (known["verdict"] == "harms").any():
        worst = known["share_harmed"].max()
        if worst > 0:
            sentence += f" At worst it harms {worst:.1%} of the patients."
        elif clauses:
            sentence += " It harms no one."
    if len(known) < len(cells):
        sentence += f" {len(cells) - len(known):,} of {len(cells):,} settings have no results."
    if unconverged := known["unconverged"].sum():
        sentence += f" This rests partly on {unconverged:,} unconverged result(s)."
    return sentence


def _where(results: Results, panel: Panel, cells: pd.DataFrame, verdict: str) -> str:
    if not panel.keys:
        return ""
    hits = (cells["verdict"] == verdict).tolist()
    if len(panel.keys) > 1:
        sign = 1 if verdict == "helps" else -1
        strongest = panel.cells[int((sign * cells["support_effect"]).argmax())]
        example = cell_words(strongest.values)
        return f" in {sum(hits):,} of {len(hits):,} settings (such as {example})"
    values = results.values(panel, panel.keys[0])
    if all(map(is_number, values)):
        stretches = [
            [value_words(value) for value, _ in stretch]
            for hit, stretch in groupby(
                sorted(zip(values, hits, strict=True)), lambda pair: pair[1]
            )
            if hit
        ]
        places = [s[0] if len(s) == 1 else f"from {s[0]} to {s[-1]}" for s in stretches]
    else:
        places = [value_words(value) for value, hit in zip(values, hits, strict=True) if hit]
    return f" where the {key_words(panel.keys[0])} is {listing(places)}"
