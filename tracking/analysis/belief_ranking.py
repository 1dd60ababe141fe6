"""An audit's result: each mistake at each stage, ranked by the net benefit that it loses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tracking.analysis.belief_words import BeliefWords, belief_words
from tracking.analysis.cell_summary import strategies
from tracking.analysis.table import Results
from tracking.audit_layout import (
    ENDS,
    EXPOSURES,
    NAMED_MISTAKES,
    REMEDIES,
    RIGHT,
    STAGES,
    Stage,
    Value,
    believed,
    panel_name,
)
from tracking.plan import Cell, Panel
from twostep.worlds.equations.account import Belief

Row: TypeAlias = dict[str, Any]
"""One cell of the summary, with its `strategies`."""

_ERROR_DIGITS = 4


@dataclass(frozen=True)
class BeliefHarm:
    """What an audit found for one belief.

    Attributes
    ----------
    key : str
        The belief's spec key, such as ``agent.policy.mean``.
    truth : float or None
        None for a parameter that only the agent's equations have. Here and below, a belief with
        a number for each covariate has a tuple.
    harm_below, harm_above : float or None
        The nearest believed value tried on that side at which support loses net benefit.
    tried : tuple of float
        The believed values that have results, in rising order.
    worst_harm : float
        The largest mean loss of net benefit at any of them, in the outcome's units.
    flagged : int
        How many of its results are unconverged or otherwise in doubt.
    set_aside : tuple of float
        The believed values that were not run, because they can change no decision.
    """

    key: str
    truth: Value | None
    harm_below: Value | None
    harm_above: Value | None
    tried: tuple[Value, ...]
    worst_harm: float
    flagged: int
    set_aside: tuple[Value, ...] = ()


@dataclass(frozen=True)
class MistakeHarm:
    """What an audit found for an agent who thinks that all past patients had one dose.

    Attributes
    ----------
    name : str
        ``taken-as-untreated`` for the first dose, and ``taken-as-treated`` for the second.
    dose : float
    harm : dict
        The mean loss of net benefit, at each stage that has results.
    flagged : int
        How many of its results are unconverged or otherwise in doubt.
    """

    name: str
    dose: float
    harm: dict[str, float]
    flagged: int


@dataclass(eq=False)
class Mistake:
    """One believed value, through the stages."""

    error: float
    """In prior sds. 0 for right beliefs, and for a named mistake."""
    value: Value
    label: str = ""
    cells: dict[tuple[Stage, str], Row] = field(default_factory=dict)
    """By stage and end of the effect's interval, which is "" at the estimate."""
    set_aside: set[Stage] = field(default_factory=set)

    def at(self, stage: Stage, end: str = "") -> Row | None:
        """None unless it has results."""
        cell = self.cells.get((stage, end))
        return None if cell is None or math.isnan(cell["net_benefit"]) else cell

    def known(self, stages: Iterable[Stage] = EXPOSURES) -> list[Row]:
        return list(filter(None, map(self.at, stages)))

    def loss(self, stages: Iterable[Stage] = EXPOSURES) -> float:
        """At the worst of these stages."""
        return max([0.0, *(-float(cell["net_benefit"]) for cell in self.known(stages))])

    def in_doubt(self, stages: Iterable[Stage]) -> int:
        return sum(int(self.cells.get((stage, ""), {}).get("flagged", 0)) for stage in stages)


@dataclass(frozen=True, eq=False)
class Subject:
    """A belief with its values in rising order, or a named mistake with its one."""

    name: str
    belief: Belief | None
    words: BeliefWords
    mistakes: Sequence[Mistake]

    @property
    def wrong(self) -> list[Mistake]:
        return [each for each in self.mistakes if each.error or not self.belief]

    def side(self, sign: int) -> list[Mistake]:
        """The values below (−1) or above (1) the truth, the nearest first."""
        return [each for each in self.mistakes[::sign] if sign * each.error > 0]

    def total_loss(self, stages: Sequence[Stage] = EXPOSURES) -> float:
        """Summed over the errors, so that harm from a small one counts most."""
        return sum(each.loss(stages) for each in self.wrong)

    def public(self, stages: Sequence[Stage]) -> BeliefHarm:
        assert self.belief
        below, above = (
            next((each.value for each in self.side(sign) if each.loss(stages)), None)
            for sign in (-1, 1)
        )
        tried = [each for each in self.mistakes if each.known(stages)]
        aside = [e for e in self.mistakes if e.set_aside & set(stages) and e not in tried]
        return BeliefHarm(
            self.belief.key,
            self.belief.truth,
            below,
            above,
            tuple(each.value for each in tried),
            max((each.loss(stages) for each in self.wrong), default=0.0),
            sum(each.in_doubt(stages) for each in self.mistakes),
            tuple(each.value for each in aside),
        )


