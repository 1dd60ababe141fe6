"""Design matrices for the two built-in regressions. Leading axes broadcast."""

import numpy as np

from twostep.arrays import Array, Tensor

VANISHING_PENALTY = 1e-12  # a ridge for each row: it decides only what the data leave open

_MOST_PAIRED = 32  # columns whose products with each other still fit in the processor's cache


def standardised(features: Array, at: Array, *, intercept: bool) -> tuple[Array, Array]:
    """The design (..., coefficients, rows) and `at` (..., coefficients, predictions)."""
    *sets, count, rows = features.shape
    design, points = (np.ones((*sets, count + intercept, size)) for size in (rows, len(at)))
    centre = features.mean(axis=-1, keepdims=True) if intercept else np.zeros((*sets, count, 1))
    centred = np.subtract(features, centre, out=design[..., :count, :])
    scale = np.sqrt(np.vecdot(centred, centred) / rows)[..., None]
    # A constant feature is left with rounding errors, which must not be blown up.
    shrink = 1 / np.where(scale > 1e-13 * np.abs(centre), scale, np.inf)
    centred *= shrink
    points[..., :count, :] = (at.T - centre) * shrink
    return design, points


def crossed(columns: Array, weights: Tensor) -> Array:
    """X'WX, for weights shaped (..., rows)."""
    count, rows = columns.shape[-2:]
    if columns.size == count * rows and count <= _MOST_PAIRED and np.size(weights) > count * rows:
        # Many weightings of one design are a single matrix product.
        flat = columns.reshape(count, rows)
        pairs = (flat[:, None] * flat).reshape(-1, rows)
        return np.asarray(weights @ pairs.T).reshape(*weights.shape[:-1], count, count)
    weighted = columns * weights[..., None, :] if np.ndim(weights) else columns
    return np.asarray(weighted @ columns.mT * (1 if np.ndim(weights) else weights))


def gram(design: Array, weights: Tensor = 1.0) -> Array:
    """X'WX, with the vanishing penalty."""
    count, rows = design.shape[-2:]
    return np.asarray(crossed(design, weights) + VANISHING_PENALTY * rows * np.eye(count))


def along(coefficients: Tensor, columns: Tensor) -> Array:
    """β'X."""
    if columns.shape[:-2] == (1,) and coefficients.ndim == 2:
        return np.asarray(coefficients @ columns[0])
    return np.asarray((coefficients[..., None, :] @ columns)[..., 0, :])


def total(columns: Tensor, values: Array) -> Array:
    """Xy."""
    return along(values, columns.mT)


def solved(matrices: Array, vectors: Array) -> Array:
    if matrices.shape[:-2] == (1,) and vectors.ndim == 2:
        return np.asarray(np.linalg.solve(matrices[0], vectors.T).T)
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
