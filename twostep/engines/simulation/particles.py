"""A belief that is carried from patient to patient by reweighting (as in Chopin 2002)."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.accuracy import Estimate, Goal
from twostep.engines.simulation.large_sample.importance import broad_sample, sample_at_modes
from twostep.engines.simulation.large_sample.posterior import FEW_DIMENSIONS, Posterior
from twostep.engines.simulation.peaks import Peak
from twostep.engines.simulation.weights import normalised, or_impossible
from twostep.errors import InputError

IMPOSSIBLE = (
    "The agent holds what it has seen of its earlier patients to be impossible. Widen its priors, "
    "or give the outcome's equation more noise."
)

_KNOWN = 1e-3  # the noise's share of the law's variance, below which no prediction adds anything
_ROUNDING = 1e-8  # of the law's variance


class Particles(NamedTuple):
    """Mirrored pairs of prior z-scores, each with what it expects of the fitted model."""

    scores: Array
    log_weight: Array
    model: tuple[Array, Array] | None
    """Each one's mean of the linear predictor, and one covariance. None once the model is known."""
    modes: list[Peak]
    flaw: float
    """An error of the whole sample, in sds, that its weights do not show."""

    @classmethod
    def drawn(
        cls, posterior: Posterior, goal: Goal, earlier: list[Peak] | None, rng: np.random.Generator
    ) -> "Particles":
        exact, found, pool = sample_at_modes(posterior, goal, rng, earlier)
        is_poor = pool is None or goal.shortfall(pool.estimate) > 1
        if is_poor and (pool is None or posterior.dimension <= FEW_DIMENSIONS):
            broad = broad_sample(exact, rng)
            pool = broad.refined(goal, rng) if broad else pool
        if pool is None or not (whole := pool.estimate).size:
            raise InputError(IMPOSSIBLE)
        flaw = np.divide(whole.effect.error, whole.effect.sd) if goal.shortfall(whole) > 1 else 0
        draws = pool.draws
        model = _expected_model(exact, draws.points, draws.points[draws.log_weight.argmax()])
        return cls(exact.scores(draws.points), draws.log_weight, model, found, float(flaw))

    def estimate(self, effect: Array) -> Estimate:
        found = Estimate.of_pairs(normalised(self.log_weight), effect)
        return found.with_error(self.flaw * found.effect.sd)

    def reweighted(self, log_likelihood: Array) -> "Particles":
        return self._replace(log_weight=or_impossible(self.log_weight + log_likelihood))

    def told(self, row: Array, value: float, sd: float) -> "Particles":
        """After one more prediction, whose linear predictor is row @ η."""
        if self.model is None:
            return self
        log_density, model = _conditioned(*self.model, row, value, sd**2)
        return self.reweighted(log_density)._replace(model=model)


def _expected_model(
    posterior: Posterior, points: Array, typical: Array
) -> tuple[Array, Array] | None:
    law, shown = posterior.law, posterior.shown
    if law is None or shown is None:
        return None
    covariance = law(posterior.scores(typical[None]))[1][0]
    is_pinned = shown.sd**2 < _KNOWN * np.vecdot(shown.loading @ covariance, shown.loading)
    if is_pinned.sum() == len(law.at):
        return None
    model, (observed, noise) = (
        (law.means(posterior.scores(points)), covariance),
        posterior.observed(points),
    )
    for row, value, variance in zip(shown.loading, observed.T, noise, strict=True):
        model = _conditioned(*model, row, value, variance)[1]
    return model


def _conditioned(
    means: Array, covariance: Array, row: Array, value: Array | float, noise: float
) -> tuple[Array, tuple[Array, Array]]:
    """A Kalman step: each particle's log density of row @ η = value, and η given that."""
    pull, miss = covariance @ row, value - means @ row
    variance = abs(pull @ row) * (1 + _ROUNDING) + noise
    given = means + np.outer(miss, pull) / variance, covariance - np.outer(pull, pull) / variance
    return -(miss**2) / (2 * variance), given
