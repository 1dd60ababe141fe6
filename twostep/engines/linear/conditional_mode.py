"""For given effects: the most probable nuisance, and a Gaussian around it."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.linear.standard_space import StandardSpace

_DIFFERENCE_STEP = 1e-4
_CLOSE_ENOUGH = 0.02  # in log density; importance weights correct what is left
_NEGLIGIBLE = 50.0
_MAX_STEPS = 60
_LONGEST_STEP = 2.5  # a longer one can jump past the nearest solution to a poor, distant one


class Conditionals(NamedTuple):
    """At each node, z is about N(mode, (I + JᵀJ)⁻¹), where J is the residual's Jacobian."""

    score: Array
    log_density: Array
    """Laplace's approximation to the score's log posterior, up to a constant."""
    mode: Array
    jacobian: Array

    def modes_at(self, score: Array) -> Array:
        right = np.clip(np.searchsorted(self.score, score), 1, len(self.score) - 1)
        left = right - 1
        share = np.clip((score - self.score[left]) / (self.score[right] - self.score[left]), 0, 1)
        return self.mode[left] + share[:, None] * (self.mode[right] - self.mode[left])

    def informed_directions(self) -> tuple[Array, Array]:
        """The precision that the prediction adds, and the unit vectors along which it does."""
        if self.jacobian.shape[1] > 1:
            _, strength, directions = np.linalg.svd(self.jacobian, full_matrices=False)
            return strength**2, directions
        precision = (self.jacobian**2).sum(axis=-1)
        return precision, self.jacobian / np.sqrt(precision + 1e-300)[..., None]


def find_conditionals(space: StandardSpace, score: Array, start: Array) -> Conditionals:
    """Damped Gauss-Newton from `start`, at every node at once."""
    mode = start.copy()
    cost, jacobian, step, gain = _linearise(space, score, mode)
    damping = np.ones(len(score))
    for _ in range(_MAX_STEPS):
        behind = cost - cost.min()  # the less mass a node can hold, the less its precision matters
        matters = behind - 3 * gain < _NEGLIGIBLE
        # Nor can a node catch up once its distance from the prior alone has put it far behind.
        from_prior = 0.5 * (score**2 + (mode**2).sum(axis=-1))
        matters &= (behind < _NEGLIGIBLE) | (from_prior < cost.min() + 1.5 * _NEGLIGIBLE)
        active = np.flatnonzero(matters & (gain * damping > _CLOSE_ENOUGH + 0.03 * behind))
        if not len(active):
            break
        length = np.sqrt((step[active] ** 2).sum(axis=-1)) + 1e-300
        share = damping[active] * np.minimum(1, _LONGEST_STEP / length)
        trial = mode[active] + share[:, None] * step[active]
        tried = _linearise(space, score[active], trial)
        better = tried[0] < cost[active]
        for kept, new in zip((mode, cost, jacobian, step, gain), (trial, *tried), strict=True):
            kept[active[better]] = new[better]
        damping[active] = np.minimum(damping[active] * np.where(better, 1.5, 0.4), 1)
    log_volume = -0.5 * np.linalg.slogdet(_gram(jacobian))[1]
    return Conditionals(score, log_volume - cost, mode, jacobian)


def _linearise(space: StandardSpace, score: Array, z: Array) -> tuple[Array, Array, Array, Array]:
    """The negative log posterior, J, the Gauss-Newton step and the gain that it promises."""
    nudges = _DIFFERENCE_STEP * np.eye(space.dimension + 1, space.dimension, -1)
    size = max(1, 4_000_000 // nudges.size)
    parts = [
        space.residual(score[start : start + size], z[start : start + size, None] + nudges)
        for start in range(0, len(score), size)
    ]
    residuals, log_scales = map(np.concatenate, zip(*parts, strict=True))
    residual, log_scale = residuals[:, :1], log_scales[:, :1]
    jacobian = ((residuals[:, 1:] - residual) / _DIFFERENCE_STEP).mT
    gradient = z + (residual @ jacobian)[:, 0] + (log_scales[:, 1:] - log_scale) / _DIFFERENCE_STEP
    explained = np.linalg.solve(_gram(jacobian), jacobian @ gradient[..., None])
    step = (explained.mT @ jacobian)[:, 0] - gradient
    cost = 0.5 * (score**2 + (z**2).sum(axis=-1) + (residual**2).sum(axis=(1, 2))) + log_scale[:, 0]
    return cost, jacobian, step, -0.5 * (gradient * step).sum(axis=-1)


def _gram(jacobian: Array) -> Array:
    gram = jacobian @ jacobian.mT
    # The relative term keeps it invertible where one direction is known almost exactly.
    return np.asarray(gram + np.eye(jacobian.shape[1]) * (1 + 1e-13 * gram))
