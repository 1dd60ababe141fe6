"""An audit in sentences for a committee. Each is computed from the runs or read from the spec."""

from typing import Any, NamedTuple

import pandas as pd

from tracking.analysis.belief_ranking import Audited
from tracking.analysis.cell_summary import is_clear
from tracking.analysis.findings import training_caveats
from tracking.analysis.intervals import share_interval
from tracking.analysis.table import Results
from tracking.analysis.wording import (
    amount_words,
    capitalised,
    count_words,
    listing,
    share_words,
    stretches,
)
from twostep.description import opening_lines

_FEW_PATIENTS = 20


class Briefing(NamedTuple):
    question: str
    answer: str
    warning: str
    when_right: str
    most_harmful: str
    facts: list[dict[str, str]]
    limits: str
    assumptions: list[str]


def brief(results: Results, summary: pd.DataFrame, ranked: list[Audited]) -> Briefing:
    world, patients = results.base.world, results.plan.patient_count
    digests = [cell.digest for panel in results.plan.panels for cell in panel.cells]
    distinct = summary.assign(digest=digests).drop_duplicates("digest")
    base = distinct[(distinct["digest"] == results.scenario.digest()) & distinct["benefit"].notna()]
    right = next(iter(base.to_dict("records")), None)
    question = (
        f"A model predicts each patient's outcome ({world.outcome}) for the person who decides on "
        f"treatment ({world.treatment}). If that person is mistaken about the past patients from "
        "whom the model learnt, its predictions can mislead them about what the treatment does. "
        f"This audit simulated {count_words(patients, 'patient')}, each treated once with the "
        "prediction and once without, while one belief at a time was made wrong."
    )
    harmful = [each for each in ranked if each.first_harms]
    return Briefing(
        question,
        _answer(ranked, harmful, right),
        _warning(results, distinct),
        _when_right(results, right),
        _harm_words(results, harmful[0]) if harmful else "",
        [_fact(each) for each in ranked],
        f"Only the values in the figure were tried. Harm to as many as {_could_be_missed(patients)}"
        f" of patients could be missed among {patients:,}. Ranges in brackets are 95% intervals.",
        _assumptions(results, ranked),
    )


def audit_findings(results: Results, briefing: Briefing, ranked: list[Audited]) -> dict[str, str]:
    """In place of each panel's finding, by the belief's name, most harmful first."""
    return {panel.name: briefing.when_right for panel in results.plan.panels if not panel.keys} | {
        each.belief.name: f"{fact['Fact']}, truly {fact['True value']}. {fact['Why it matters']}."
        for each, fact in zip(ranked, briefing.facts, strict=True)
    }


def _answer(ranked: list[Audited], harmful: list[Audited], right: dict[str, Any] | None) -> str:
    tried = [each for each in ranked if len(each.harm)]
    if not tried:
        return "No wrong belief has results yet."
    start = ""
    if right and right["benefit"] < 0:
        start = f"The prediction does harm on average before any error is added{_doubt(right)}. "
    beliefs = count_words(len(tried), "belief")
    if not harmful:
        return f"{start}No harm on average was found for the {beliefs} tried, in the ranges below."
    names = listing((f"the {each.words}" for each in harmful), 4)
    is_sure = any(is_clear(cell) for each in harmful for cell in each.harmful)
    return (
        f"{start}Of {beliefs} tried, {len(harmful)} can make the prediction harmful when wrong: "
        f"{names}.{'' if is_sure else ' With so few patients, this could be chance.'}"
    )


def _warning(results: Results, distinct: pd.DataFrame) -> str:
    status, patients = results.status, results.plan.patient_count
    sentences = []
    if status.done < status.planned:
        sentences.append(
            f"This audit is incomplete: {status.planned - status.done:,} of {status.planned:,} "
            "simulations failed or have not run, so its conclusions may change."
        )
    if flagged := distinct["flagged"].sum():
        sentences.append(
            f"{flagged:,} of {status.done:,} results are flagged, because the computation could "
            "not settle them. They are included, and marked * in the figure."
        )
    if patients < _FEW_PATIENTS:
        sentences.append(
            f"It rests on too few patients ({patients}) to rule out harm to as many as "
            f"{_could_be_missed(patients)} of them."
        )
    return " ".join(sentences)


