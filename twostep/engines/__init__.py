"""Ways to compute the agent's posterior. Each is imported when it is first used."""

from importlib import import_module

from twostep.engines.interface import Engine
from twostep.engines.limits import refusals
from twostep.errors import ScenarioError
from twostep.scenario import Scenario


def engine_for(scenario: Scenario) -> Engine:
    """The scenario's engine, or a ScenarioError that says why it cannot serve."""
    if problems := refusals(scenario):
        raise ScenarioError(problems)
    return import_module(f"{__name__}.linear.{scenario.inference.engine.replace('-', '_')}")
