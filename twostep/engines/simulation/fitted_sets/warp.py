"""A scale for misses on which predictions that span orders of magnitude are nearly quadratic."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.engines.simulation.fitted_sets.surrogate import Surrogate
from twostep.predictors.interface import Law

_KNEE = 1 / 8  # of the observed prediction
_KNEE_NOISES = 2
_BETTER = 0.7  # the share of the unexplained variance that a warp may leave, to be worth having


class Warp(NamedTuple):
    """asinh(prediction / knee), shifted and scaled so that small misses stay as they are."""

    observed: Array
    knee: Array | None = None

    @classmethod
    def suiting(cls, simulator: Simulator, scores: Array, law: Law) -> "Warp":
        observed, noise = simulator.observed, simulator.noise
        knee = _KNEE * np.abs(observed) + _KNEE_NOISES * np.sqrt(noise.diagonal())
        plain, warped = cls(observed), cls(observed, knee)
        if simulator.is_linear and simulator.scenario.predictor.estimator.gives_probability:
            return plain
        left = [
            Surrogate(scores, warp(law), np.ones(len(scores)), noise).unexplained
            for warp in (plain, warped)
        ]
        return warped if left[1] < _BETTER * left[0] or np.isnan(left[0]) else plain

    def __call__(self, law: Law) -> Law:
        """Each Gaussian keeps its density at a miss of 0."""
        if self.knee is None:
            return law
        start, end = (np.arcsinh((self.observed + miss) / self.knee) for miss in (0, law.mean))
        miss = np.hypot(self.knee, self.observed) * (end - start)
        slope = np.where(np.abs(law.mean) > 1e-9 * self.knee, miss / law.mean, 1.0)
        covariance = law.covariance * slope[:, None, :] * slope[:, :, None]
        return Law(miss, covariance, law.log_factor + np.log(slope).sum(axis=1))
