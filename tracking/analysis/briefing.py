"""An audit in sentences for a committee. Each is computed from the runs or read from the spec."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

from tracking.analysis import advice
from tracking.analysis.advice import Finding, Verdict
from tracking.analysis.belief_ranking import Audit, Subject
from tracking.analysis.belief_words import belief_listing, change_words, outcome_words
from tracking.analysis.briefing_basis import basis, warning
from tracking.analysis.briefing_tables import (
    Table,
    mistakes_table,
    named_words,
    net_unit,
    net_words,
    per_hundred,
    stage_words,
    worth_table,
)
from tracking.analysis.cell_summary import is_clear, is_wrong_either_way
from tracking.analysis.wording import capitalised, count_words, listing, share_words, stretches
from tracking.audit_layout import REMEDIES, RIGHT, Stage

_MOST_NAMES = 5
# In characters of a wide font: a line, and the room that headings leave on A4. A row of the table
# takes as much as so many times its first cell.
_LINE, _SHEET, _ROW_WIDTHS = 115, 5300, 3.7
_ACTIONS: dict[Stage, str] = {
    "feedback": "Show users how each patient did",
    "aware": "Use a model that predicts under each option",
}
_REMEDIES: dict[Stage, str] = {
    "feedback": "Showing outcomes",
    "aware": "A prediction for each option",
}
_VERDICTS: dict[Verdict, str] = {
    "removed": "removed the harm of",
    "reduced": "at least halved that of",
    "hidden": "left decisions wrong, now also without the model, for",
    "kept": "left most of the harm of",
    "added": "itself brought harm for",
}


class Briefing(NamedTuple):
    """In the order of the sheet."""

    question: str
    warning: str
    answer: str
    facts: list[str]
    remedies: list[str]
    worth: Table | None
    when_right: str
    guide: str
    mistakes: Table | None
    other_beliefs: list[str]
    basis: list[str]

    @property
    def print_scale(self) -> float:
        """By how much its type must shrink for it to fit one sheet. Area goes as the square."""
        prose = [self.question, self.when_right, *self.advice, *self.other_beliefs, *self.basis]
        rows = self.mistakes.rows if self.mistakes else []
        cells = (row[0].text + "".join(row[0].details) for row in rows)
        size = sum(len(text) + _LINE / 2 for text in prose) + _ROW_WIDTHS * sum(map(len, cells))
        return min(1.0, round(math.sqrt(_SHEET / size), 2))

    @property
    def advice(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.warning, self.answer, *self.facts, *self.remedies]))


def brief(audit: Audit) -> Briefing:
    findings = advice.leading_findings(audit)
    tested = advice.verdicts(audit, findings)
    advised = next((remedy for remedy in tested if advice.has_worked(tested[remedy])), None)
    subjects = dict.fromkeys(each.subject for each in findings)
    return Briefing(
        _question(audit),
        warning(audit),
        _answer(audit, findings),
        _facts(audit, list(subjects)),
        _remedies(audit, tested, advised) if findings else [],
        worth_table(audit),
        " ".join(filter(None, [_when_right(audit), _greatest_help(audit)])),
        f"Each cell has the net benefit of seeing the prediction, in {net_unit(audit.results)}, "
        "and how many of 100 are wrongly treated with it (and without it). Red is harm, pale where "
        "it could be chance; amber is often wrong either way.",
        mistakes_table(audit, findings),
        _other_beliefs(audit, subjects) if _has_results(audit) else [],
        basis(audit, findings, advised),
    )


def audit_findings(audit: Audit) -> dict[str, str]:
    """In place of each panel's finding: one for each subject that was run, most harmful first."""
    run = [each for each in audit.subjects if any(mistake.cells for mistake in each.wrong)]
    return {RIGHT: _when_right(audit)} | {each.name: _finding(audit, each) for each in run}


def _question(audit: Audit) -> str:
    results = audit.results
    world, rule, labels = results.base.world, results.base.rule, results.plan.labels
    first, second = rule.doses
    good, bad = ("raises", "lowers")[:: rule.sign]
    price = change_words(results, abs(rule.threshold))
    when = f"if it {good} that" + f" by at least {price}" * (rule.threshold > 0)
    when = f"unless it {bad} that by more than {price}" if rule.threshold < 0 else when
    return (
        f"A model predicts each patient's {outcome_words(results)} for a user who chooses whether "
        f"to treat: {labels.setting(world.treatment, second)}, rather than "
        f"{labels.value(world.treatment, first)}. Treating is right {when}. Net benefit is the "
        f"gain{' beyond this threshold' * bool(rule.threshold)}, and harm is a loss of it. "
        "A user whom a prediction surprises may put that down to the treatment, and change course. "
        "So this audit simulated users who are mistaken about one thing at a time, with the model "
        "and without."
    )


