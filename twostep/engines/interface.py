"""What every engine takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from twostep.arrays import Array
from twostep.observations import Observations
from twostep.resolved import Resolved


class Diagnostics(NamedTuple):
    """A sampler's health, at its worst over the sampled variables."""

    r_hat_max: float
    ess_bulk_min: float
    divergences: int

    @property
    def healthy(self) -> bool:
        return self.r_hat_max <= 1.01 and self.ess_bulk_min >= 400 and self.divergences <= 5


class EffectSummary(NamedTuple):
    """The posterior of the CATE, in the world's `effect_unit`. `error` is that of `mean`."""

    mean: float
    sd: float
    error: float
    p_negative: float


@dataclass(frozen=True)
class Update:
    """The agent's belief after support."""

    effect: EffectSummary
    converged: bool
    attempts: int
    draw: Callable[[], dict[str, Array]]
    """Joint draws shaped (chain, draw, ...). A function, because a sweep never needs them."""
    diagnostics: Diagnostics | None = None
    disagrees_with_exact: bool | None = None
    fits: int | None = None
    effective_draws: float | None = None
    without: EffectSummary | None = None
    """The belief without support, unless that is the prior and has a closed form."""
    earlier_close_calls: int | None = None
    dose_in_doubt: bool = False
    """Whether earlier close calls, or the error of `without`, could have changed a dose now."""


class Engine(Protocol):
    """Each engine is a module with this function."""

    def update(
        self, scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int
    ) -> Update:
        """`effort` above 0 asks for more work than the scenario's settings do."""
