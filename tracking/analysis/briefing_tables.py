"""The two tables of an audit's briefing: what the model is worth, and the harmful mistakes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from tracking.analysis.advice import Finding, remedy_cell
from tracking.analysis.belief_ranking import Audit, Row
from tracking.analysis.belief_words import is_risk, outcome_words
from tracking.analysis.cell_summary import is_clear
from tracking.analysis.table import Results
from tracking.analysis.wording import amount_words
from tracking.audit_layout import NAMED_MISTAKES, Stage

Look: TypeAlias = Literal["harm", "unsure", "stuck", "help", "same", "blank"]

_OFTEN = 0.25  # a cell with this share wrong either way must not look well
_MUCH_WORSE = 1.1  # another error's harm is told if it is this many times that of the one shown


class Entry(NamedTuple):
    text: str
    details: Sequence[str] = ()
    look: Look = "same"


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[Entry]]


def stage_words(stage: Stage, after: int) -> str:
    return {
        "first": "At first use",
        "experienced": f"After {after:,} patient{'s' * (after != 1)}",
        "feedback": "Remedy: outcomes shown",
        "aware": "Remedy: a prediction for each option",
    }[stage]


def look_of(cell: Row) -> Look:
    """By net benefit. One who is wrong with and without the model does not look well."""
    if cell["net_benefit"] < 0:
        return "harm" if is_clear(cell, "net_benefit") else "unsure"
    if cell["share_wrong_either_way"] >= _OFTEN:
        return "stuck"
    return "help" if cell["net_benefit"] else "same"


def net_unit(results: Results) -> str:
    if is_risk(results):
        return "events per 100 patients"
    unit = results.plan.labels.unit(results.base.world.outcome)
    return f"{unit or outcome_words(results)} per patient"


def net_words(results: Results, net: float) -> str:
    """In `net_unit`."""
    return "+" * (net > 0) + amount_words(net * (100 if is_risk(results) else 1), 2)


def per_hundred(share: float) -> str:
    return "<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"


def worth_table(audit: Audit) -> Table | None:
    """Each strategy's net benefit over treating none, with right beliefs."""
    results, after = audit.results, audit.results.plan.audit_notes.after
    if not (first := audit.right.at("first")):
        return None
    worth = first["worth_of_best"]
    strategies = {
        "Treat none": (0.0, 0.0),
        "Treat all": (1.0, first["worth_of_all"]),
        "No model": (first["treated_without"], worth - first["shortfall_without"]),
    }
    for stage in audit.exposures:
        if cell := audit.right.at(stage):
            words = f"Model, {stage_words(stage, after).lower()}{'*' * bool(cell['flagged'])}"
            strategies[words] = (cell["treated"], cell["worth_of_best"] - cell["shortfall"])
    strategies["Best possible"] = (first["treated_at_best"], worth)
    treated, nets = zip(*strategies.values(), strict=True)
    rows = {
        "Treated, per 100": map(per_hundred, treated),
        f"Net benefit, {net_unit(results)}": (net_words(results, net) for net in nets),
    }
    return Table(["", *strategies], [[*map(Entry, (name, *row))] for name, row in rows.items()])


def mistakes_table(audit: Audit, findings: Sequence[Finding]) -> Table | None:
    if not findings:
        return None
    after = audit.results.plan.audit_notes.after
    return Table(
        ["The user's mistake", *(stage_words(stage, after) for stage in audit.stages)],
        [
            [_mistake(audit, each), *(_at_stage(audit, each, stage) for stage in audit.stages)]
            for each in findings
        ],
    )


def named_words(results: Results, *names: str) -> str:
    """What the prediction is taken for."""
    how = " or ".join(("without", "with")[NAMED_MISTAKES.index(name)] for name in names)
    return f"the {outcome_words(results)} {how} treatment"


def _mistake(audit: Audit, finding: Finding) -> Entry:
    subject, mistake = finding
    if not subject.belief:
        return Entry(f"Takes the prediction for {named_words(audit.results, subject.name)}")
    words = subject.words
    truth = f"Truly {words.size(words.truth)}" if words.truth else "The world has no such thing"
    detail = f"{truth}. Off by {abs(mistake.error):g} times their uncertainty"
    worst = max(each.loss() for each in subject.side(1 if mistake.error > 0 else -1))
    if worst > _MUCH_WORSE * mistake.loss():
        detail += f"; other errors reach {net_words(audit.results, -worst)}"
    return Entry(f"Thinks {words.claim(mistake.label)}", [detail])


def _at_stage(audit: Audit, finding: Finding, stage: Stage) -> Entry:
    cell, mistake = remedy_cell(audit, finding, stage), finding.mistake
    is_prevented = stage == "aware" and not finding.subject.belief
    if not cell:
        why = "no results" if (stage, "") in mistake.cells else "not tried"
        return Entry("", ["set aside" if stage in mistake.set_aside else why], "blank")
    wrong = [
        f"{per_hundred(share)} {how} ({per_hundred(without)})"
        for how in ("overtreated", "undertreated")
        for share, without in [(cell[f"share_{how}"], cell[f"share_{how}_without"])]
        if share or without
    ]
    details = ["the mistake cannot arise"] * is_prevented + (wrong or ["all treated rightly"])
    text = net_words(audit.results, cell["net_benefit"]) + "*" * bool(cell["flagged"])
    return Entry(text, details, look_of(cell))
