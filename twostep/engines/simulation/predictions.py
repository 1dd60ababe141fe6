"""Any number of predictions from one regression, as at most one for each coefficient.

A regression's linear predictor is linear in the features. So every patient's is a combination
of those at a few patients whose features span the rest, and the predictions' noise gives a
Gaussian likelihood for these few. For probabilities it is Gaussian in logits, to first order.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads its subpackages on first use

from twostep.arrays import Array
from twostep.predictors.interface import Predictor
from twostep.worlds.equations.expressions import logistic
from twostep.worlds.equations.priors import even_normal_points

_LEAST_NOISE = 1e-10  # relative to the prediction, whose last digits mean nothing
_NEW_DIRECTION = 1e-4  # how far a patient's scaled features must lie from the others' span
_STEPS = 20
_PROBES = 64
_MOST_DISTORTION = 0.15  # the sd of the Gaussian log likelihood's error


class Shown(NamedTuple):
    """With η the linear predictor at `at`: loading @ η ~ N(observed, sd²), to first order."""

    at: Array
    mixing: Array
    """Each prediction's linear predictor is its row of this, times η."""
    predictions: Array
    noise: Array
    """The sd of each prediction."""
    in_logits: bool
    loading: Array
    """Its rows are orthonormal."""
    observed: Array
    sd: Array

    @classmethod
    def of(cls, estimator: Predictor, at: Array, predictions: Array, noise: float) -> "Shown":
        centre = at.mean(axis=0) if estimator.intercept else 0.0
        rounding = _LEAST_NOISE / _NEW_DIRECTION * np.abs(centre) + np.finfo(float).tiny
        rows = (at - centre) / np.maximum(np.abs(at - centre).max(axis=0), rounding)
        rows = np.column_stack([rows, np.ones(len(at))]) if estimator.intercept else rows
        _, triangle, order = scipy.linalg.qr(rows.T, mode="economic", pivoting=True)
        spanning = order[: max(1, (np.abs(triangle.diagonal()) > _NEW_DIRECTION).sum())]
        mixing = np.linalg.lstsq(rows[spanning].T, rows.T)[0].T
        mixing[spanning] = np.eye(len(spanning))
        noises, empty = noise_on(predictions, noise), np.zeros(0)
        every = cls(
            at[spanning], mixing, predictions, noises, estimator.gives_probability, *[empty] * 3
        )
        return every.first(len(at))

    def first(self, count: int) -> "Shown":
        """What the first few predictions say, of the same η."""
        mixing, predictions, noise = (
            a[:count] for a in (self.mixing, self.predictions, self.noise)
        )
        part = self._replace(mixing=mixing, predictions=predictions, noise=noise)
        values, sd = part.one_by_one()
        rank = int((np.linalg.svd(mixing, compute_uv=False) > _NEW_DIRECTION**2).sum())
        for _ in range(_STEPS):  # Gauss–Newton
            left, precision, loading = np.linalg.svd(mixing / sd[:, None], full_matrices=False)
            observed = (left.T @ (values / sd) / precision)[:rank]
            linear, before = mixing @ (observed @ loading[:rank]), values
            if self.in_logits and count > rank:
                values, sd = part.one_by_one(linear)
            if np.abs((values - before) / sd).max() < _NEW_DIRECTION:
                break
        return part._replace(loading=loading[:rank], observed=observed, sd=1 / precision[:rank])

    def one_by_one(self, linear: Array | None = None) -> tuple[Array, Array]:
        """Each prediction's linear predictor and its sd, linearised there or at `linear`."""
        if not self.in_logits:
            return self.predictions, self.noise
        edge = np.minimum(self.noise / 2, 1 / 4)  # nearer to 0 or 1, the noise hides the logit
        seen = self.predictions.clip(edge, 1 - edge)
        chance = seen if linear is None else logistic(linear).clip(edge, 1 - edge)
        slope = chance * (1 - chance)
        step = ((seen - chance) / slope).clip(-1, 1)
        return scipy.special.logit(chance) + step, self.noise / slope

    def misfit(self, errors: Array) -> Array:
        """Each prediction's, in its sds, if loading @ η is `errors` sds from what was observed."""
        linear = (self.observed + self.sd * errors) @ self.loading @ self.mixing.T
        fitted = logistic(linear) if self.in_logits else linear
        return np.asarray((fitted - self.predictions) / self.noise)

    def distortion(self, errors: Array) -> Array:
        """The exact log likelihood less the Gaussian one."""
        misfit = self.misfit(errors)
        return np.asarray((np.vecdot(errors, errors) - np.vecdot(misfit, misfit)) / 2)

    @property
    def rounding(self) -> float:
        """How far a prediction may be from the model's though it has no noise at all."""
        return float(_NEW_DIRECTION * np.abs(self.predictions).max())

    @property
    def is_gaussian(self) -> bool:
        probes = even_normal_points(len(self.sd), _PROBES)
        return not self.in_logits or bool(self.distortion(probes).std() < _MOST_DISTORTION)


def noise_on(predictions: Array, noise: float) -> Array:
    return np.maximum(noise, _LEAST_NOISE * (1e-3 + np.abs(predictions)))
