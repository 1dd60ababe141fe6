"""Ways to compute the agent's posterior. What is said here needs none of them imported."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, Literal, NamedTuple

from twostep.engines import costs, limits
from twostep.engines.interface import Engine
from twostep.errors import Problem, ScenarioError
from twostep.resolved import Resolved
from twostep.settings import EngineName
from twostep.version import SIMULATION_REVISION

Batching = Literal["any", "cell"]


class Traits(NamedTuple):
    """What an engine serves, and how it wants to be run."""

    module: str
    """Under this package. It has the function of `interface.Engine`."""
    cost: Callable[[Resolved], costs.Cost]
    refuses: Callable[[Resolved], Iterator[tuple[str, str]]] = lambda _: iter(())
    """Each key that it cannot serve, with what the engine takes instead."""
    warm_up: Callable[[Resolved], dict[str, Any]] = limits.tiny_linear_problem
    """The keys of a quick scenario that imports and compiles the same."""
    general: bool = False
    """It serves more than the linear world, with least squares on its covariates and no history."""
    batching: Batching | None = None
    """Which tasks may share a batch. `cell` is for an engine that caches what a cell shares."""
    revision: int = 1
    deterministic: bool = False


ENGINES: dict[EngineName, Traits] = {
    "nuts": Traits("linear.nuts", costs.of_nuts),
    "exact": Traits("linear.exact", costs.of_exact, batching="any", deterministic=True),
    "paper": Traits("linear.paper", costs.of_paper, limits.of_paper),
    "full-plate": Traits(
        "linear.full_plate", costs.of_full_plate, limits.of_full_plate, limits.tiny_full_plate
    ),
    "simulation": Traits(
        "simulation.engine",
        costs.of_simulation,
        limits.of_simulation,
        limits.tiny_simulation,
        general=True,
        batching="cell",
        revision=SIMULATION_REVISION,
    ),
}


def serving(scenario: Resolved) -> list[EngineName]:
    as_in_paper = scenario.reduced_plate and not scenario.history.patients
    return [name for name, traits in ENGINES.items() if as_in_paper or traits.general]


def batching(scenario: Resolved) -> Batching | None:
    """None unless its tasks are cheap, so that they take one CPU each and travel together."""
    return ENGINES[scenario.inference.engine].batching if scenario.predictor.is_built_in else None


def warm_up_values(scenario: Resolved) -> dict[str, Any]:
    """A quick scenario to run first. Scenarios for which it is equal share compiled code."""
    return ENGINES[scenario.inference.engine].warm_up(scenario)


def deterministic_engine(scenario: Resolved) -> str | None:
    """An engine without Monte Carlo error that serves this scenario, if there is one."""
    return next((name for name in serving(scenario) if ENGINES[name].deterministic), None)


def refusals(scenario: Resolved) -> list[Problem]:
    """Why the scenario's engine cannot serve it; empty when it can."""
    name, able = scenario.inference.engine, serving(scenario)
    if scenario.history.patients and not scenario.predictor.is_built_in:
        message = (
            "a history needs least_squares or logistic as predictor.model, not "
            f"{scenario.predictor.estimator.name}. Use one of those, or set this to 0."
        )
        return [Problem("history.patients", message, ("predictor.model",))]
    if name not in able:
        limit = "the linear world with least squares on its covariates"
        limit = "an agent without a history" if scenario.reduced_plate else limit
        fix = f"Use {' or '.join(able)}, or remove this key."
        return [Problem("inference.engine", f"the {name} engine serves only {limit}. {fix}")]
    others = " or ".join([other for other in able if other != name][:2])
    fix = f"Change it, or use {others}." if others else "Change it."
    return [
        Problem(key, f"the {name} engine {why}. {fix}", ("inference.engine",))
        for key, why in ENGINES[name].refuses(scenario)
    ]


def engine_for(scenario: Resolved) -> Engine:
    """The scenario's engine, or a ScenarioError that says why it cannot serve."""
    if problems := refusals(scenario):
        raise ScenarioError(problems)
    return import_module(f"{__name__}.{ENGINES[scenario.inference.engine].module}")
