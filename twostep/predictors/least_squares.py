"""Unpenalised least squares."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import gram, standardised
from twostep.predictors.interface import Law, Outcomes, Predictor
from twostep.worlds.equations.distributions import Distribution

_MOST_CORRECTION = 0.6


class LeastSquares(Predictor):
    @property
    def words(self) -> str:
        return "least-squares regression"

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        return np.asarray(np.vecdot(self._row_weights(features, at), outcome[:, None, :]))

    def has_law(self, outcome: Distribution, at: Array) -> bool:
        return outcome.has_moments

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """A prediction is a weighted sum of the outcomes, so its cumulants are sums too."""
        weights = self._row_weights(features, at)
        mean, variance, third, fourth = (
            np.broadcast_to(part, features.shape[::2])[:, None] for part in _cumulants(outcomes)
        )
        centre, covariance = np.vecdot(weights, mean), (weights * variance) @ weights.mT
        if (
            third * third + np.abs(fourth) * variance <= 1e-12 * variance * variance * variance
        ).all():
            exact = Law(centre, covariance, np.zeros(len(centre)))  # the outcomes are normal
            return np.isfinite(covariance.sum(axis=(1, 2))), exact

        gap, precision = (observed - centre)[..., None], np.linalg.inv(covariance)
        tilt = precision @ gap
        # The series below needs every row's share of the whole to be small.
        share = ((precision @ weights) * weights).sum(axis=1, keepdims=True)
        reach = 2 + np.sqrt(gap.mT @ tilt)[:, 0]
        skew = np.vecdot(np.abs(third), share * np.sqrt(share)) * reach
        kurtosis = np.vecdot(np.abs(fourth), share * share) * reach**2
        # Newton's way to the saddlepoint of the cumulant function. A small correction is one step.
        for _ in range(1 if np.maximum(skew, kurtosis).max() < 0.05 else 3):
            rows = tilt.mT @ weights
            covariance = (weights * (variance + rows * (third + rows * fourth / 2))) @ weights.mT
            moved = rows * (variance + rows * (third / 2 + rows * fourth / 6))
            tilt = tilt + np.linalg.solve(covariance, gap - weights @ moved.mT)
        rows = tilt.mT @ weights
        cumulant = np.vecdot(rows * rows, variance / 2 + rows * (third / 6 + rows * fourth / 24))
        divergence = ((gap.mT @ tilt)[:, 0] - cumulant)[:, 0]
        law = Law.touching(observed, tilt[..., 0], covariance, divergence, 0.0)
        return (np.maximum(skew, kurtosis) < _MOST_CORRECTION)[:, 0], law

    def _row_weights(self, features: Array, at: Array) -> Array:
        design, points = standardised(features, at, intercept=self.intercept)
        return np.asarray(np.linalg.solve(gram(design), points).mT @ design)


def _cumulants(outcomes: Outcomes) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The first four, of each row's mixture."""
    distribution, mean = outcomes.distribution, outcomes.mean()
    second = third = fourth = 0.0
    for chance, given in zip(outcomes.chances, outcomes.given, strict=True):
        gap, (m2, m3, m4) = distribution.mean(given) - mean, distribution.central_moments(given)
        square = gap * gap
        second = second + chance * (square + m2)
        third = third + chance * (gap * (square + 3 * m2) + m3)
        fourth = fourth + chance * (square * (square + 6 * m2) + 4 * gap * m3 + m4)
    return mean, second, third, fourth - 3 * second * second
