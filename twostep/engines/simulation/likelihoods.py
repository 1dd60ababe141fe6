"""The two sources of the predictions' likelihood: the quick one if it earns trust, or the slow."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.limits import MAX_SIMULATED_ROWS
from twostep.engines.simulation.accuracy import Belief, Goal
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.fitted_sets.belief import simulated_belief
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.engines.simulation.large_sample.check import checked_belief
from twostep.engines.simulation.large_sample.law import LargeSampleLaw
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.predictions import Shown
from twostep.errors import InputError
from twostep.predictors.interface import Regression
from twostep.resolved import Resolved
from twostep.training import points_of

MAX_PREDICTIONS = 8  # that a kernel can match at once

_CHANCE = 2.5  # errors by which two methods may differ
_SAME_SPREAD = 0.2  # in the log of the sd, for a law that was never checked
_MOST_MISFIT = 10  # sds of the predictions' noise


class Support(NamedTuple):
    """All the predictions that the agent has seen, with the features of each."""

    scenario: Resolved
    at: Array
    predictions: Array
    shown: Shown | None
    """Reduced, where the predictor is a regression."""

    @classmethod
    def of(cls, scenario: Resolved, x: Array, predictions: Array) -> "Support":
        estimator, at = scenario.predictor.estimator, points_of(scenario, x)
        if isinstance(estimator, Regression):
            shown = Shown.of(estimator, at, predictions, scenario.agent.prediction_noise)
            return cls(scenario, at, predictions, shown)
        if len(at) > MAX_PREDICTIONS:
            raise InputError(
                f"With {estimator.name}, the agent takes at most {MAX_PREDICTIONS} predictions at "
                f"once, not {len(at)}. Give fewer patients."
            )
        return cls(scenario, at, predictions, None)

    def require_one_model(self) -> None:
        shown, noise = self.shown, self.scenario.agent.prediction_noise
        misfit = np.abs(shown.misfit(0 * shown.sd) * shown.noise).max() if shown else 0
        if shown and misfit > _MOST_MISFIT * noise + shown.rounding:
            raise InputError(
                f"No one {self.scenario.predictor.estimator.words} gives these predictions: the "
                f"nearest misses one by {misfit:.2g}. Check them, or raise "
                f"inference.prediction_noise ({noise:g})."
            )

    def posterior(self, evidence: Evidence) -> Posterior:
        """Under the large-sample law, where there is one."""
        law = self.shown and LargeSampleLaw(self.scenario, evidence.mind, self.shown.at)
        return Posterior(evidence, self.shown, law)

    def belief(self, evidence: Evidence, goal: Goal, rng: np.random.Generator) -> Belief | None:
        """None if both ways fail, as they can where numbers overflow."""
        quick = slow = None
        if self.shown and self.scenario.predictor.n <= MAX_SIMULATED_ROWS:
            with suppress(np.linalg.LinAlgError):
                quick = checked_belief(self.posterior(evidence), goal, rng)
        if quick and quick.is_final:
            return quick
        simulator = Simulator.of(*self)
        if len(simulator.at) <= MAX_PREDICTIONS:
            with suppress(np.linalg.LinAlgError):
                slow = simulated_belief(simulator, evidence, goal, rng)
        return _better(quick, slow, goal) if quick and slow else quick or slow


def _better(quick: Belief, slow: Belief, goal: Goal) -> Belief:
    """Either one, with an error for what the other contradicts."""
    by_law, by_fits, fits = quick.estimate.effect, slow.estimate.effect, quick.fits + slow.fits
    if goal.shortfall(slow.estimate) <= max(1, goal.shortfall(quick.estimate)):
        # A long tail that the law shows may be one that the fits have not reached.
        longer = np.log(np.divide(by_law.sd, by_fits.sd)) - _CHANCE * quick.estimate.sd_error
        estimate = slow.estimate.with_error(0, float(np.fmax(0, longer - _SAME_SPREAD)))
        return slow._replace(estimate=estimate, fits=fits)
    gap = abs(by_law.mean - by_fits.mean) - _CHANCE * np.hypot(by_law.error, by_fits.error)
    return quick._replace(estimate=quick.estimate.with_error(float(np.fmax(0, gap))), fits=fits)
