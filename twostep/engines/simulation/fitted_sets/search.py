"""Find where a cheap density has its mass, far and minor modes included. This costs no fits."""

from collections.abc import Callable

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Landscape, peaks
from twostep.engines.simulation.weights import effective_size, largest_power, normalised, resample

LogDensity = Callable[[Array], Array]

_PARTICLES = 512
_MOVES = 3
_MOST_TEMPERATURES = 60
_MOST_REFITS = 6


def cover(
    landscape: Landscape, effect: Callable[[Array], Array], reach: Array, rng: np.random.Generator
) -> Mixture | None:
    """A mixture close to the density, or None if that seems to be 0 everywhere.

    The search starts from a centred Gaussian with the sds `reach`.
    """

    def log_density(scores: Array) -> Array:
        return landscape(scores)[0]

    dimension = len(reach)
    # A flattened density keeps the minor modes that resampling would lose.
    flattening = 1 - 0.5 * min(1, 7 / dimension)
    particles = _temper(lambda scores: flattening * log_density(scores), reach, rng)
    if particles is None:
        return None
    components = 6 if dimension <= 10 else 4
    mixture = Mixture.around(particles, components, rng)
    mixture = mixture.refitted(particles, np.ones(len(particles)), 4)
    mixture = mixture.with_peaks(*peaks(landscape, reach, rng))
    count, reached = max(2048, 200 * dimension), 0.0
    for _ in range(_MOST_REFITS):
        proposal = mixture.defensive()
        points = proposal.draw(count, rng)
        log_weights = log_density(points) - proposal.log_density(points)
        if not np.isfinite(log_weights).any():
            break
        weights = _with_stakes(normalised(log_weights), np.nan_to_num(effect(points)))
        size, mixture = effective_size(weights), mixture.refitted(points, weights, 2)
        if reached and (size > count / 4 or count / 16 < size < 1.2 * reached):
            break
        reached = size
    return mixture


def _with_stakes(weights: Array, effects: Array) -> Array:
    """The effect's tails need more cover than their mass: they decide its mean's error."""
    stakes = weights * np.where(weights > 0, effects - weights @ effects, 0) ** 2
    return np.asarray((weights + stakes / stakes.sum()) / 2) if stakes.any() else weights


def _temper(log_density: LogDensity, reach: Array, rng: np.random.Generator) -> Array | None:
    """Sequential Monte Carlo, from the wide Gaussian to the density."""

    def log_start(points: Array) -> Array:
        return np.asarray(-((points / reach) ** 2).sum(axis=1) / 2)

    points = reach * rng.standard_normal((4 * _PARTICLES, len(reach)))
    points[::4] /= reach  # a cut can leave nothing but the middle of the prior
    gain, temperature = log_density(points) - log_start(points), 0.0
    if not np.isfinite(gain).any():
        return None
    for _ in range(_MOST_TEMPERATURES):
        size = 0.5 * min(_PARTICLES, np.isfinite(gain).sum())
        step = largest_power(gain, size, 1 - temperature)
        kept = resample(normalised(step * gain), _PARTICLES, rng)
        points, gain, temperature = points[kept], gain[kept], temperature + step
        for _ in range(_MOVES + len(reach) // 6):
            # Differences between particles have every scale and direction that the density has.
            first, second = rng.integers(_PARTICLES, size=(2, _PARTICLES))
            stride = np.exp(rng.uniform(-1.5, 0.5, (_PARTICLES, 1))) * 1.7 / np.sqrt(len(reach))
            jitter = 1e-3 * rng.standard_normal(points.shape)
            moved = points + stride * (points[first] - points[second] + jitter)
            start = log_start(moved)
            new_gain = log_density(moved) - start
            odds = start - log_start(points) + temperature * (new_gain - gain)
            taken = np.log(rng.random(_PARTICLES)) < odds
            points[taken], gain[taken] = moved[taken], new_gain[taken]
        if temperature > 1 - 1e-9:
            break
    return points
