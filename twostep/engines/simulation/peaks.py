"""Climb from many starts at once. This finds the narrow modes that a particle search can lose."""

from collections.abc import Callable

import numpy as np

from twostep.arrays import Array

_STARTS = 48
_STEPS = 14
_NUDGE = 1e-4
_DEEPEST = 25  # in log density below the highest peak

Landscape = Callable[[Array], tuple[Array, Array]]
"""From z-scores to the log density, and to the whitened misses that give it most of its shape."""


def peaks(landscape: Landscape, reach: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Where the climbs end, highest first, and the Gauss–Newton precision there."""
    dimension = len(reach)
    points = 1.5 * reach * rng.standard_normal((_STARTS, dimension))
    nudges = _NUDGE * np.vstack([np.zeros(dimension), np.eye(dimension)])
    strides = np.array([0, 1, 0.5, 0.2, 0.05])[:, None, None]
    for _ in range(_STEPS):
        height, miss = landscape((points[:, None] + nudges).reshape(-1, dimension))
        height, miss = height.reshape(_STARTS, -1), miss.reshape(_STARTS, dimension + 1, -1)
        slope = np.nan_to_num((height[:, 1:] - height[:, :1]) / _NUDGE, posinf=0, neginf=0)
        jacobian = np.nan_to_num((miss[:, 1:] - miss[:, :1]) / _NUDGE).clip(-1e6, 1e6)
        # A forward difference lacks half a nudge of the curvature.
        precision = np.eye(dimension) + jacobian @ jacobian.mT
        slope += precision.diagonal(0, 1, 2) * _NUDGE / 2
        tried = points + strides * np.linalg.solve(precision, slope[..., None])[..., 0]
        heights = landscape(tried.reshape(-1, dimension))[0].reshape(len(strides), _STARTS)
        points, best = tried[heights.argmax(axis=0), np.arange(_STARTS)], heights.max(axis=0)
        rising = best > heights[0] + 0.02
        if not rising.any():
            break
    order = np.argsort(-best, kind="stable")
    settled = (best > best.max() - _DEEPEST) & (best < heights[0] + 1)
    return points[order[settled[order]]], precision[order[settled[order]]]
