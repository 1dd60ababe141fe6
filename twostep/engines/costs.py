"""What a task costs, judged from its scenario alone, on the machine of docs/performance.md."""

from typing import NamedTuple

from twostep.resolved import Resolved

TYPICAL_FITS = 1500  # of a predictor that has no law, for one patient

_BYTES_A_DRAW = 24  # of one number: the sampler's trace, and the copies that diagnostics make
_SAMPLER_STATISTICS = 20


class Cost(NamedTuple):
    seconds: float
    """Of CPU."""
    warm_up: float = 2.0
    """A worker's seconds for importing and compiling."""
    memory: float = 0.0
    """Bytes, beyond a worker's own."""
    is_guess: bool = False
    """Whether only timing a task can tell it to within a factor of two."""


def of_exact(scenario: Resolved) -> Cost:
    return Cost(0.004 + 0.0015 * len(scenario.world.covariates))


def of_nuts(scenario: Resolved) -> Cost:
    k, steps = len(scenario.world.covariates), _steps(scenario)
    seconds = 8 * of_exact(scenario).seconds + steps * 1.1e-5 * (1 + k / 32)
    return Cost(seconds, 12, _trace(scenario, 8 + 4 * k))


def of_paper(scenario: Resolved) -> Cost:
    return Cost(_steps(scenario) * 6e-3, 20, _trace(scenario, 20))


def of_full_plate(scenario: Resolved) -> Cost:
    values = scenario.predictor.n * (len(scenario.world.covariates) + 1)
    return Cost(_steps(scenario) * 1e-5 * (10 + values), 35, _trace(scenario, values))


def of_simulation(scenario: Resolved) -> Cost:
    """With least squares or logistic regression. Any other predictor needs a fit to be timed."""
    history = scenario.history
    learning = 2 + history.patients**0.5 / 2 if history.outcomes else 1.4
    return Cost(0.1 * (learning if history.patients else 1), warm_up=6.0, is_guess=True)


def _steps(scenario: Resolved) -> int:
    return scenario.inference.chains * (scenario.inference.tune + scenario.inference.draws)


def _trace(scenario: Resolved, dimension: int) -> float:
    return _BYTES_A_DRAW * _steps(scenario) * (dimension + _SAMPLER_STATISTICS)
