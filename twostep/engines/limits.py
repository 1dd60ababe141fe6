"""What each engine can serve, and the tiny problems that warm it up."""

from collections.abc import Iterator
from typing import Any

from twostep.resolved import Resolved

MAX_FULL_PLATE_VALUES = 1000
MAX_SIMULATED_ROWS = 100_000
MAX_SIMULATED_COVARIATES = 98
MAX_UNCERTAIN_PARAMETERS = 200
THREADS_VARIABLE = "TWOSTEP_THREADS"  # caps an engine's threads; it would count the host's CPUs


def of_paper(scenario: Resolved) -> Iterator[tuple[str, str]]:
    if len(scenario.world.covariates) > 1:
        yield "world.covariates", "takes one covariate"
    if scenario.predictor.intercept:
        yield "predictor.intercept", "has no intercept"
    for name in ("baseline", "x_to_a", "x_to_y"):
        if scenario.agent.priors[name].sd != 0:
            yield f"agent.{name}.sd", "takes the coefficients as known (sd 0)"
    if scenario.agent.prediction_noise == 0:
        yield "inference.prediction_noise", "needs noise above 0"


def of_full_plate(scenario: Resolved) -> Iterator[tuple[str, str]]:
    k = len(scenario.world.covariates)
    most = MAX_FULL_PLATE_VALUES // (k + 1)
    if scenario.predictor.n > most:
        yield "predictor.n", f"samples every row, and takes at most {most} for {k} covariate(s)"


def of_simulation(scenario: Resolved) -> Iterator[tuple[str, str]]:
    if not scenario.reduced_plate and scenario.predictor.n > MAX_SIMULATED_ROWS:
        yield "predictor.n", f"draws every row, and takes at most {MAX_SIMULATED_ROWS:,}"
    if len(scenario.world.covariates) > MAX_SIMULATED_COVARIATES:
        yield "world.covariates", f"takes at most {MAX_SIMULATED_COVARIATES} covariates"
    elif (count := len(scenario.agent.mind.uncertain)) > MAX_UNCERTAIN_PARAMETERS:
        most = MAX_UNCERTAIN_PARAMETERS
        yield "inference.engine", f"takes at most {most} priors with an sd above 0, not {count}"


def tiny_linear_problem(scenario: Resolved) -> dict[str, Any]:
    return {
        "world.covariates": len(scenario.world.covariates),
        "predictor.intercept": scenario.predictor.intercept,
        "inference": {"engine": scenario.inference.engine, "chains": 1, "draws": 8, "tune": 8},
    }


def tiny_full_plate(scenario: Resolved) -> dict[str, Any]:
    return tiny_linear_problem(scenario) | {"predictor.n": scenario.predictor.n}


def tiny_simulation(scenario: Resolved) -> dict[str, Any]:
    equations = {"x": "normal(0, 1)", "A": "bernoulli(0.5)", "Y": "normal(x + effect*A, 1)"}
    return {"world": {"equations": equations, "effect": 1}, "predictor.n": 10, "agent.effect.sd": 1}
