"""Design matrices for the two built-in regressions. Leading axes broadcast."""

from collections.abc import Callable
from functools import cache
from math import prod

import numpy as np

from twostep.arrays import Array, Indices, Tensor

VANISHING_PENALTY = 1e-12  # a ridge for each row: it decides only what the data leave open

_MOST_PAIRED = 32  # columns whose products with each other still fit in the processor's cache
_LARGE_DESIGN = 2**13  # numbers. Larger ones are taken one at a time, to stay in that cache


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
    if not np.ndim(weights):
        return np.asarray(weights * (columns @ columns.mT))
    if columns.size == count * rows and count <= _MOST_PAIRED and weights.size > count * rows:
        # Many weightings of one design are a single matrix product.
        flat, (first, second, places) = columns.reshape(count, rows), _triangle(count)
        return np.take(weights @ (flat[first] * flat[second]).T, places, axis=-1)
    return _by_set(lambda x, w: x * w @ x.mT, columns, weights[..., None, :])


def quadratic(columns: Array, matrices: Tensor) -> Array:
    """x'Mx for each row x."""
    return _by_set(lambda x, m: np.einsum("...ij,...ij->...j", m @ x, x), columns, matrices)


def _by_set(work: Callable[[Array, Array], Array], columns: Array, other: Array) -> Array:
    if prod(columns.shape[-2:]) < _LARGE_DESIGN:
        return work(columns, other)
    sets = np.broadcast_shapes(columns.shape[:-2], other.shape[:-2])
    columns, other = (np.broadcast_to(a, sets + a.shape[-2:]) for a in (columns, other))
    parts = [work(columns[each], other[each]) for each in np.ndindex(sets)]
    return np.reshape(parts, sets + parts[0].shape)


@cache
def _triangle(count: int) -> tuple[Indices, Indices, Indices]:
    """The pairs in a symmetric matrix's upper half, and which of them each entry is."""
    first, second = np.triu_indices(count)
    places = np.empty((count, count), dtype=np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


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
