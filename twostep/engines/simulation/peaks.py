"""A density's modes, by Gauss–Newton climbs from many starts at once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.predictors.design import along, solved, total

_MOST_STEPS = 16
_FIRST_NUDGE = 0.01
_NUDGE = 0.2  # in conditional sds: long enough to see past the steps that a cut-off makes
_STRIDES = np.array([1, 0.5, 0.2, 0.05, 0.01])
_LONGEST_STEP = 8  # prior sds along any axis
_SETTLED = 0.03  # a gain in log density that is not worth another step
_STEEPEST = 1e7  # a steeper miss would make the precision singular
_DEEPEST = 25  # in log density below the highest peak
_SAME_PEAK = 2  # sds
_SAME_RIDGE = 0.3  # the share of a short gap that may lie across a ridge, which can bend
_SHORT_GAP = 2  # prior sds


class Landscape(NamedTuple):
    """A density of prior z-scores, shaped (points, dimension)."""

    survey: Callable[[Array], tuple[Array, Array]]
    """The log density, and the whitened misses whose squares give it most of its shape."""
    rest: Callable[[Array], Array] | None = None
    """Any other part of it, besides the prior, whose curvature matters."""


class Peak(NamedTuple):
    point: Array
    height: float
    miss: Array
    jacobian: Array
    """Of the miss, shaped (dimension, misses)."""
    base: Array
    """The precision without the misses."""

    @property
    def precision(self) -> Array:
        return self.base + self.jacobian @ self.jacobian.T


def peaks(
    landscape: Landscape,
    starts: Array,
    nudge: Array | float = _FIRST_NUDGE,
    known: Iterable[Peak] = (),
) -> list[Peak]:
    """Where the climbs end, highest first and each once, with the peaks that were `known`."""
    found = list(known)
    points, dimension = starts, starts.shape[1]
    nudges, axes = np.broadcast_to(nudge, points.shape), np.eye(dimension + 1, dimension, -1)
    for steps_left in reversed(range(_MOST_STEPS if len(starts) else 0)):
        around = (points[:, None] + nudges[:, None] * axes).reshape(-1, dimension)
        height, miss = landscape.survey(around)
        height = height.reshape(len(points), -1)
        miss = miss.reshape(*height.shape, miss.shape[-1])
        jacobian = _finite(miss[:, 1:] - miss[:, :1]) / nudges[..., None]
        jacobian *= np.minimum(1, _STEEPEST / np.abs(jacobian).max((1, 2), None, True, 1))
        highest = height[:, 0].argmax()
        base = np.eye(dimension) + _curvature(landscape, points[highest], nudges[highest])
        precision = base + jacobian @ jacobian.mT
        # The misses' part of the slope is known. The rest lacks half a nudge of its curvature.
        rest = height + np.vecdot(miss, miss) / 2
        slope = _finite(rest[:, 1:] - rest[:, :1]) / nudges + base.diagonal() * nudges / 2
        slope -= total(jacobian, _finite(miss[:, 0]))
        step = _finite(solved(precision, slope))
        here = [
            Peak(points[i], height[i, 0], miss[i, 0], jacobian[i], base) for i in range(len(points))
        ]

        moving = np.isfinite(height[:, 0]) & (np.vecdot(step, slope) / 2 > _SETTLED)
        best, moved = height[:, 0].copy(), points.copy()
        if moving.any() and steps_left:
            parts = (each[moving] for each in (points, step, miss[:, 0], jacobian, precision))
            best[moving], moved[moving] = _line_search(landscape, *parts)
        moving = best > height[:, 0] + _SETTLED
        found += [peak for peak, moves in zip(here, moving, strict=True) if not moves]
        ahead = [here[i]._replace(point=moved[i], height=best[i]) for i in np.flatnonzero(moving)]
        kept = _distinct(found + ahead)
        ahead = [peak for peak in ahead if any(peak is each for each in kept)]
        found = [peak for peak in found if any(peak is each for each in kept)]
        if not ahead:
            break
        points = np.array([peak.point for peak in ahead])
        nudges = np.array([nudge_at(peak) for peak in ahead])
    found = _distinct(found)
    return [peak for peak in found if peak.height > found[0].height - _DEEPEST]


def nudge_at(peak: Peak) -> Array:
    return np.asarray(_NUDGE / np.sqrt(peak.precision.diagonal()))


def _line_search(
    landscape: Landscape, points: Array, step: Array, miss: Array, jacobian: Array, precision: Array
) -> tuple[Array, Array]:
    """Each stride is also tried with a step back to a ridge that has bent away."""
    step = step * np.minimum(1, _LONGEST_STEP / np.abs(step).max(axis=-1, keepdims=True))
    steps = _STRIDES[:, None, None] * step
    tried, shape = points + steps, steps.shape[:2]
    heights, misses = landscape.survey(tried.reshape(-1, points.shape[1]))
    heights = heights.reshape(shape)
    if miss.size:
        bend = _finite(misses.reshape(*shape, -1) - miss - along(steps, jacobian))
        back = tried - total(np.linalg.solve(precision, jacobian), bend)
        more = landscape.survey(back.reshape(-1, points.shape[1]))[0].reshape(shape)
        tried, heights = np.concatenate([tried, back]), np.concatenate([heights, more])
    return heights.max(axis=0), tried[heights.argmax(axis=0), np.arange(len(points))]


def _curvature(landscape: Landscape, point: Array, nudge: Array) -> Array:
    """Minus the Hessian of the landscape's `rest`, where that is positive."""
    curvature, steps = np.zeros((len(point), len(point))), np.diag(nudge)
    if landscape.rest is None:
        return curvature
    centre, *once = landscape.rest(point + np.vstack([0 * nudge, steps]))
    change = _finite(np.array(once) - centre)
    axes = np.flatnonzero(change)
    if len(axes):
        first, second = axes[np.array(np.triu_indices(len(axes)))]
        twice = landscape.rest(point + steps[first] + steps[second]) - centre
        bend = _finite(change[first] + change[second] - twice) / (nudge[first] * nudge[second])
        curvature[first, second] = curvature[second, first] = bend
    sizes, directions = np.linalg.eigh(curvature)
    return np.asarray(directions * sizes.clip(0, _STEEPEST**2) @ directions.T)


def _distinct(found: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.height):
        if peak.height > -np.inf and not any(_is_on(other, peak.point) for other in kept):
            kept.append(peak)
    return kept


def _is_on(peak: Peak, point: Array) -> bool:
    gap, precision = point - peak.point, peak.precision
    if gap @ precision @ gap < _SAME_PEAK**2:
        return True
    length = np.linalg.norm(gap)
    return bool(
        length < _SHORT_GAP
        and np.linalg.norm(gap - np.linalg.solve(precision, gap)) < _SAME_RIDGE * length
    )


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