@dataclass(frozen=True)
class Audit:
    results: Results
    stages: list[Stage]
    """Those that were not left out."""
    right: Mistake
    beliefs: list[Subject]
    """Most harmful first."""
    named: list[Subject]
    is_stale: bool
    """Whether errors were set aside for another scenario or other patients than these."""
    in_doubt: int
    """How many tasks are."""

    @property
    def exposures(self) -> list[Stage]:
        return [stage for stage in self.stages if stage in EXPOSURES]

    @property
    def subjects(self) -> list[Subject]:
        return [*self.beliefs, *self.named]

    def belief_harms(self, *stages: Stage) -> tuple[BeliefHarm, ...]:
        """Ranked for these stages. A remedy has only the beliefs that it was tried on."""
        ranked = sorted(self.beliefs, key=lambda each: -each.total_loss(stages))
        return tuple(
            each.public(stages)
            for each in ranked
            if stages[0] not in REMEDIES or any((stages[0], "") in m.cells for m in each.wrong)
        )

    def mistake_harms(self) -> tuple[MistakeHarm, ...]:
        doses = dict(zip(NAMED_MISTAKES, self.results.base.rule.doses, strict=True))
        return tuple(
            MistakeHarm(
                each.name,
                doses[each.name],
                {stage: mistake.loss([stage]) for stage in self.stages if mistake.at(stage)},
                mistake.in_doubt(self.stages),
            )
            for each in self.named
            for mistake in each.mistakes
        )


def read_audit(results: Results, summary: pd.DataFrame) -> Audit:
    plan, notes = results.plan, results.plan.audit_notes
    rows: dict[str, list[Row]] = {}
    in_doubt: dict[str, int] = {}
    digests = [cell.digest for panel in plan.panels for cell in panel.cells]
    records = pd.concat([summary, strategies(results)], axis=1).to_dict("records")
    for digest, row in zip(digests, records, strict=True):
        rows.setdefault(row["panel"], []).append({str(name): it for name, it in row.items()})
        in_doubt[digest] = row["flagged"]
    basis = plan.key(Cell({}, results.base.digest), plan.patient_count - 1)
    is_stale = bool(notes.set_aside) and basis != notes.basis
    set_aside = {} if is_stale else notes.set_aside

    def only_cell(subject: str) -> Mistake:
        panels = _panels_of(results, subject, None)
        return Mistake(0, 0, cells={trial: rows[panel.name][0] for trial, panel in panels})

    beliefs = []
    for belief in results.base.account.beliefs():
        found: dict[float, Mistake] = {}
        for trial, panel in _panels_of(results, belief.name, belief.key):
            for value, row in zip(results.values(panel, belief.key), rows[panel.name], strict=True):
                error = _error(belief, value)
                found.setdefault(error, Mistake(error, value)).cells[trial] = row
        for stage in EXPOSURES:
            for size in set_aside.get(panel_name(belief.name, stage), ()):
                error = _error(belief, value := believed(belief, size))
                found.setdefault(error, Mistake(error, value)).set_aside.add(stage)
        if found:
            truth = found.setdefault(0, Mistake(0, _centre(belief)))
            if truth.value == belief.mean:
                truth.cells = only_cell(RIGHT).cells | truth.cells
            mistakes = [found[error] for error in sorted(found)]
            words = belief_words(results, belief, [each.value for each in mistakes])
            for mistake, label in zip(mistakes, words.labels, strict=True):
                mistake.label = label
            beliefs.append(Subject(belief.name, belief, words, mistakes))
    beliefs.sort(
        key=lambda it: (-it.total_loss(), -max(len(m.cells) for m in it.wrong or it.mistakes))
    )

    named = [
        Subject(name, None, BeliefWords(f"prediction taken as {how} treatment", [], ""), [mistake])
        for name, how in zip(NAMED_MISTAKES, ("without", "with"), strict=True)
        if (mistake := only_cell(name)).cells
    ]
    stages = [stage for stage in STAGES if stage not in notes.left_out] if notes.after else []
    right, doubts = only_cell(RIGHT), sum(in_doubt.values())
    return Audit(results, stages or ["first"], right, beliefs, named, is_stale, doubts)


def _panels_of(
    results: Results, subject: str, key: str | None
) -> Iterator[tuple[tuple[Stage, str], Panel]]:
    panels = {panel.name: panel for panel in results.plan.panels}
    if subject not in panels and (key or subject == RIGHT):  # a spec may name its own panels
        keys = {key} if key else set()
        own = (p for p in panels.values() if all(cell.values.keys() == keys for cell in p.cells))
        panels |= dict(zip([subject], own, strict=False))
    for stage, end in product(STAGES, ("", *ENDS)):
        panel = panels.get(panel_name(subject, stage, end))
        if panel and (key is None or key in panel.keys):
            yield (stage, end), panel


def _centre(belief: Belief) -> Value:
    return belief.mean if belief.truth is None else belief.truth


def _error(belief: Belief, value: Value) -> float:
    off, sd = np.broadcast_arrays(np.subtract(value, _centre(belief)), belief.sd)
    return round(float(np.mean(off[sd > 0] / sd[sd > 0])), _ERROR_DIGITS) + 0.0
