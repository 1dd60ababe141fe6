"""An audit's panels: each mistake at each stage, less what cannot matter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sweeps.audit_screening import (
    BEYOND_BELIEF,
    RULE,
    Outlook,
    Screen,
    is_beyond_belief,
    most_harmful,
)
from tracking.audit_layout import (
    ENDS,
    EXPOSURES,
    NAMED_MISTAKES,
    REMEDIES,
    RIGHT,
    STAGES,
    AuditNotes,
    Stage,
    believed,
    panel_name,
)
from tracking.plan import Cell, Plan
from twostep import Scenario
from twostep.engines import ENGINES, refusals
from twostep.errors import ScenarioError
from twostep.resolved import Resolved
from twostep.worlds.equations.account import Belief

Settings = dict[str, Any]
Errors = Mapping[str, Sequence[float]]
"""By subject. Right beliefs and a named mistake have one cell, under the error 0."""

_GENERAL_ENGINE = {"inference.engine": "simulation"}
_SAME_EFFECT = 1e-3  # a spec holds the fitted effect to about five digits


class Layout(NamedTuple):
    panels: dict[str, Any]
    notes: AuditNotes


@dataclass(frozen=True)
class Subjects:
    """The beliefs and the named mistakes that one scenario can be audited for."""

    right: Scenario
    beliefs: Mapping[str, Belief]
    named: Mapping[str, Settings]
    errors: Errors
    """For each belief, those to consider."""
    beyond_belief: int
    """How many more were asked for, and are not tried."""

    def settings(self, subject: str, error: float) -> Settings:
        if belief := self.beliefs.get(subject):
            return {belief.key: believed(belief, error)}
        return self.named.get(subject, {})

    def cell(self, settings: Settings) -> Resolved | None:
        """None if it cannot be, or its engine cannot serve it."""
        try:
            cell = self.right.with_values(settings).resolved
        except ScenarioError:
            return None
        return None if refusals(cell) else cell

    def panel(self, subject: str, errors: Sequence[float], throughout: Settings) -> Any:
        """As a spec writes it."""
        if belief := self.beliefs.get(subject):
            fixed = {key: [v] if isinstance(v, list) else v for key, v in throughout.items()}
            values = [np.array(believed(belief, error)).tolist() for error in sorted(errors)]
            return {belief.key: values} | {k: v for k, v in fixed.items() if k != belief.key}
        return [throughout | self.settings(subject, 0)]


def lay_out(
    plan: Plan, right: Scenario, sizes: Sequence[float], after: int, exhaustive: bool
) -> Layout:
    """`plan` gives the patients, and `right` the scenario with right beliefs."""
    subjects = _subjects(right, sizes, exhaustive)
    stages, left_out = _stages(subjects, after)
    exposures = [stage for stage in EXPOSURES if stage in stages]
    remedies = [stage for stage in REMEDIES if stage in stages]
    last = exposures[-1]
    outlooks = {stage: _outlooks(subjects, stages[stage], plan) for stage in exposures}
    leading = _leading(subjects, outlooks[last])

    panels: dict[str, Any] = {}
    set_aside = {}
    for stage in exposures:
        errors: dict[str, Sequence[float]] = {RIGHT: [0]}
        for subject, by_error in outlooks[stage].items():
            # A leading mistake is run at every stage, so that its row in the briefing is whole.
            idle = [
                error
                for error, outlook in by_error.items()
                if outlook and outlook.is_settled and not exhaustive
                if error and error not in leading.get(subject, ())
            ]
            if idle:
                set_aside[panel_name(subject, stage)] = tuple(idle)
            if kept := [error for error in by_error if error not in idle]:
                errors[subject] = sorted({0, *kept})
        panels |= _panels(subjects, errors, stages[stage], stage)
    for stage in remedies if leading else ():
        errors = {RIGHT: [0]} | {name: [0, *tried] for name, tried in leading.items()}
        panels |= _panels(subjects, errors, stages[stage], stage)
    for end, moved in _interval_ends(plan, subjects):
        there = stages[last] | moved
        # The advice is about the leading beliefs. Without any, it is that none matters.
        asked = replace(
            subjects, beliefs={n: b for n, b in subjects.beliefs.items() if n in leading}
        )
        worst = _leading(subjects, _outlooks(asked if leading else subjects, there, plan))
        panels |= _panels(subjects, {RIGHT: [0], **leading, **worst}, there, last, end)
        first = {name: tried[:1] for name, tried in list(worst.items())[:1]}
        for stage in remedies if leading else ():
            panels |= _panels(subjects, first, stages[stage] | moved, stage, end)

    basis = plan.key(Cell({}, right.digest()), plan.patient_count - 1)
    notes = AuditNotes(after, left_out, set_aside, *((RULE, basis) if set_aside else ()))
    if count := subjects.beyond_belief:
        untried = (
            f"{count:,} of the larger errors were not tried, and may do harm: {BEYOND_BELIEF}."
        )
        notes = replace(notes, untried=untried)
    return Layout(panels, notes)


def _subjects(right: Scenario, sizes: Sequence[float], exhaustive: bool) -> Subjects:
    resolved = right.resolved
    beliefs = {belief.name: belief for belief in resolved.account.beliefs()}
    named = zip(NAMED_MISTAKES, map(resolved.account.all_given, resolved.rule.doses), strict=True)
    errors, beyond = {}, 0
    for name, belief in beliefs.items():
        possible = [e for e in (*(-s for s in reversed(sizes)), *sizes) if _is_inside(belief, e)]
        errors[name] = [
            error
            for error in possible
            if exhaustive
            or abs(error) == min(sizes)
            or not is_beyond_belief(resolved, name, believed(belief, error))
        ]
        beyond += len(possible) - len(errors[name])
    is_labelled = resolved.predictor.treatment_aware  # each prediction says which dose it is for
    return Subjects(right, beliefs, {} if is_labelled else dict(named), errors, beyond)


def _stages(subjects: Subjects, after: int) -> tuple[dict[Stage, Settings], dict[Stage, str]]:
    """The keys that each stage sets, and why any other is left out."""
    right = subjects.right.resolved
    seen = {"history.patients": after, "history.outcomes": False}
    stages: dict[Stage, Settings] = {
        "first": {},
        "experienced": seen,
        "feedback": {"history.patients": after},
        "aware": seen | {"predictor.features": _with_treatment(right)},
    }
    left_out: dict[Stage, str] = {}
    for stage in STAGES[1:]:
        if not after:
            left_out[stage] = "no earlier patients were asked for"
        elif stage == "aware" and right.predictor.treatment_aware:
            left_out[stage] = "the model already gives one"
        elif not subjects.cell(stages[stage]):
            engine = right.inference.engine
            serves = subjects.cell(stages[stage] | _GENERAL_ENGINE)
            culprit = f"the {engine} engine" if serves else "this model"
            left_out[stage] = f"that cannot be simulated with {culprit}"
    return {stage: keys for stage, keys in stages.items() if stage not in left_out}, left_out


def _with_treatment(right: Resolved) -> list[str]:
    """The model's features and the treatment: a term for each arm but the first, if it has many."""
    treatment, features = right.world.treatment, [each.text for each in right.predictor.features]
    arms = right.account.arms()
    if len(arms) <= 2:
        return [*features, treatment]
    return [*features, *(f"{treatment} == {arm:g}" for arm in arms if arm != right.rule.doses[0])]


