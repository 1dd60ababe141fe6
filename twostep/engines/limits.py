"""What each engine can serve, and the tiny problems that warm it up."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twostep.scenario import Scenario

MAX_FULL_PLATE_VALUES = 1000
MAX_SIMULATED_ROWS = 100_000
MAX_SIMULATED_COVARIATES = 98
MAX_UNCERTAIN_PARAMETERS = 50
THREADS_VARIABLE = "TWOSTEP_THREADS"  # caps an engine's threads; it would count the host's CPUs


def of_paper(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    values = scenario.values()
    if values["world.covariates"] > 1:
        yield "world.covariates", "takes one covariate"
    if scenario.predictor.intercept:
        yield "predictor.intercept", "has no intercept"
    for name in ("baseline", "x_to_a", "x_to_y"):
        if values[f"agent.{name}.sd"] != 0:
            yield f"agent.{name}.sd", "takes the coefficients as known (sd 0)"
    if scenario.inference.prediction_noise == 0:
        yield "inference.prediction_noise", "needs noise above 0"


def of_full_plate(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    k = len(scenario.world_model().covariates)
    most = MAX_FULL_PLATE_VALUES // (k + 1)
    if scenario.predictor.n > most:
        yield "predictor.n", f"samples every row, and takes at most {most} for {k} covariate(s)"


def of_simulation(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    world = scenario.world_model()
    if not scenario.has_reduced_plate and scenario.predictor.n > MAX_SIMULATED_ROWS:
        yield "predictor.n", f"draws every row, and takes at most {MAX_SIMULATED_ROWS:,}"
    if len(world.covariates) > MAX_SIMULATED_COVARIATES:
        yield "world.covariates", f"takes at most {MAX_SIMULATED_COVARIATES} covariates"
    elif (count := len(world.mind.uncertain)) > MAX_UNCERTAIN_PARAMETERS:
        most = MAX_UNCERTAIN_PARAMETERS
        yield "inference.engine", f"takes at most {most} priors with an sd above 0, not {count}"


def tiny_linear_problem(values: Mapping[str, Any]) -> dict[str, Any]:
    compiled = ("world.covariates", "predictor.intercept", "inference.engine")
    return {key: values[key] for key in compiled} | {
        "inference": {"chains": 1, "draws": 8, "tune": 8}
    }


def tiny_full_plate(values: Mapping[str, Any]) -> dict[str, Any]:
    return tiny_linear_problem(values) | {"predictor.n": values["predictor.n"]}


def tiny_simulation(values: Mapping[str, Any]) -> dict[str, Any]:
    equations = {"x": "normal(0, 1)", "A": "bernoulli(0.5)", "Y": "normal(x + effect*A, 1)"}
    return {"world": {"equations": equations, "effect": 1}, "predictor.n": 10, "agent.effect.sd": 1}
