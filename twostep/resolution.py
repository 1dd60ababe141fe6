"""From a scenario's dotted keys to `Resolved`. Only here is a kind of world chosen."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from twostep import identity
from twostep.decision_rule import Rule
from twostep.errors import Problem, ScenarioError
from twostep.keys import keys_for
from twostep.prediction_model import PredictionModel
from twostep.predictors import PREDICTORS
from twostep.resolved import Resolved
from twostep.settings import EquationWorld, Sections
from twostep.worlds.equations import checks
from twostep.worlds.equations.account import Account
from twostep.worlds.equations.agent import Agent, Prior
from twostep.worlds.equations.parser import parse
from twostep.worlds.equations.world import World
from twostep.worlds.linear import world as linear
from twostep.worlds.linear.checks import problems as linear_problems
from twostep.worlds.linear.historical_model import PARAMETERS
from twostep.worlds.linear.reduced_plate import LinearPlate

_REMEMBERED = 1024

_sound_truths: set[str] = set()


def resolve(
    sections: Sections, stated: Mapping[str, Any], *, tried: bool
) -> tuple[Resolved, dict[str, Any]]:
    """With the value of every key. Raises ScenarioError for faults between keys.

    Only if `tried` are the equations and the predictor tried on patients, which is the slow part.
    """
    values, plate = _filled(stated), None
    rule = Rule(sections.decision.doses, sections.decision.threshold, sections.world.better)
    names = (key.split(".")[1] for key in values if key.startswith("agent."))
    priors = {
        name: Prior(values[f"agent.{name}.mean"], values[f"agent.{name}.sd"])
        for name in dict.fromkeys(names)
        if name != "equations"
    }
    noise, given = sections.inference.prediction_noise, sections.world
    if isinstance(given, EquationWorld):
        truth, changes = given.model_extra or {}, getattr(sections.agent, "equations", {})
        roles = (given.treatment, given.outcome, given.hidden)
        world = _world(tuple(given.equations.items()), tuple(truth.items()), *roles)
        agent = Agent(world, changes, priors, noise)
        account = Account(world, agent)
        for stage in (checks.names(agent), checks.cycles(agent), checks.roles(agent, rule.doses)):
            _refuse(stage)
        predictor = _predictor(sections, world)
        values["predictor.features"] = tuple(feature.text for feature in predictor.features)
        if tried:
            _check_truth(agent, predictor, rule, values)
            _refuse(checks.of_agent(agent, predictor.inputs))
    else:
        needs_graph = not sections.has_reduced_plate or bool(sections.predictor.settings)
        _refuse(linear_problems(stated, needs_graph=needs_graph))
        world = linear.world_of(given.covariates, *(values[f"world.{name}"] for name in PARAMETERS))
        agent = linear.LinearAgent(world, {}, priors, noise)
        account = linear.LinearAccount(world, agent)
        predictor = _predictor(sections, world)
        if needs_graph and tried:
            _refuse(predictor.problems(world, rule.doses))
        if sections.has_reduced_plate:
            plate = LinearPlate(world.parameters, predictor.n, predictor.intercept)
    digest = identity.digest(identity.params(values, keys_for(values).defaults))
    return Resolved(
        world, predictor, agent, rule, sections.history, sections.inference, account, plate, digest
    ), values


def _filled(stated: Mapping[str, Any]) -> dict[str, Any]:
    """With prior means that follow the world filled in, and one number for a list of equals."""
    values = dict(stated)
    for key, value in stated.items():
        if value is None and key.endswith(".mean") and key.startswith("agent."):
            value = values[key] = stated.get(f"world.{key.split('.')[1]}")
        if type(value) is tuple and key.startswith(("world.", "agent.")):
            is_one_number = len(set(value)) == 1 and isinstance(value[0], float)
            values[key] = value[0] if is_one_number else value
    return values


@lru_cache(_REMEMBERED)
def _world(equations: Any, truth: Any, *roles: Any) -> World:
    return World(dict(equations), dict(truth), *roles)


def _predictor(sections: Sections, world: World) -> PredictionModel:
    given = sections.predictor
    estimator = PREDICTORS[given.model](given.model, given.intercept, given.settings)
    features = tuple(map(parse, given.features or world.covariates))
    aware = any(world.treatment in feature.names for feature in features)
    return PredictionModel(estimator, features, given.n, given.training_set == "shared", aware)


def _check_truth(
    agent: Agent, predictor: PredictionModel, rule: Rule, values: Mapping[str, Any]
) -> None:
    """The slow stage. Most cells of a sweep share its answer, as they differ in the agent."""
    truth = repr([item for item in values.items() if not item[0].startswith("agent.")])
    if truth not in _sound_truths:
        _refuse(checks.of_truth(agent, rule.doses))
        _refuse(predictor.problems(agent.world, rule.doses))
        if len(_sound_truths) > _REMEMBERED:
            _sound_truths.clear()
        _sound_truths.add(truth)


def _refuse(problems: Iterable[Problem]) -> None:
    if found := list(problems):
        raise ScenarioError(found)