def _outlooks(
    subjects: Subjects, stage: Settings, plan: Plan
) -> dict[str, dict[float, Outlook | None]]:
    """For each subject and each of its errors that can be: not an sd below 0, say."""
    possible = {name: subjects.errors[name] for name in subjects.beliefs}
    # The approximation is the simulation engine's, and costs more than an exact engine does.
    is_exact = ENGINES[subjects.right.resolved.inference.engine].deterministic
    right = None if is_exact else subjects.cell(stage | _GENERAL_ENGINE)
    screen = Screen(plan, right) if right else None
    return {
        subject: {
            error: screen.outlook(cell) if screen else None
            for error in tried
            if (cell := subjects.cell(stage | subjects.settings(subject, error)))
        }
        for subject, tried in (possible | {name: [0] for name in subjects.named}).items()
    }


def _is_inside(belief: Belief, error: float) -> bool:
    moved = np.array(believed(belief, error))
    return bool(np.all(((belief.low < moved) & (moved < belief.high)) | (moved == belief.mean)))


def _leading(
    subjects: Subjects, outlooks: Mapping[str, Mapping[float, Outlook | None]]
) -> dict[str, list[float]]:
    """The mistakes to try remedies on: the most harmful beliefs, and a named one that may harm."""
    named = {name: outlooks[name][0] for name in subjects.named if outlooks[name]}
    beliefs = most_harmful({name: outlooks[name] for name in outlooks if name in subjects.beliefs})
    return beliefs | {name: [0] for name, outlook in named.items() if outlook and outlook.loss}


def _panels(
    subjects: Subjects, errors: Errors, throughout: Settings, stage: Stage, end: str = ""
) -> dict[str, Any]:
    panels = {}
    for subject, tried in errors.items():
        if stage == "aware" and subject in subjects.named:
            continue
        if stage in REMEDIES or end:  # the others were checked for their outlook
            tried = [e for e in tried if subjects.cell(throughout | subjects.settings(subject, e))]
        if tried:
            panels[panel_name(subject, stage, end)] = subjects.panel(subject, tried, throughout)
    return panels


def _interval_ends(plan: Plan, subjects: Subjects) -> Iterator[tuple[str, Settings]]:
    """The world at each end of the fitted effect's interval, unless the spec has left the fit."""
    if not (fitted := plan.fitted):
        return
    effect = subjects.right.resolved.world.truth.get(fitted.effect, math.nan)
    if abs(effect - fitted.estimate) <= _SAME_EFFECT * abs(np.diff(fitted.interval)[0]):
        for end, value in zip(ENDS, fitted.interval, strict=True):
            moved = {f"world.{fitted.effect}": value, f"agent.{fitted.effect}.mean": value}
            if subjects.cell(moved):
                yield end, moved
