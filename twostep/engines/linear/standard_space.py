"""Coordinates in which every variable is standard normal before the prediction is seen.

The positive variables get there through tables of their quantiles. What then remains of the
posterior is one likelihood term, however many covariates there are.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtri_exp

from twostep.arrays import Array
from twostep.engines.linear.evidence import Evidence, Layout, PositivePrior
from twostep.engines.linear.likelihood import (
    Nuisance,
    chi_square_log_prior,
    positive_log_prior,
    positive_values,
    prediction_residual,
    sigma_x_log_density,
    split_nuisance,
)

TABLE_REACH = 30.0  # in standard deviations
_STEP = 0.125
_SCORES = np.arange(-TABLE_REACH, TABLE_REACH + _STEP / 2, _STEP)
_SEARCH = np.sinh(np.linspace(-20, 20, 81))[:, None]
_ZOOM = np.linspace(-1, 1, 41)[:, None]
_SPREAD = np.sinh(np.linspace(-7.6, 7.6, 305))[:, None]
_VALUES_AT_ONCE = 200_000  # bounds memory, and keeps the arrays in cache


class StandardSpace:
    """The nuisance as a vector z: sigma_a, sigma_y, sigma_x, the χ²s, then the normal variables.

    The effect is measured in prior sds from its prior mean, and called its score.
    """

    def __init__(self, layout: Layout, evidence: Evidence) -> None:
        self.layout, self.evidence = layout, evidence
        k = layout.covariates
        self.positives = layout.positives
        self.dimension = self.positives + k + layout.off_diagonals
        sigma_x, covered = _quantiles(partial(sigma_x_log_density, evidence))
        self._coordinates = np.hstack(
            [
                _sigma_quantiles(float(evidence.sigma_a.ratio)),
                _sigma_quantiles(float(evidence.sigma_y.ratio)),
                sigma_x,
                *map(_chi_square_quantiles, evidence.degrees_of_freedom),
            ]
        )
        self._values = positive_values(layout, evidence, self._coordinates)
        # An x at exactly a certain mu_x piles unbounded mass against sigma_x = 0.
        lowest = _look_up(self._values, np.full(self.positives, -4.0))[2 : 2 + k]
        self.proper = covered and bool((lowest > 1e-20).all())

    def effect(self, score: Array) -> Array:
        return np.asarray(self.evidence.effect_mean + self.evidence.effect_sd * score)

    def nuisance(self, z: Array) -> Nuisance:
        positives = _look_up(self._values, z[..., : self.positives])
        return split_nuisance(self.layout, positives, z[..., self.positives :])

    def coordinates(self, z: Array) -> Array:
        """z in the unbounded coordinates that the sampler moves in."""
        positives = _look_up(self._coordinates, z[..., : self.positives])
        return np.concatenate([positives, z[..., self.positives :]], axis=-1)

    def residual(self, score: Array, z: Array) -> tuple[Array, Array]:
        """For scores (nodes,) and z (nodes, points, dimension): see `prediction_residual`."""
        effect = np.repeat(self.effect(score), z.shape[1])
        flat = z.reshape(-1, self.dimension)
        size = max(1, _VALUES_AT_ONCE // self.dimension)
        parts = [
            prediction_residual(
                self.layout,
                self.evidence,
                effect[start : start + size],
                self.nuisance(flat[start : start + size]),
            )
            for start in range(0, len(flat), size)
        ]
        residual, log_scale = map(np.concatenate, zip(*parts, strict=True))
        return residual.reshape(*z.shape[:2], -1), log_scale.reshape(z.shape[:2])


def _look_up(table: Array, z: Array) -> Array:
    """Linear interpolation in every column of a quantile table at once."""
    columns = table.shape[1]
    position = np.clip(z * (1 / _STEP) + TABLE_REACH / _STEP, 0, len(table) - 1.000001)
    row = position.astype(np.intp)
    place = row * columns + np.arange(columns)
    below = table.take(place)
    return np.asarray(below + (position - row) * (table.take(place + columns) - below))


@lru_cache(maxsize=256)
def _sigma_quantiles(ratio: float) -> Array:
    return _quantiles(partial(positive_log_prior, PositivePrior(0, 1, ratio)))[0]


@lru_cache(maxsize=1024)
def _chi_square_quantiles(degrees: float) -> Array:
    sd = np.sqrt(2 / degrees)

    def log_density(scaled: Array) -> Array:
        return np.asarray(chi_square_log_prior(degrees, np.minimum(sd * scaled, 200)))

    return np.asarray(sd * _quantiles(log_density)[0])


def _quantiles(log_density: Callable[[Array], Array]) -> tuple[Array, bool]:
    """Each column's quantiles at `_SCORES`, and whether the grid held all of its mass."""
    density = log_density(_SEARCH)
    columns = np.arange(density.shape[1])
    mode = _SEARCH[density.argmax(axis=0), 0]
    radius = 0.7 * np.hypot(1, mode)
    while True:
        grid = mode + radius * _ZOOM
        density = log_density(grid)
        mode = grid[density.argmax(axis=0), columns]
        coarse = (np.ptp(density, axis=0) > 100) & (radius > 1e-9)
        if not coarse.any():
            break
        radius = np.where(coarse, radius / 10, radius)

    grid = mode + radius * _SPREAD
    density = log_density(grid)
    density = np.maximum(density - density.max(axis=0), -1e6)
    # Exact for a density that is exponential between nodes, as the far tails nearly are.
    fall = np.abs(np.diff(density, axis=0)) + 1e-12
    mass = np.maximum(density[1:], density[:-1]) + np.log(
        np.diff(grid, axis=0) * -np.expm1(-fall) / fall
    )
    below = np.logaddexp.accumulate(mass, axis=0)
    above = np.logaddexp.accumulate(mass[::-1], axis=0)[::-1]
    below, above = below[:-1] - below[-1], above[1:] - below[-1]
    scores = np.sign(above - below) * ndtri_exp(np.minimum(below, above))
    table = np.column_stack([np.interp(_SCORES, scores[:, j], grid[1:-1, j]) for j in columns])
    return table, bool((np.abs(scores[[0, -1]]) > 5).all())
