"""An estimate of the CATE with its numerical error, and how small that error must be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.decision_rule import CLOSE_CALL
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.weights import effective_size

TOLERANCE = 0.035  # the error of the mean, as a share of the posterior sd
LEAST_EFFECTIVE_DRAWS = 150
DRAWS_FOR_A_POSTERIOR = 1000  # effective ones: a joint posterior needs more than one mean does

_SD_SLACK = 1.4  # the sd may have this many times the relative error of the mean
_FINEST = 1 / 8  # of the tolerance: how far a close call is worth refining
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    effect: EffectSummary
    size: float
    """The effective number of draws."""
    sd_error: float
    """As a share of the sd."""

    @classmethod
    def of_pairs(cls, weights: Array, effect: Array) -> "Estimate":
        """By self-normalised importance sampling, from independent pairs of draws in a row."""
        effect = np.where(weights > 0, effect, 0)
        mean = weights @ effect
        gap = np.where(weights > 0, effect - mean, 0)
        variance = weights @ gap**2
        of_mean, of_variance = (
            np.linalg.norm((weights * part).reshape(-1, 2).sum(axis=1))
            for part in (gap, gap**2 - variance)
        )
        numbers = (mean, np.sqrt(variance), of_mean, weights @ (effect < 0))
        is_constant = variance <= (_ROUNDING * mean) ** 2
        sd_error = 0.0 if is_constant else float(of_variance / (2 * variance))
        return cls(EffectSummary(*map(float, numbers)), effective_size(weights), sd_error)

    def with_error(self, error: float, sd_error: float = 0.0) -> "Estimate":
        """With a further, independent source of error."""
        effect = self.effect._replace(error=float(np.hypot(self.effect.error, error)))
        return Estimate(effect, self.size, float(np.hypot(self.sd_error, sd_error)))


class Goal(NamedTuple):
    effort: int
    """Each step halves the tolerance, and allows four times the work."""
    least_size: float = 0
    margin: Callable[[float], float] | None = None
    """How far an effect is from the one at which the decision changes."""

    def shortfall(self, found: Estimate) -> float:
        """How many times the present work would be needed. The result has converged at 1."""
        tolerance, (mean, sd, error, _) = TOLERANCE / 2**self.effort, found.effect
        allowed = tolerance * sd + _ROUNDING * abs(mean) + np.finfo(float).tiny
        relative = np.max([error / allowed, found.sd_error / (_SD_SLACK * tolerance)])
        least = max(self.least_size, LEAST_EFFECTIVE_DRAWS * 4**self.effort)
        needed = np.max([np.minimum(relative, 1 / _ROUNDING) ** 2, least / max(found.size, 1)])
        return float(needed) if np.isfinite(needed + sd) else np.inf

    def is_close_call(self, effect: EffectSummary) -> bool:
        if self.margin is None or effect.error <= _ROUNDING * effect.sd:
            return False
        return abs(self.margin(effect.mean)) < CLOSE_CALL * effect.error

    def wanted(self, found: Estimate) -> float:
        """The shortfall, but more while further work could settle a close call."""
        mean, sd, error, _ = found.effect
        if self.margin is None or not sd > 0:
            return self.shortfall(found)
        finest = _FINEST * TOLERANCE / 2**self.effort * sd
        clear = max(abs(self.margin(mean)) / CLOSE_CALL, finest)
        return max(self.shortfall(found), (error / clear) ** 2)


class Belief(NamedTuple):
    """What one way of computing the posterior found."""

    estimate: Estimate
    fits: int
    draw: Callable[[int], Array]
    """So many prior z-scores from the posterior, after whatever more work a joint one needs."""
    is_final: bool = True
    """False if the other way might converge where this one has not, or find what it overlooked."""
