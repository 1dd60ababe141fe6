"""A belief that is carried from patient to patient by reweighting (as in Chopin 2002)."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.accuracy import Estimate, Goal
from twostep.engines.simulation.large_sample.posterior import Posterior, modes
from twostep.engines.simulation.large_sample.ridge import broad_sample, refined, sample
from twostep.engines.simulation.peaks import Peak
from twostep.engines.simulation.weights import normalised, or_impossible
from twostep.errors import InputError

IMPOSSIBLE = (
    "The agent holds what it has seen of its earlier patients to be impossible. Widen its priors, "
    "or give the outcome's equation more noise."
)

_KNOWN = 1e-3  # the noise's share of the law's variance, below which no prediction adds anything
_ROUNDING = 1e-8  # of the law's variance
_MOST_BROAD_DIMENSIONS = 12  # beyond it, the slow search is no better than a poor sample


class Particles(NamedTuple):
    """Mirrored pairs of prior z-scores, each with what it expects of the fitted model."""

    scores: Array
    log_weight: Array
    model: tuple[Array, Array] | None
    """The mean and covariance of its linear predictor; None if further predictions say nothing."""
    modes: list[Peak]
    flaw: float
    """An error of the whole sample, in sds, that its weights do not show."""

    @classmethod
    def drawn(
        cls, posterior: Posterior, goal: Goal, earlier: list[Peak] | None, rng: np.random.Generator
    ) -> "Particles":
        exact, found = modes(posterior, rng, earlier)
        pool = sample(exact, found, rng)
        pool = pool and refined(pool, goal, rng)
        is_poor = pool is None or goal.shortfall(pool.estimate()) > 1
        if is_poor and (pool is None or posterior.dimension <= _MOST_BROAD_DIMENSIONS):
            pool = broad_sample(exact, goal, rng) or pool
        if pool is None or not (whole := pool.estimate()).size:
            raise InputError(IMPOSSIBLE)
        flaw = np.divide(whole.effect.error, whole.effect.sd) if goal.shortfall(whole) > 1 else 0
        draws = pool.joined()
        model = _expected_model(exact, draws.points)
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


def _expected_model(posterior: Posterior, points: Array) -> tuple[Array, Array] | None:
    law, shown = posterior.law, posterior.shown
    if law is None or shown is None:
        return None
    if len(shown.sd) == len(law.at):
        typical = law(posterior.scores(points[:1]))[1][0]
        if (shown.sd**2 < _KNOWN * np.vecdot(shown.loading @ typical, shown.loading)).all():
            return None
    model, (observed, noise) = law(posterior.scores(points)), posterior.observed(points)
    for row, value, variance in zip(shown.loading, observed.T, noise, strict=True):
        model = _conditioned(*model, row, value, variance)[1]
    return model


def _conditioned(
    mean: Array, covariance: Array, row: Array, value: Array | float, noise: float
) -> tuple[Array, tuple[Array, Array]]:
    """A Kalman step for each particle: the log density of row @ η = value, and η given that."""
    pull, miss = covariance @ row, value - mean @ row
    variance = np.abs(pull @ row) * (1 + _ROUNDING) + noise
    gain = pull / variance[:, None]
    given = mean + gain * miss[:, None], covariance - gain[:, :, None] * pull[:, None, :]
    return -(miss**2 / variance + np.log(variance)) / 2, given
