"""A distribution of any shape, given by a few of its quantiles.

A score z ~ normal(mean, sd) is bent into a value by a line through the points (Φ⁻¹(share), value).
With mean 0 and sd 1, each share of the patients lies below its value. A mean that depends on other
variables then moves patients between ranks, as in a Gaussian copula, and never out of range.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # loads scipy.special on first use

from twostep.arrays import Array, Tensor
from twostep.worlds.equations.distributions import ANY, POSITIVE, Distribution

USAGE = "quantiles(mean, sd, [shares], [values], step)"

_RANKS = 1024  # over which the mean of rounded values is taken
_ON_A_STEP = 1e-6  # in steps: how far rounding errors may move a value


class Quantiles(Distribution):
    """Shares of 0 and 1 give its limits. With a step, values are rounded to multiples of it."""

    arguments = ("mean", "sd")
    ranges = (ANY, POSITIVE)
    rule = "its sd must be above 0. Change the parameters, or wrap the sd in exp()"

    def __init__(self, shares: Sequence[float], values: Sequence[float], step: float = 0) -> None:
        """Raises ValueError for lists that describe no distribution."""
        if len(shares) != len(values):
            raise ValueError(f"{len(shares)} shares have {len(values)} values. Give one for each.")
        if min(shares) < 0 or max(shares) > 1 or (np.diff(shares) <= 0).any():
            raise ValueError("the shares must rise, from 0 to 1 at most, as in [0.05, 0.5, 0.95].")
        if (np.diff(values) < 0).any():
            raise ValueError("the values cannot fall. List them from the least to the greatest.")
        inner = [index for index, share in enumerate(shares) if 0 < share < 1]
        if len(inner) < 2:
            raise ValueError("give at least two shares that are neither 0 nor 1.")
        self.step = step
        self.support = (
            values[0] if shares[0] == 0 else -np.inf,
            values[-1] if shares[-1] == 1 else np.inf,
        )
        ends = [end for end in self.support if np.isfinite(end)]
        if step < 0 or (step and not all(map(self._is_on_a_step, ends))):
            raise ValueError("the step must be 0 or more, and divide the values at shares 0 and 1.")
        self._scores = scipy.special.ndtri(np.array(shares)[inner])
        self._values = np.array(values, dtype=float)[inner]
        self._slopes = np.diff(self._values) / np.diff(self._scores)
        # Conditioning takes "continuous" to mean that no single value has a chance of its own.
        self.continuous = not step and not ends and bool(self._slopes.all())

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        z = given[0] + given[1] * score
        within = np.clip(z, self._scores[0], self._scores[-1])
        beyond = (z - within) * np.where(z < within, self._slopes[0], self._slopes[-1])
        value = np.interp(z, self._scores, self._values) + beyond
        if self.step:
            value = self.step * np.floor(value / self.step + 0.5)
        return np.clip(value, *self.support)

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        """The chance of a value that has one, and otherwise the density."""
        (mean, sd), (least, most) = given, self.support
        lower, slope = self._score_of(value - self.step / 2, "left")
        upper, _ = self._score_of(value + self.step / 2, "right")
        lower = (np.where(value <= least, -np.inf, lower) - mean) / sd
        upper = (np.where(value >= most, np.inf, upper) - mean) / sd
        with np.errstate(all="ignore"):
            density = -(lower**2 + np.log(2 * np.pi)) / 2 - np.log(sd * slope)
            found = np.where(upper > lower, log_normal_mass(lower, upper), density)
        possible = (value >= least) & (value <= most) & self._is_on_a_step(value)
        return np.where(possible & ~np.isnan(found), found, -np.inf)

    def mean(self, given: list[Tensor]) -> Tensor:
        """The mean over each of many equally likely ranges of the score, added up."""
        edges = scipy.special.ndtri(np.linspace(0, 1, _RANKS + 1))
        scores = -_RANKS * np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi)
        return np.asarray(sum(self.quantile(given, score) for score in scores)) / _RANKS

    def _score_of(self, value: Tensor, side: str) -> tuple[Array, Array]:
        """The lowest ("left") or highest score that gives a value before rounding; the slope."""
        after = np.searchsorted(self._values, value, "left" if side == "left" else "right")
        piece = np.clip(after - 1, 0, len(self._slopes) - 1)
        slope, level = self._slopes[piece], -np.inf if side == "left" else np.inf
        with np.errstate(all="ignore"):
            score = self._scores[piece] + (value - self._values[piece]) / slope
        at_a_point = self._scores[np.minimum(after, len(self._slopes)) if level < 0 else after - 1]
        # On a point the score is exact, so that only a level piece gives the value a chance.
        is_point = np.isin(value, self._values) & (slope > 0)
        return np.where(is_point, at_a_point, np.where(np.isnan(score), level, score)), slope

    def _is_on_a_step(self, value: Tensor) -> Tensor:
        steps = np.divide(value, self.step) if self.step else np.zeros_like(value)
        return np.abs(steps - np.round(steps)) < _ON_A_STEP


def log_normal_mass(lower: Tensor, upper: Tensor) -> Array:
    """log(Φ(upper) − Φ(lower)), taken in the nearer tail so that it holds far out."""
    mirrored = lower > -upper
    low = scipy.special.log_ndtr(np.where(mirrored, -upper, lower))
    high = scipy.special.log_ndtr(np.where(mirrored, -lower, upper))
    return np.asarray(high + np.log(-np.expm1(low - high)))
