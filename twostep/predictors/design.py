"""Design matrices for the two built-in regressions."""

import numpy as np

from twostep.arrays import Array

VANISHING_PENALTY = 1e-12  # a ridge for each row: it decides only what the data leave open


def standardised(features: Array, at: Array, *, intercept: bool) -> tuple[Array, Array]:
    """The design (sets, coefficients, rows) and `at` (sets, coefficients, predictions)."""
    sets, count, rows = features.shape
    design, points = (
        np.ones((sets, count + intercept, rows)),
        np.ones((sets, count + intercept, len(at))),
    )
    centre = features.mean(axis=-1, keepdims=True) if intercept else np.zeros((sets, count, 1))
    centred = np.subtract(features, centre, out=design[:, :count])
    scale = np.sqrt(np.vecdot(centred, centred) / rows)[..., None]
    # A constant feature is left with rounding errors, which must not be blown up.
    shrink = 1 / np.where(scale > 1e-13 * np.abs(centre), scale, np.inf)
    centred *= shrink
    points[:, :count] = (at.T - centre) * shrink
    return design, points


def gram(design: Array, weights: Array | None = None) -> Array:
    """X'WX for each set, with the vanishing penalty."""
    weighted = design if weights is None else design * weights[:, None, :]
    _, count, rows = design.shape
    return np.asarray(weighted @ design.mT + VANISHING_PENALTY * rows * np.eye(count))
