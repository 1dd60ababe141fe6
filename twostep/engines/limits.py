"""What an engine can serve and may use. Light enough to ask before a sweep starts."""

from collections.abc import Iterator

from twostep.errors import Problem
from twostep.scenario import Scenario

MAX_FULL_PLATE_VALUES = 1000
THREADS_VARIABLE = "TWOSTEP_THREADS"  # caps a sampler's threads; it would count the host's CPUs


def refusals(scenario: Scenario) -> list[Problem]:
    """Why the scenario's engine cannot serve it; empty when it can."""
    engine = scenario.inference.engine
    return [
        Problem(
            key,
            f"the {engine} engine {why}. Change it, or use nuts or exact.",
            ("inference.engine",),
        )
        for key, why in _reasons(scenario)
    ]


def _reasons(scenario: Scenario) -> Iterator[tuple[str, str]]:
    k = scenario.world.covariates
    if scenario.inference.engine == "paper":
        values = scenario.values()
        if k > 1:
            yield "world.covariates", "takes one covariate"
        if scenario.predictor.intercept:
            yield "predictor.intercept", "has no intercept"
        for name in ("baseline", "x_to_a", "x_to_y"):
            if values[f"agent.{name}.sd"] != 0:
                yield f"agent.{name}.sd", "takes the coefficients as known (sd 0)"
        if scenario.inference.prediction_noise == 0:
            yield "inference.prediction_noise", "needs noise above 0"
    if scenario.inference.engine == "full-plate":
        most = MAX_FULL_PLATE_VALUES // (k + 1)
        if scenario.predictor.n > most:
            yield "predictor.n", f"samples every row, and takes at most {most} for {k} covariate(s)"
