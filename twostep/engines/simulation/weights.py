"""Importance weights, and the Gaussian densities that make them."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1, or all 0 if there are none."""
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


def largest_power(log_weights: Array, size: float, most: float = 1.0) -> float:
    """The power of the weights, up to `most`, that leaves this effective size."""
    if effective_size(normalised(most * log_weights)) >= size:
        return most
    low, high = np.log(most) - 40, np.log(most)
    for _ in range(10):
        middle = (low + high) / 2
        enough = effective_size(normalised(np.exp(middle) * log_weights)) >= size
        low, high = (middle, high) if enough else (low, middle)
    return float(np.exp(low))


def resample(weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Indices, by systematic resampling, in random order."""
    edges = weights.cumsum()
    ranks = (rng.random() + np.arange(count)) / count * edges[-1]
    return rng.permutation(np.searchsorted(edges, ranks))


def inverse(matrices: Array) -> Array:
    return np.asarray(1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices))


def log_gaussian(miss: Array, covariance: Array) -> Array:
    """For each row, up to a constant; −inf for a miss that is undefined."""
    if miss.shape[-1] == 1:
        square, log_det = miss[:, 0] ** 2 / covariance[..., 0, 0], np.log(covariance[..., 0, 0])
    else:
        square = np.vecdot(miss, np.vecdot(inverse(covariance), miss[:, None, :]))
        log_det = np.linalg.slogdet(covariance)[1]
    return np.where(np.isnan(square + log_det), -np.inf, -(square + log_det) / 2)


def whitened(miss: Array, scale: Array, spread: Array, noise: Array) -> tuple[Array, Array]:
    """Misses whose covariances are scale × spread + noise, and the log determinants of those."""
    whiten = np.linalg.inv(np.linalg.cholesky(spread + noise + 1e-12 * np.diag(spread.diagonal())))
    shares, directions = np.linalg.eigh(whiten @ spread @ whiten.T)
    variances = 1 + (scale[:, None] - 1) * shares.clip(0, 1)
    return miss @ whiten.T @ directions / np.sqrt(variances), np.log(variances).sum(axis=1)
