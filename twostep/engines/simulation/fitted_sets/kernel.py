"""Condition on a miss of 0: weight by a Gaussian kernel, and regress on what miss remains."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.weights import (
    effective_size,
    inverse,
    jittered,
    log_gaussian,
    normalised,
)

_LEAST_LACKING = 1e-3  # of the variance along a direction, for a kernel to be worth having there


class Kernel(NamedTuple):
    """Its covariance is root @ root.T. A root without columns asks for an exact match."""

    root: Array
    slope: Array
    """Of the miss's log density at 0. The kernel leans against it, to stay centred on 0."""

    @classmethod
    def topping_up(cls, wanted: Array, present: Array, slope: Array) -> "Kernel":
        """As wide as it must be for `present` noise to add up to `wanted`, and no wider."""
        scale = np.linalg.cholesky(jittered(wanted + present))
        whiten = np.linalg.inv(scale)
        lacking, directions = np.linalg.eigh(whiten @ (wanted - present) @ whiten.T)
        kept = lacking > _LEAST_LACKING
        return cls(scale @ directions[:, kept] * np.sqrt(lacking[kept]), slope)

    def narrowed(self, factor: float) -> "Kernel":
        return self._replace(root=factor * self.root if factor else self.root[:, :0])

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    @property
    def centre(self) -> Array:
        return -self.covariance @ self.slope


class Draws(NamedTuple):
    """Parameter sets, each with its effect and a Gaussian miss."""

    log_weight: Array
    """Before the prediction is seen."""
    effect: Array
    miss: Array
    covariance: Array

    def in_units_of(self, variance: Array) -> "Draws":
        """With each miss over its own sd, so that one kernel suits narrow and wide modes."""
        log_weight = self.log_weight - self.miss.shape[1] * np.log(variance.ravel()) / 2
        miss, covariance = self.miss / np.sqrt(variance[:, 0]), self.covariance / variance
        return Draws(log_weight, self.effect, miss, covariance)


class Conditioned(NamedTuple):
    mean: float
    variance: float
    p_negative: float
    weights: Array
    offsets: Array
    """Each draw's expected miss under the kernel, in the kernel's widths."""
    influence: Array
    """What each draw adds to the mean's error."""
    sd_influence: Array
    """And to the sd's, as a share of it."""

    @property
    def size(self) -> float:
        return effective_size(self.weights)


def conditioned(draws: Draws, kernel: Kernel) -> Conditioned:
    """Local linear regression of the effect on the miss, read off at 0."""
    gap, total = draws.miss - kernel.centre, draws.covariance + kernel.covariance
    weights = normalised(draws.log_weight + log_gaussian(gap, total))
    live, width = weights > 0, kernel.root.shape[1]
    effect, gap = np.where(live, draws.effect, 0), np.where(live[:, None], gap, 0)
    gain = kernel.root.T @ inverse(np.where(live[:, None, None], total, np.eye(total.shape[-1])))
    offsets = np.vecdot(gain, gap[:, None, :]) - kernel.slope @ kernel.root
    doubt = np.eye(width) - gain @ kernel.root

    design = np.column_stack([np.ones(len(weights)), offsets])
    moments, mean_doubt = (design.T * weights) @ design, np.tensordot(weights, doubt, 1)
    moments[1:, 1:] += mean_doubt
    solver = np.linalg.pinv(moments, hermitian=True)
    level = weights @ effect
    line = solver @ (design.T @ (weights * (effect - level)))
    residual, slope = effect - level - design @ line, line[1:]
    leverage = design @ solver[0]
    squares = np.where(live, residual**2 + doubt @ slope @ slope, 0)
    variance = float(weights @ squares)
    return Conditioned(
        mean=float(level + line[0]),
        variance=variance,
        p_negative=float((weights * leverage) @ (effect < 0)),
        weights=weights,
        offsets=offsets,
        influence=weights * (leverage * residual - doubt @ slope @ solver[0, 1:]),
        sd_influence=weights * (squares - variance) / (2 * variance + np.finfo(float).tiny),
    )
