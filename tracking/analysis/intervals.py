"""95% intervals that stay honest when the patients are few, or all agree."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from twostep.arrays import Array

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2


def share_interval(successes: Any, trials: Any) -> tuple[Array, Array]:
    """The Clopper-Pearson interval, which keeps its coverage at shares of 0 and 1."""
    k, n = np.asarray(successes, float), np.asarray(trials, float)
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), n - k + 1, _TAIL), 0.0)
    high = np.where(k < n, betaincinv(k + 1, np.maximum(n - k, 1), 1 - _TAIL), 1.0)
    return np.where(n > 0, low, np.nan), np.where(n > 0, high, np.nan)


def mean_interval(values: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """For the mean of each row, whose values lie from `least` to `most`. NaN is left out.

    Each end is a quantile of the Bayesian bootstrap, with one more value at that extreme. For
    values that are all `least` or `most` this is the Clopper-Pearson interval.
    """
    known = ~np.isnan(values).all(axis=1) & ~np.isnan(least + most)
    low, high = np.full((2, len(values)), np.nan)
    low[known] = _bootstrap_quantile(np.c_[values, least][known], _TAIL)
    high[known] = _bootstrap_quantile(np.c_[values, most][known], 1 - _TAIL)
    return low + 0.0, high + 0.0


def plausible_limit(sizes: Array) -> Array:
    """For each row, how large the largest of as many again could be. NaN for fewer than two."""
    known = np.ma.masked_invalid(sizes)
    count = np.maximum(known.count(axis=1), 1)
    reach = stdtrit(count - 1, 1 - _TAIL / count) * np.sqrt(1 + 1 / count)
    predicted = known.mean(axis=1) + reach * known.std(axis=1, ddof=1)
    return np.asarray(np.maximum(known.max(axis=1), predicted).filled(np.nan))


def _bootstrap_quantile(values: Array, level: float) -> Array:
    """From the beta distribution with the bootstrap's range, mean and variance."""
    start, end = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    with np.errstate(all="ignore"):
        scaled = (values - start[:, None]) / np.where(end > start, end - start, 1)[:, None]
        mean, count = np.nanmean(scaled, axis=1), (~np.isnan(scaled)).sum(axis=1)
        size = mean * (1 - mean) * (count + 1) / np.nanvar(scaled, axis=1) - 1
        share = betaincinv(size * mean, size * (1 - mean), level)
    return np.asarray(np.where(end > start, start + (end - start) * share, start))
