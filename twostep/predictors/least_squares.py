"""Unpenalised least squares."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import gram, standardised
from twostep.predictors.interface import Law, Predictor
from twostep.worlds.equations.distributions import DISTRIBUTIONS, Distribution


class LeastSquares(Predictor):
    @property
    def words(self) -> str:
        return "least-squares regression"

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        return np.asarray(np.vecdot(self._row_weights(features, at), outcome[:, None, :]))

    def law(
        self,
        features: Array,
        outcome: Distribution,
        given: list[Tensor],
        at: Array,
        observed: Array,
    ) -> tuple[NDArray[np.bool_], Law] | None:
        """Exact: a prediction is a weighted sum of the outcomes."""
        if outcome is not DISTRIBUTIONS["normal"]:
            return None
        weights = self._row_weights(features, at)
        mean, sd = (value[:, None, :] for value in given)
        noise = weights * sd
        law = Law(np.vecdot(weights, mean), noise @ noise.mT, np.zeros(len(features)))
        return np.ones(len(features), dtype=bool), law

    def _row_weights(self, features: Array, at: Array) -> Array:
        design, points = standardised(features, at, intercept=self.intercept)
        return np.asarray(np.linalg.solve(gram(design), points).mT @ design)
