"""Ways to compute the agent's posterior. What is said here needs none of them imported."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from twostep.engines import limits
from twostep.errors import Problem, ScenarioError

if TYPE_CHECKING:
    from twostep.engines.interface import Engine
    from twostep.scenario import Scenario


class Traits(NamedTuple):
    """What an engine serves, and how it wants to be run."""

    module: str
    """Under this package. It has the function of `interface.Engine`."""
    refuses: Callable[["Scenario"], Iterator[tuple[str, str]]] = lambda _: iter(())
    """Each key that it cannot serve, with what the engine takes instead."""
    warm_up: Callable[[Mapping[str, Any]], dict[str, Any]] = limits.tiny_linear_problem
    """From a scenario's values, those of a quick one that imports and compiles the same."""
    needs_reduced_plate: bool = True
    """It serves only the linear world with least squares on the covariates."""
    light: bool = False
    """It takes one CPU and little time, so its tasks may be batched."""
    deterministic: bool = False


ENGINES = {
    "nuts": Traits("linear.nuts"),
    "exact": Traits("linear.exact", light=True, deterministic=True),
    "paper": Traits("linear.paper", limits.of_paper),
    "full-plate": Traits("linear.full_plate", limits.of_full_plate, limits.tiny_full_plate),
    "simulation": Traits(
        "simulation.engine", limits.of_simulation, limits.tiny_simulation, needs_reduced_plate=False
    ),
}


def serving(*, has_reduced_plate: bool) -> list[str]:
    return [name for name, it in ENGINES.items() if has_reduced_plate or not it.needs_reduced_plate]


def default_engine(*, has_reduced_plate: bool) -> str:
    return serving(has_reduced_plate=has_reduced_plate)[0]


def is_light(engine: str | None) -> bool:
    """For a stated `inference.engine`. None is a default engine, and no default is light."""
    return engine is not None and ENGINES[engine].light


def warm_up_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """A quick scenario to run first. Scenarios for which it is equal share compiled code."""
    return ENGINES[values["inference.engine"]].warm_up(values)


def deterministic_engine(scenario: "Scenario") -> str | None:
    """An engine without Monte Carlo error that serves this scenario, if there is one."""
    names = serving(has_reduced_plate=scenario.has_reduced_plate)
    return next((name for name in names if ENGINES[name].deterministic), None)


def refusals(scenario: "Scenario") -> list[Problem]:
    """Why the scenario's engine cannot serve it; empty when it can."""
    name, able = scenario.inference.engine, serving(has_reduced_plate=scenario.has_reduced_plate)
    if name not in able:
        message = (
            f"the {name} engine serves only the linear world with least squares on its "
            f"covariates. Use {' or '.join(able)}, or remove this key."
        )
        return [Problem("inference.engine", message)]
    others = " or ".join([other for other in able if other != name][:2])
    fix = f"Change it, or use {others}." if others else "Change it."
    return [
        Problem(key, f"the {name} engine {why}. {fix}", ("inference.engine",))
        for key, why in ENGINES[name].refuses(scenario)
    ]


def engine_for(scenario: "Scenario") -> "Engine":
    """The scenario's engine, or a ScenarioError that says why it cannot serve."""
    if problems := refusals(scenario):
        raise ScenarioError(problems)
    return import_module(f"{__name__}.{ENGINES[scenario.inference.engine].module}")
