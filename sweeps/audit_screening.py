"""Where an audit should spend its time, judged without running a task.

`first_order` approximates what the agent will believe. That tells which errors can change no
decision, and which will do the most harm, so that remedies can be planned with the rest.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from tracking.audit_layout import Value
from tracking.plan import Plan
from twostep.arrays import Array
from twostep.first_order import FirstOrder, first_order
from twostep.observations import drawn_patient
from twostep.resolved import Resolved
from twostep.worlds.equations.meaning import population

_MOST_PATIENTS = 1000  # beyond these, a patient who is moved is rarer than the audit could show
_OVERSHOOT = 1.5  # room for the approximation's own error, as a multiple of the belief's move
_SKEW = 0.25  # and for a mean that is not at the mode, in sds of the belief
_LUCK = 3  # room for an unusual training set, in sds of the belief's mean over them
_OTHER_REGIME = 2  # a belief's sd changes by this factor only far from where it is linear
_MOST_BELIEFS = 3  # that remedies are tried on: `feedback` costs ten times another stage
_LEAST_HARMED = 0.01  # the share of patients below which a harm is not worth a remedy
_LESSER_SIDE = 0.5  # a belief's other side is tried too if it does this share of the harm
# Such a belief is no clinician's, and a task can take minutes and end unconverged.
_NEAR_CERTAIN, _WILD_ODDS, _MANY = 0.01, 20, 0.03

BEYOND_BELIEF = (
    f"they make the user over {1 - _NEAR_CERTAIN:.0%} sure of the outcome, at odds that are "
    f"{_WILD_ODDS} times off, for over {_MANY:.0%} of patients"
)
RULE = (
    "by a normal approximation, no patient's believed benefit reaches the threshold, even if it "
    f"moves {_OVERSHOOT:g} times as far, and further by {_LUCK} sds of luck in training the model "
    f"and {_SKEW:g} of the user's uncertainty; and that uncertainty is not halved or doubled"
)


class Outlook(NamedTuple):
    """What the approximation expects of one cell."""

    is_settled: bool
    """No decision can change, and most are right."""
    loss: float
    """Of net benefit, for the mean patient."""


class Screen:
    """Looks ahead for the patients of one plan, in the world and at the stage of `right`."""

    def __init__(self, plan: Plan, right: Resolved) -> None:
        patients, rule = range(min(plan.patient_count, _MOST_PATIENTS)), right.rule
        self._x = np.array([plan.x(i) or drawn_patient(right, plan.seed, i) for i in patients])
        effects = [right.world.true_effect(x, rule.doses).cate for x in self._x]
        self._worth: Array = np.array([rule.margin(cate) for cate in effects])
        self._usual = first_order(right, self._x)

    def outlook(self, cell: Resolved) -> Outlook | None:
        """None where the approximation cannot tell."""
        if (found := first_order(cell, self._x)) is None:
            return None
        before, after = (cell.rule.sign * cate - cell.rule.threshold for cate in found[:2])
        side = np.where(before >= 0, 1, -1)
        nearest = np.minimum(side * after, side * (before + _OVERSHOOT * (after - before)))
        stake = side * self._worth  # what the decision without support gains over the other
        is_far = (nearest > _LUCK * found.spread + _SKEW * found.sd).all()
        is_settled = is_far and np.mean(stake < 0) <= 0.5 and self._can_be_trusted(cell, found)
        changes = scipy.special.ndtr(-side * after / np.maximum(found.spread, 1e-300))
        matters = np.mean(changes * (stake > 0)) >= _LEAST_HARMED
        return Outlook(bool(is_settled), max(0.0, float(np.mean(changes * stake))) * matters)

    def _can_be_trusted(self, cell: Resolved, found: FirstOrder) -> bool:
        """Not where an error drives a risk to 0 or 1, say: the belief may leap to another mode."""
        if self._usual is None or _learns_from_x(cell):
            return False
        sds = np.array([found.sd, self._usual.sd])
        return bool((sds.max(axis=0) <= _OTHER_REGIME * sds.min(axis=0)).all())


def is_beyond_belief(right: Resolved, parameter: str, value: Value) -> bool:
    """Whether this mean makes the agent all but certain of outcomes that are far from certain."""
    world, agent = right.world, right.agent
    if world.outcome not in world.yes_or_no or not agent.graph.is_binary(world.outcome):
        return False
    equation = agent.graph.equations[world.outcome]
    if parameter not in equation.names:
        return False
    patients = population(agent.graph, {name: prior.mean for name, prior in agent.priors.items()})
    with np.errstate(all="ignore"):
        usual, moved = (
            scipy.special.logit(equation.given_in_range(patients | change)[0])
            for change in ({}, {parameter: np.array(value)})
        )
        is_certain = np.abs(moved) > -scipy.special.logit(_NEAR_CERTAIN)
        return bool(np.mean(is_certain & (np.abs(moved - usual) > np.log(_WILD_ODDS))) > _MANY)


def _learns_from_x(cell: Resolved) -> bool:
    """Whether a patient's covariates alone can move the CATE, which `first_order` leaves out."""
    graph, world = cell.agent.graph, cell.world
    seen = set(world.covariates) & graph.equations.keys()
    behind = graph.ancestry(seen)
    learnt = set(graph.parameters_of(behind)) & set(cell.agent.mind.uncertain)
    ahead = set(graph.ancestry([world.outcome], {*seen, world.treatment})) - seen
    has_hidden_cause = len(behind) > len(seen)
    return bool(learnt if has_hidden_cause else learnt & set(graph.parameters_of(ahead)))


def most_harmful(outlooks: Mapping[str, Mapping[float, Outlook | None]]) -> dict[str, list[float]]:
    """The beliefs that should lose the most over all their errors, each with errors to try.

    On a harmful side, that is the smallest error that does half the harm of the worst.
    """
    sides = {name: [_losses(by, side) for side in (-1, 1)] for name, by in outlooks.items()}
    totals = {name: [sum(side.values()) for side in both] for name, both in sides.items()}
    ranked = sorted(totals, key=lambda name: -sum(totals[name]))[:_MOST_BELIEFS]
    return {
        name: [
            next(error for error, loss in side.items() if loss >= max(side.values()) / 2)
            for side, total in zip(sides[name], totals[name], strict=True)
            if total >= _LESSER_SIDE * max(totals[name])
        ]
        for name in ranked
        if any(totals[name])
    }


def _losses(outlooks: Mapping[float, Outlook | None], side: int) -> dict[float, float]:
    """From the smallest error out. One without an outlook is taken to do as the last did."""
    losses, last = {}, 0.0
    for error in sorted((error for error in outlooks if side * error > 0), key=abs):
        last = losses[error] = found.loss if (found := outlooks[error]) else last
    return losses
