"""Importance weights, and the Gaussian densities that make them."""

import numpy as np

from twostep.arrays import Array, Indices

NORMAL_POINTS = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))
"""Gauss–Hermite scores and their shares. They have a standard normal's first five moments."""

_BISECTIONS = 10
_LEAST_LOG_POWER = -40
JITTER = 1e-12  # of a covariance's diagonal, added so that rounding cannot make it singular


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1, or all 0 if there are none."""
    log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
    top = log_weights.max(initial=-np.inf)
    if not np.isfinite(top):
        return np.zeros(len(log_weights))
    weights = np.exp(log_weights - top)
    return np.asarray(weights / weights.sum())


def log_total(logs: Array) -> Array:
    """The logarithm of a sum over the first axis."""
    top = np.nan_to_num(logs.max(axis=0), neginf=0.0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))


def effective_size(weights: Array) -> float:
    return float(1 / (weights @ weights)) if weights.any() else 0.0


def largest_power(
    log_weights: Array, size: float, most: float = 1.0, start: Array | float = 0.0
) -> float:
    """The power of the weights, up to `most`, that leaves this effective size of `start`'s."""
    if effective_size(normalised(start + most * log_weights)) >= size:
        return most
    low, high = np.log(most) + _LEAST_LOG_POWER, np.log(most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = effective_size(normalised(start + np.exp(middle) * log_weights)) >= size
        low, high = (middle, high) if enough else (low, middle)
    return float(np.exp(low))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Indices, by systematic resampling, in random order."""
    edges = weights.cumsum()
    ranks = (rng.random() + np.arange(count)) / count * edges[-1]
    return rng.permutation(np.searchsorted(edges, ranks))


def inverse(matrices: Array) -> Array:
    return np.asarray(1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices))


def jittered(covariance: Array) -> Array:
    return np.asarray(covariance * (1 + JITTER * np.eye(covariance.shape[-1])))


def whitened(miss: Array, covariance: Array) -> tuple[Array, Array]:
    """Each miss in its own standard units, and half the log determinant. NaN where undefined."""
    if miss.shape[-1] == 1:
        return miss / np.sqrt(covariance[..., 0]), np.log(covariance[..., 0, 0]) / 2
    covariance = jittered(covariance)
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        flat = covariance.reshape(-1, *covariance.shape[-2:])
        root = np.reshape([_root_or_nan(each) for each in flat], covariance.shape)
    white = np.empty_like(miss)
    for row in range(miss.shape[-1]):  # NumPy has no triangular solve for stacks
        known = np.vecdot(root[..., row, :row], white[..., :row])
        white[..., row] = (miss[..., row] - known) / root[..., row, row]
    return white, np.log(root.diagonal(0, -2, -1)).sum(axis=-1)


def log_gaussian(miss: Array, covariance: Array) -> Array:
    """For each row, up to a constant; −inf for a miss that is undefined."""
    white, log_width = whitened(miss, covariance)
    return or_impossible(-np.vecdot(white, white) / 2 - log_width)


def or_impossible(log_density: Array) -> Array:
    """With −inf for what is undefined."""
    return np.where(log_density < np.inf, log_density, -np.inf)


def _root_or_nan(covariance: Array) -> Array:
    try:
        return np.asarray(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        return covariance * np.nan
