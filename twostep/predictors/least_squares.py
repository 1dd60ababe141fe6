"""Unpenalised least squares."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import gram, standardised
from twostep.predictors.interface import Law, Outcomes, Predictor
from twostep.worlds.equations.distributions import DISTRIBUTIONS, Distribution


class LeastSquares(Predictor):
    @property
    def words(self) -> str:
        return "least-squares regression"

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        return np.asarray(np.vecdot(self._row_weights(features, at), outcome[:, None, :]))

    def has_law(self, outcome: Distribution, at: Array) -> bool:
        return outcome is DISTRIBUTIONS["normal"]

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """A prediction is a weighted sum of the outcomes, so its cumulants are sums too."""
        weights = self._row_weights(features, at)
        mean, variance, third, fourth = (
            np.broadcast_to(part, features.shape[::2])[:, None] for part in _cumulants(outcomes)
        )
        centre, covariance = np.vecdot(weights, mean), (weights * variance) @ weights.mT
        if len(outcomes.chances) == 1:  # exactly normal
            return np.isfinite(covariance.sum(axis=(1, 2))), Law(centre, covariance, 0 * centre[:, 0])

        sd = np.sqrt(covariance[:, 0])
        unit = weights / sd[..., None]
        square = unit * unit
        skew, kurtosis = np.vecdot(square * unit, third), np.vecdot(square * square, fourth)
        score = tilt = (observed - centre) / sd
        for _ in range(4):  # the saddlepoint of the cumulant function
            curvature = 1 + skew * tilt + kurtosis * tilt**2 / 2
            tilt = tilt - (tilt + skew * tilt**2 / 2 + kurtosis * tilt**3 / 6 - score) / curvature
        divergence = tilt * score - tilt**2 / 2 - skew * tilt**3 / 6 - kurtosis * tilt**4 / 24
        reach = 2 + np.abs(score)
        regular = (np.abs(skew) * reach < 0.5) & (np.abs(kurtosis) * reach**2 < 0.5)
        tilted = covariance * curvature[..., None]
        return regular[:, 0], Law.touching(observed, tilt / sd, tilted, divergence[:, 0], 0.0)

    def _row_weights(self, features: Array, at: Array) -> Array:
        design, points = standardised(features, at, intercept=self.intercept)
        return np.asarray(np.linalg.solve(gram(design), points).mT @ design)


def _cumulants(outcomes: Outcomes) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The first four, of a mixture of normals."""
    mean, second, third, fourth = outcomes.mean(), 0.0, 0.0, 0.0
    for chance, (centre, sd) in zip(outcomes.chances, outcomes.given, strict=True):
        gap, noise = centre - mean, sd * sd
        square = gap * gap
        second += chance * (square + noise)
        third += chance * gap * (square + 3 * noise)
        fourth += chance * (square * (square + 6 * noise) + 3 * noise * noise)
    return mean, second, third, fourth - 3 * second * second
