"""Unpenalised least squares."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import along, crossed, gram, quadratic, solved, standardised, total
from twostep.predictors.interface import Law, Outcomes, Regression

_MOST_CORRECTION = 0.6  # of the normal law by a higher cumulant; beyond it the series fails
_SMALL_CORRECTION = 0.05  # one Newton step then finds the saddlepoint


class LeastSquares(Regression):
    @property
    def words(self) -> str:
        return "least-squares regression"

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        design, points = standardised(features, at, intercept=self.intercept)
        return along(solved(gram(design), total(design, outcome)), points)

    def large_sample_law(
        self, features: Array, outcomes: Outcomes, at: Array, weights: Tensor, *, covariances: bool
    ) -> tuple[Array, Array]:
        design, points = standardised(features, at, intercept=self.intercept)
        mean = outcomes.mean()
        inverse = np.linalg.inv(gram(design, weights))
        coefficients = along(total(design, weights * mean), inverse)
        if not covariances:
            return along(coefficients, points), np.zeros((0, 0))
        squares = weights * outcomes.mean_square_from(along(coefficients, design))
        return along(coefficients, points), crossed(points.mT @ inverse @ design, squares)

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """A prediction is a weighted sum of the outcomes, so its cumulants are sums too."""
        design, points = standardised(features, at, intercept=self.intercept)
        weights = np.linalg.solve(gram(design), points).mT @ design
        leverage = quadratic(weights, np.linalg.inv(weights @ weights.mT))
        mean, variance, third, fourth = np.broadcast_arrays(
            *outcomes.cumulants(), features[..., 0, :]
        )[:4]
        centre, covariance = total(weights, mean), crossed(weights, variance)
        tilt = solved(covariance, gap := observed - centre)
        # The series below needs every row's share of the whole to be small.
        share = leverage / np.vecdot(leverage, variance)[..., None]
        reach = 2 + np.sqrt(np.vecdot(gap, tilt))
        skew = np.vecdot(np.abs(third), share * np.sqrt(share)) * reach
        correction = np.maximum(skew, np.vecdot(np.abs(fourth), share * share) * reach**2)
        if (correction * reach**2 / 6 < _SMALL_CORRECTION).all():
            return np.isfinite(correction), Law(centre, covariance, 0 * correction)

        for _ in range(1 if (correction < _SMALL_CORRECTION).all() else 3):
            rows = along(tilt, weights)
            covariance = crossed(weights, variance + rows * (third + rows * fourth / 2))
            moved = rows * (variance + rows * (third / 2 + rows * fourth / 6))
            tilt = tilt + solved(covariance, gap - total(weights, moved))
        rows = along(tilt, weights)
        cumulant = np.vecdot(rows * rows, variance / 2 + rows * (third / 6 + rows * fourth / 24))
        law = Law.touching(observed, tilt, covariance, np.vecdot(gap, tilt) - cumulant, 0.0)
        return correction < _MOST_CORRECTION, law