def _answer(audit: Audit, findings: Sequence[Finding]) -> str:
    if not _has_results(audit):
        return "No wrong belief has results yet."
    is_sure = any(cell["net_benefit_high"] < 0 for cell in audit.right.known())
    start = f"The model {'does' if is_sure else 'may do'} harm even before any mistake is added. "
    start = start if is_sure or (audit.right.loss() and not findings) else ""
    if not findings:
        if start:
            return f"{start}No mistake made that worse, so there is no fact that would help."
        return "No mistake that was tried made the model harmful, so none calls for a remedy."
    mistakes = [mistake for each in findings for mistake in each.subject.wrong]
    cells = [cell for mistake in mistakes for cell in mistake.known()]
    harmful = [cell for cell in cells if cell["net_benefit"] < 0]
    ways = product(harmful, ("overtreated", "undertreated"))
    worst, how = max(ways, key=lambda way: _added(*way))
    is_late = all(m.at("first") or "first" in m.set_aside for m in mistakes) and not any(
        each.total_loss(["first"]) for each in audit.subjects
    )
    when = ", though only after repeated use" * is_late
    doubt = "" if is_clear(worst, "net_benefit") else " With so few patients, this could be chance."
    return (
        f"{start}The model can mislead a mistaken user{when}: up to "
        f"{per_hundred(_added(worst, how))} more patients in 100 are then {how}.{doubt} "
        "Before it is used, tell its users:"
    )


def _has_results(audit: Audit) -> bool:
    wrong = [mistake for each in audit.subjects for mistake in each.wrong]
    is_whole = audit.results.status.done == audit.results.status.planned
    return any(each.known() or (is_whole and each.set_aside) for each in wrong)


def _added(cell: dict[str, float], how: str) -> float:
    return cell[f"share_{how}"] - cell[f"share_{how}_without"]


def _facts(audit: Audit, subjects: Sequence[Subject]) -> list[str]:
    results, facts = audit.results, []
    account, doses = results.base.account, results.base.rule.doses
    for subject in subjects:
        if subject.belief:
            words = subject.words
            claim = words.claim(words.truth) if words.truth else f"there is no {words.subject}"
            facts.append(capitalised(f"{'all else equal, ' * bool(words.slope)}{claim}."))
            continue
        if account.arms():
            past = f"{share_words(account.past_share(doses[1]))} of whom were treated"
        else:
            dose = float(f"{account.past_dose():.3g}")
            setting = results.plan.labels.setting(results.base.world.treatment, dose)
            past = f"who on average had {setting}"
        wrong = named_words(results, *(each.name for each in subjects if not each.belief))
        facts.append(f"The prediction is not {wrong}. It describes past patients, {past}.")
    return list(dict.fromkeys(facts))


def _remedies(
    audit: Audit, tested: dict[Stage, Counter[Verdict]], advised: Stage | None
) -> list[str]:
    sentences = []
    for remedy, counts in tested.items():
        found = [f"{_VERDICTS[name]} {counts[name]}" for name in _VERDICTS if counts[name]]
        found[0] = found[0].replace("that of", "the harm of")
        found[0] += f" of the {counts.total()} mistakes tried"
        found[0] = found[0].replace("1 of the 1 mistakes", "the one mistake")
        found[0] = (
            found[0].replace(f" {counts.total()} of the ", " all ").replace("all 2 ", "both ")
        )
        start = f"{_ACTIONS[remedy]}: that" if remedy == advised else _REMEDIES[remedy]
        sentences.append(f"{start} {listing(found)}.")
    if tested and not advised:
        sentences.insert(0, "No remedy that was tried can be relied on.")
    if not tested:
        is_served = any(remedy in audit.stages for remedy in REMEDIES)
        sentences.append(f"No remedy was tested{' on these mistakes' * is_served}.")
    return sentences


