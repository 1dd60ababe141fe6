"""The doses that an agent chose for its earlier patients, each in the light of those before.

A decision needs only the side of the threshold, so it is made from rough particles under the
large-sample law. They are drawn anew once they are worn out, or too rough for a close decision.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from twostep.arrays import Array
from twostep.decision_rule import CLOSE_CALL
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.accuracy import TOLERANCE, Goal
from twostep.engines.simulation.evidence import Evidence, treated
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.particles import Particles
from twostep.engines.simulation.weights import normalised, resample
from twostep.resolved import Resolved
from twostep.worlds.equations.integration import either

_WORN_OUT, _WORN_OUT_IF_CLEAR = 25, 8  # effective draws
_CLEAR = 1.5  # sds from the threshold
_ROUGH = 2 * TOLERANCE  # an error, in sds, beyond which a close decision gets new particles
_CRUDE = 5 * TOLERANCE  # an agent that decides with larger errors is no longer nearly the right one
_CHANCE = 2  # errors by which the rough and the checked answer may differ by chance
_LEAST_BLOCK, _MOST_BLOCK = 4, 64  # patients whose numbers are worked out at once
_PILOT = 32


class Doubts(NamedTuple):
    close_calls: int
    drift: float
    """The sd of what crude decisions may have done to the present patient's effect.

    A fine one that went the other way was a near tie, and leaves as likely a history as the other.
    """


class Choices(NamedTuple):
    dose: Array
    outcome: Array
    margin: Array
    """Of each decision, in the sds that the CATE then had."""
    error: Array
    """In the same units."""
    shift: Array
    """By how much the present patient's effect would move, had that decision been the other."""
    rough: EffectSummary
    """The present patient's effect, by the means that the decisions had."""

    def doubts(self, checked: EffectSummary) -> Doubts:
        """What the rough answer for the present patient is off by, every earlier one may be too."""
        chance = _CHANCE * np.hypot(self.rough.error, checked.error)
        off = np.sqrt(max((self.rough.mean - checked.mean) ** 2 - chance**2, 0)) / checked.sd
        error = np.hypot(self.error, np.nan_to_num(off))
        distance = np.nan_to_num(np.abs(self.margin) / error, nan=np.inf)
        variance = (scipy.special.ndtr(-distance) * self.shift**2)[error > _CRUDE].sum()
        return Doubts(int((distance < CLOSE_CALL).sum()), float(np.sqrt(variance)))


class Block(NamedTuple):
    """For each particle, and each of some patients."""

    patients: range
    cate: Array
    met: Array
    """The log density of x."""
    treated: Array
    """And of x with the outcome, for each dose."""


def choose_doses(
    scenario: Resolved,
    x: Array,
    outcomes: Array,
    final: Posterior,
    effort: int,
    rng: np.random.Generator,
) -> Choices:
    """`x` ends with the present patient, and `outcomes` has a row for each dose.

    `final` has the predictions for all of them, or none for the twin without support.
    """
    rule, count, each = scenario.rule, outcomes.shape[1], 1 + scenario.predictor.treatment_aware
    dose, outcome, margin, error = np.zeros((4, count))
    stream = final.shown and list(zip(final.shown.mixing, *final.shown.one_by_one(), strict=True))

    def ahead(particles: Particles, patient: int) -> tuple[Particles, Block]:
        size = int(np.clip(patient, _LEAST_BLOCK, _MOST_BLOCK))
        patients = range(patient, min(patient + size, count + 1))
        return particles, _block(scenario, particles, x, outcomes, patients, rng)

    def afresh(patient: int, effort: int, before: Particles | None) -> tuple[Particles, Block]:
        met = x[: patient + bool(stream)]
        evidence = Evidence.of(scenario, x[patient], met, dose[:patient], outcome[:patient])
        shown = final.shown and final.shown.first(each * (patient + 1))
        posterior, modes = Posterior(evidence, shown, final.law), before.modes if before else None
        return ahead(Particles.drawn(posterior, Goal(effort), modes, rng), patient)

    particles, block = afresh(0, effort - 1, None)
    for patient in range(count + 1):
        if patient not in block.patients:
            particles, block = ahead(particles, patient)
        column = block.patients.index(patient)
        if stream and patient:
            particles = particles.reweighted(block.met[:, column])
            for prediction in stream[each * patient : each * (patient + 1)]:
                particles = particles.told(*prediction)
        found = particles.estimate(block.cate[:, column])
        is_clear = (
            abs(rule.margin(found.effect.mean)) > _CLEAR * found.effect.sd and patient < count
        )
        if found.size < (_WORN_OUT_IF_CLEAR if is_clear else _WORN_OUT):
            (particles, block), column = afresh(patient, effort - 1, particles), 0
            found = particles.estimate(block.cate[:, column])
        cate, sd, noise, _ = found.effect
        is_close = abs(rule.margin(cate)) < CLOSE_CALL * noise
        if is_close and noise > _ROUGH / 2**effort * sd and not particles.flaw:
            (particles, block), column = afresh(patient, effort, particles), 0
            cate, sd, noise, _ = particles.estimate(block.cate[:, column]).effect
        if patient < count:
            taken = rule.doses.index(rule.choose(cate))
            dose[patient], outcome[patient] = rule.doses[taken], outcomes[taken, patient]
            margin[patient], error[patient] = np.divide([rule.margin(cate), noise], sd)
            counted = block.met[:, column] if stream else 0
            particles = particles.reweighted(block.treated[taken, :, column] - counted)

    # To first order, a change in the log likelihood moves the mean by its covariance with it.
    weights, unit = normalised(particles.log_weight), scenario.effect_unit
    both = _block(scenario, particles, x, outcomes, range(count), rng).treated[:, weights > 0]
    shift = (weights * (block.cate[:, -1] - cate))[weights > 0] @ (both[1] - both[0])
    shift = np.nan_to_num(shift, nan=sd).clip(-sd, sd) / unit
    rough = EffectSummary(cate / unit, sd / abs(unit), noise / abs(unit), np.nan)
    return Choices(dose, outcome, margin, error, shift, rough)


def _block(
    scenario: Resolved,
    particles: Particles,
    x: Array,
    outcomes: Array,
    patients: range,
    rng: np.random.Generator,
) -> Block:
    agent, doses, x = scenario.agent, scenario.rule.doses, x[patients]
    typical = particles.scores[resample(normalised(particles.log_weight), _PILOT, rng)]
    parameters, pilot = map(agent.mind.parameters, (particles.scores, typical))
    # The present patient's outcome is never used, so the last one's stands in for it.
    outcomes = outcomes[:, None, np.minimum(patients, outcomes.shape[1] - 1), None]
    meeting, zeros = agent.meeting(x), np.zeros((2, len(particles.scores), len(x)))
    return Block(
        patients,
        zeros[0] + agent.given(x, doses).tuned(pilot).cate(parameters),
        zeros[0] + (meeting.tuned(pilot).log_density(parameters) if meeting.is_informative else 0),
        zeros + treated(scenario, x, either(doses), outcomes).tuned(pilot).log_density(parameters),
    )
