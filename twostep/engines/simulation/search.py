"""Find where a cheap density has its mass, whatever its shape, far and minor modes included.

Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006) gives particles, a Gaussian
mixture is fitted to them, and importance sampling refits it.
"""

from collections.abc import Callable

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Landscape, peaks
from twostep.engines.simulation.weights import effective_size, largest_power, normalised, resample

LogDensity = Callable[[Array], Array]

_FEW_DIMENSIONS = 7  # beyond it, a wide start or a flattened density loses the mass
_WIDEST, _NARROWEST = 5.0, 2.0  # the start, in prior sds
_PARTICLES = 512
_MOVES, _DIMENSIONS_PER_MOVE = 3, 6  # at each temperature
_LOG_STRIDES = -1, 1  # times 1 / √dimension
_MOST_TEMPERATURES = 60
_COMPONENTS = 6
_CLIMBS, _CLIMB_WIDTH = 32, 1.5  # they find the narrow modes that particles can lose
_MOST_REFITS = 6
_LEAST_POINTS, _POINTS_PER_DIMENSION = 2048, 200
_GOOD_SHARE, _FAIR_SHARE, _PROGRESS = 1 / 4, 1 / 16, 1.2  # of effective draws, between refits


def first_reach(dimension: int) -> Array:
    width = _WIDEST * min(1, np.sqrt(_FEW_DIMENSIONS / dimension))
    return np.full(dimension, max(_NARROWEST, width))


def further_reach(reach: Array, mixture: Mixture) -> Array:
    """So that the next search's climbs start as far out as this one ended."""
    return np.asarray(np.maximum(reach, np.abs(mixture.means).max(axis=0) / _CLIMB_WIDTH))


def cover(
    landscape: Landscape, effect: Callable[[Array], Array], reach: Array, rng: np.random.Generator
) -> Mixture | None:
    """A mixture close to the density, or None if that seems to be 0 everywhere.

    The search starts from a centred Gaussian with the sds `reach`.
    """

    def log_density(scores: Array) -> Array:
        return landscape.survey(scores)[0]

    dimension = len(reach)
    # A flattened density keeps the minor modes that resampling would lose.
    flattening = 1 - min(1, _FEW_DIMENSIONS / dimension) / 2
    particles = _temper(lambda scores: flattening * log_density(scores), reach, rng)
    if particles is None:
        return None
    mixture = Mixture.around(particles, _COMPONENTS, rng)
    mixture = mixture.refitted(particles, np.ones(len(particles)), steps=4)
    starts = _CLIMB_WIDTH * reach * rng.standard_normal((_CLIMBS, dimension))
    mixture = mixture.with_peaks(peaks(landscape, starts))
    count, reached = max(_LEAST_POINTS, _POINTS_PER_DIMENSION * dimension), 0.0
    for _ in range(_MOST_REFITS):
        proposal = mixture.defensive()
        points = proposal.draw(count, rng)
        effects = effect(points)
        log_weights = log_density(points) - proposal.log_density(points)
        weights = normalised(np.where(np.isfinite(effects), log_weights, -np.inf))
        if not weights.any():
            break
        weights = _with_stakes(weights, np.where(weights > 0, effects, 0))
        size, mixture = effective_size(weights), mixture.refitted(points, weights, steps=2)
        has_stalled = _FAIR_SHARE * count < size < _PROGRESS * reached
        if reached and (size > _GOOD_SHARE * count or has_stalled):
            break
        reached = size
    return mixture


def _with_stakes(weights: Array, effects: Array) -> Array:
    """The effect's tails need more cover than their mass: they decide its mean's error."""
    stakes = normalised(np.log(weights) + 2 * np.log(np.abs(effects - weights @ effects)))
    return np.asarray((weights + stakes) / 2) if stakes.any() else weights


def _temper(log_density: LogDensity, reach: Array, rng: np.random.Generator) -> Array | None:
    """Particles, moved from the wide Gaussian to the density."""

    def log_start(points: Array) -> Array:
        return np.asarray(-((points / reach) ** 2).sum(axis=1) / 2)

    points = reach * rng.standard_normal((4 * _PARTICLES, len(reach)))
    points[::4] /= reach  # a cut can leave nothing but the middle of the prior
    gain, temperature = log_density(points) - log_start(points), 0.0
    if not np.isfinite(gain).any():
        return None
    for _ in range(_MOST_TEMPERATURES):
        size = min(_PARTICLES, np.isfinite(gain).sum()) / 2
        step = largest_power(gain, size, 1 - temperature)
        kept = resample(normalised(step * gain), _PARTICLES, rng)
        points, gain, temperature = points[kept], gain[kept], temperature + step
        for _ in range(_MOVES + len(reach) // _DIMENSIONS_PER_MOVE):
            # Differences between particles have every scale and direction that the density has.
            first, second = rng.integers(_PARTICLES, size=(2, _PARTICLES))
            stride = np.exp(rng.uniform(*_LOG_STRIDES, (_PARTICLES, 1))) / np.sqrt(len(reach))
            jitter = 1e-3 * rng.standard_normal(points.shape)
            moved = points + stride * (points[first] - points[second] + jitter)
            start = log_start(moved)
            new_gain = log_density(moved) - start
            odds = start - log_start(points) + temperature * (new_gain - gain)
            taken = np.log(rng.random(_PARTICLES)) < odds
            points[taken], gain[taken] = moved[taken], new_gain[taken]
        if np.isclose(temperature, 1, rtol=0):
            break
    return points