def _when_right(results: Results, cell: dict[str, Any] | None) -> str:
    if cell is None:
        return "There are no results for right beliefs yet."
    world = results.base.world
    first, second = (f"{world.treatment} = {dose:g}" for dose in results.base.rule.doses)
    truth = (
        f"For these patients, {second} in place of {first} truly "
        f"{_moves(results, cell['cate_true'])}. "
    )
    if any(each.truth not in (None, each.mean) for each in results.base.account.beliefs()):
        truth += "The spec starts with beliefs that are not all right, and these are for those. "
    if not cell["share_helped"] and not cell["share_harmed"]:
        return (
            f"{truth}Seeing the prediction changes no patient's outcome, so "
            f"it neither helps nor harms{_doubt(cell)}."
        )
    return (
        f"{truth}Seeing the prediction helps {_share(cell, 'helped')} and harms "
        f"{_share(cell, 'harmed')} of them, and {_change(results, cell)}{_doubt(cell)}."
    )


def _harm_words(results: Results, audited: Audited) -> str:
    truth = "its starting value is" if audited.belief.truth is None else "it is truly"
    cases = (
        f"If it is believed to be {cell['label']}, the prediction harms {_share(cell, 'harmed')} "
        f"of patients, and {_change(results, cell)}{_doubt(cell)}."
        for cell in filter(None, [*audited.first_harms, audited.later_worst])
    )
    start = f"The {audited.words} matters most; {truth} {audited.true_label}."
    return " ".join([start, *cases])


def _fact(audited: Audited) -> dict[str, str]:
    known = audited.known
    if audited.harmful:
        places = " or ".join(stretches(audited.cells["label"], audited.cells["benefit"] < 0))
        found = f"Harm if believed to be {places}{_doubt(*audited.harmful)}"
    elif len(audited.harm):
        some = known["share_harmed"].max()
        found = (
            f"No harm {'on average' if some else 'found'} from {known['label'].iloc[0]} to "
            f"{known['label'].iloc[-1]}"
        )
        found += f", but up to {share_words(some)} of patients are harmed" if some else ""
        found += " (partly from flagged results)" if known["flagged"].any() else ""
    else:
        found = "No results"
    if 0 < len(known) < len(audited.cells):
        found += "; some values have no results"
    truth = "absent from the world" if audited.belief.truth is None else ""
    return {
        "Fact": capitalised(audited.words),
        "True value": truth or audited.true_label,
        "Why it matters": found,
    }


def _assumptions(results: Results, ranked: list[Audited]) -> list[str]:
    lines, beliefs = opening_lines(results.base), results.base.account.beliefs()
    person = (
        "The decision maker (the agent) reasons perfectly from their beliefs, and knows how the "
        "model was trained. Real people may not, and may be wrong about several things at once."
    )
    if changed := listing(results.base.agent.changes):
        person += f" Throughout, their account of what causes {changed} is wrong."
    untried = [each.name for each in beliefs if each not in [a.belief for a in ranked]]
    return [
        f"The simulated world is taken as true. {lines['World']} If it was fitted to records, the "
        "effect is right only if nothing unrecorded affected both treatment and outcome.",
        lines["Predictor"],
        person,
        lines["Decision"],
        *([f"Errors in {listing(untried)} were not tried."] if untried else []),
        *results.plan.notices,
        *training_caveats(results),
    ]


def _share(cell: dict[str, Any], who: str) -> str:
    share, low, high = (share_words(cell[f"share_{who}{end}"]) for end in ("", "_low", "_high"))
    return f"{share} ({low} to {high})"


def _change(results: Results, cell: dict[str, Any]) -> str:
    return _moves(results, *(cell[f"support_effect{end}"] for end in ("", "_low", "_high")))


def _moves(results: Results, change: float, *ends: float) -> str:
    """A change in the mean outcome, with its interval if it has one."""
    world = results.base.world
    scale, unit = (100, " percentage points") if world.outcome in world.yes_or_no else (1, "")
    scale *= -1 if change < 0 else 1
    limits = [amount_words(end) for end in sorted(scale * end for end in ends if pd.notna(end))]
    return (
        f"{'lowers' if change < 0 else 'raises'} the average {results.outcome} by "
        f"{amount_words(scale * change)}{unit}" + (f" ({' to '.join(limits)})" if limits else "")
    )


def _doubt(*cells: dict[str, Any]) -> str:
    doubts = []
    if unsure := [cell for cell in cells if cell["benefit"] < 0 and not is_clear(cell)]:
        where = f" at {listing(c['label'] for c in unsure)}" if len(unsure) < len(cells) else ""
        doubts.append(f"too few patients to be sure{where}")
    if flagged := sum(cell["flagged"] for cell in cells):
        doubts.append(f"rests on {count_words(flagged, 'flagged result')}")
    return f" ({'; '.join(doubts)})" if doubts else ""


def _could_be_missed(patients: int) -> str:
    return share_words(float(share_interval(0, patients)[1]))