def _when_right(audit: Audit) -> str:
    results, cells = audit.results, audit.right.known()
    if not cells:
        return "There are no results for right beliefs yet."
    start = "With right beliefs"
    if any(each.truth not in (None, each.mean) for each in results.base.account.beliefs()):
        start = "With the spec's beliefs, which are not all right,"
    largest = max(cells, key=lambda cell: abs(cell["net_benefit"]))
    if not (net := largest["net_benefit"]):
        is_best = not any(cell["shortfall"] for cell in cells)
        why = ": the user already decides rightly" if is_best else ""
        return f"{start} the model neither adds nor costs anything{why}."
    return (
        f"{start} the model {'adds' if net > 0 else 'costs'} up to "
        f"{net_words(results, abs(net)).lstrip('+')} {net_unit(results)}"
        f"{'' if is_clear(largest, 'net_benefit') else ', which could be chance'}."
    )


def _greatest_help(audit: Audit) -> str:
    gains = [
        (cell["net_benefit"], subject)
        for subject in audit.beliefs
        for mistake in subject.wrong
        for cell in mistake.known()
        if cell["net_benefit"] > 0 and is_clear(cell, "net_benefit")
    ]
    if not gains:
        return ""
    gain, subject = max(gains, key=lambda pair: pair[0])
    return (
        f"It helps most a user who misjudges the {subject.words.subject}, by up to "
        f"{net_words(audit.results, gain).lstrip('+')}."
    )


def _other_beliefs(audit: Audit, told: Collection[Subject]) -> list[str]:
    """A line each for lesser harms, for none, and for mistakes that the model does not mend."""
    others, lines = [each for each in audit.subjects if each not in told], []
    if lesser := [each for each in others if each.total_loss()]:
        harmful = [mistake for each in lesser for mistake in each.wrong if mistake.loss()]
        least = min((abs(each.error) for each in harmful if each.error), default=0)
        start = f", from errors of {least:g} times the user's uncertainty" if least else ""
        worst = net_words(audit.results, -max(each.loss() for each in harmful))
        lines.append(
            f"Other harm (at worst {worst}{start}) came from {_named_together(audit, lesser)}."
        )
    if harmless := [each for each in others if each not in lesser and _is_whole(audit, each)]:
        lines.append(f"No harm was found from {_named_together(audit, harmless)}.")
    if stuck := [
        each
        for each in audit.subjects
        if any(is_wrong_either_way(cell) for mistake in each.wrong for cell in mistake.known())
    ]:
        lines.append(
            "Most decisions can be wrong both with and without the model, from "
            f"{_named_together(audit, stuck)}."
        )
    return lines


def _is_whole(audit: Audit, subject: Subject) -> bool:
    """Whether it was tried, and no cell lacks results."""
    planned = [
        (m, stage) for m in subject.wrong for stage in audit.exposures if (stage, "") in m.cells
    ]
    is_tried = planned or any(each.set_aside for each in subject.wrong)
    return bool(is_tried) and all(mistake.at(stage) for mistake, stage in planned)


def _named_together(audit: Audit, subjects: Sequence[Subject]) -> str:
    named = [each.name for each in subjects if not each.belief]
    parts = [f"taking the prediction for {named_words(audit.results, *named)}"] if named else []
    if beliefs := [each.words for each in subjects if each.belief]:
        names = belief_listing(beliefs, [each.words for each in audit.beliefs], _MOST_NAMES)
        parts.append(f"{len(beliefs)} beliefs: {names}" if beliefs[1:] else f"misjudging {names}")
    return ", and from ".join(parts)


def _finding(audit: Audit, subject: Subject) -> str:
    known = [each for each in subject.mistakes if each.known() or each.set_aside]
    after = audit.results.plan.audit_notes.after
    harms = []
    for stage in audit.exposures:
        if any(hits := [each in subject.wrong and each.loss([stage]) > 0 for each in known]):
            places = " or ".join(stretches((each.label for each in known), hits))
            when = f" {stage_words(stage, after).lower()}" * (len(audit.exposures) > 1)
            harms.append(f"{when} if believed to be {places}" if subject.belief else when)
    if harms:
        found = f"Harm{', and'.join(harms)}"
    elif not any(each.known() for each in subject.wrong):
        found = "No results"
    else:
        found = "No harm found"
        found += f" from {known[0].label} to {known[-1].label}" if subject.belief else ""
    if doubts := sum(each.in_doubt(audit.exposures) for each in subject.mistakes):
        found += f" ({count_words(doubts, 'result')} in doubt)"
    if any(each.known() for each in subject.wrong) and len(known) < len(subject.mistakes):
        found += "; some values have no results"
    truth = f", truly {subject.words.truth or 'absent from the world'}" if subject.belief else ""
    return f"{capitalised(subject.words.subject)}{truth}. {found}."
