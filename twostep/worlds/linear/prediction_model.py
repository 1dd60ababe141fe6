"""The prediction model (the paper's f, with parameters θ): least squares of Y on X."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.worlds.linear.historical_model import Records


class FittedModel(NamedTuple):
    """θ. Leading axes count draws. Without an intercept, `intercept` is 0."""

    intercept: Array
    slopes: Array

    def predict(self, x: Array) -> Array:
        return np.asarray(self.intercept + (self.slopes * x).sum(axis=-1))


def fit(training_set: Records, *, intercept: bool) -> FittedModel:
    """Fit the model to explicit rows. It never sees the doses."""
    x, y = training_set.x, training_set.y
    x_centre = x.mean(axis=0) if intercept else np.zeros(x.shape[1])
    y_centre = y.mean() if intercept else 0.0
    scale = np.linalg.norm(x - x_centre, axis=0)  # or lstsq drops covariates with small units
    slopes = np.linalg.lstsq((x - x_centre) / scale, y - y_centre)[0] / scale
    return FittedModel(np.asarray(y_centre - x_centre @ slopes), slopes)
