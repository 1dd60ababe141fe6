"""Coordinates that follow the ridge on which a model gives the predictions seen.

Around a mode, they are whitened as in Laplace's approximation. A few of them are pinned by the
predictions. Those are sheared, by an amount that depends only on the others, so that draws stay on
the ridge where it bends. A shear keeps volumes, so importance weights need no Jacobian.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.peaks import Peak

_NEGLIGIBLE = 12  # in log mass below the largest mode
_PINNED = 1.5  # the predictions' sd along a coordinate is under 1 / this of the prior's
_LONGEST_SHEAR = 4  # prior sds, for each step back to the ridge
_NUDGE = 0.2
_SECANT_RANGE = 0.1, 5


@dataclass(frozen=True)
class Chart:
    """point = peak + axes @ coordinates, after the shear. The pinned coordinates come first."""

    peak: Peak
    axes: Array
    slopes: Array
    """(coordinates, misses): how the whitened misses move, to first order."""
    steepness: Array
    rivals: tuple[Array, ...] = ()
    """The other modes. A point counts only for the nearest."""
    projections: int = 1
    guide: tuple[Posterior, Array] | None = None
    """The posterior with its scatter frozen, which shows where the ridge is; and its `slopes`."""

    @classmethod
    def at(cls, peak: Peak) -> "Chart":
        root = np.linalg.inv(np.linalg.cholesky(peak.base)).T
        directions, sizes, _ = np.linalg.svd(root.T @ peak.jacobian)
        steepness = np.r_[sizes, np.zeros(len(root) - len(sizes))]
        axes = root @ directions / np.hypot(1, steepness)
        return cls(peak, axes, axes.T @ peak.jacobian, steepness)

    @property
    def pinned(self) -> int:
        return int((self.steepness > _PINNED).sum())

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    def following(self, posterior: Posterior) -> "Chart":
        if not 0 < self.pinned < len(self.axes):
            return self
        frozen, steps = posterior.frozen_at(self.peak.point), _NUDGE * self.axes.T
        above, below = np.split(frozen.misses(self.peak.point + np.vstack([steps, -steps]))[0], 2)
        return replace(self, guide=(frozen, np.nan_to_num(above - below) / (2 * _NUDGE)))

    def points(self, coordinates: Array) -> Array:
        """The shear is a secant search for the ridge, from the free coordinates alone."""
        pinned, origin = self.pinned, self.peak.point
        if self.guide is None:
            return np.asarray(origin + coordinates @ self.axes.T)
        frozen, slopes = self.guide
        free = np.where(np.arange(len(origin)) < pinned, 0, coordinates)
        shear = np.zeros((len(free), pinned))
        step, before, across = shear, shear, self.axes[:, :pinned].T
        for _ in range(self.projections):
            miss = frozen.misses(origin + free @ self.axes.T + shear @ across)[0]
            pull = self._pull(miss - free @ slopes) - shear / (1 + self.steepness[:pinned] ** 2)
            pull = np.where(np.isfinite(pull), pull, 0)
            rate = np.vecdot(step, step) / np.vecdot(step, before - pull)
            step = pull * np.where(rate > 0, rate, 1).clip(*_SECANT_RANGE)[:, None]
            step /= np.maximum(1, np.linalg.norm(step @ across, axis=1) / _LONGEST_SHEAR)[:, None]
            shear, before = shear + step, pull
        return np.asarray(origin + coordinates @ self.axes.T + shear @ across)

    def holds(self, points: Array) -> NDArray[np.bool_]:
        own, *others = (
            np.linalg.norm(points - p, axis=-1) for p in (self.peak.point, *self.rivals)
        )
        return np.asarray(own <= np.min([own, *others], axis=0))

    def astray(self, miss: Array, coordinates: Array) -> Array:
        """How far each draw is off the ridge, in sds for each pinned coordinate."""
        pull = self._pull(miss - coordinates @ self.slopes)
        return np.asarray(np.sqrt(np.vecdot(pull, pull) / np.sqrt(max(1, self.pinned))))

    def _pull(self, miss: Array) -> Array:
        """The step that would undo the difference between this miss and the peak's."""
        return np.asarray((self.peak.miss - miss) @ self.slopes[: self.pinned].T)


def charts_at(found: list[Peak]) -> list[Chart]:
    """For the modes that have enough mass to matter."""
    charts = [Chart.at(peak) for peak in found]
    masses = [chart.peak.height + chart.log_volume for chart in charts]
    kept = [c for c, mass in zip(charts, masses, strict=True) if mass > max(masses) - _NEGLIGIBLE]
    return [replace(c, rivals=tuple(o.peak.point for o in kept if o is not c)) for c in kept]
