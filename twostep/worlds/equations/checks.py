"""Faults between the keys of a world given as equations, each with its place and a fix."""

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError
from typing import TYPE_CHECKING

import numpy as np

from twostep.arrays import Tensor
from twostep.errors import Problem, closest, suggestion
from twostep.worlds.equations.conditioning import Unconditionable, condition
from twostep.worlds.equations.distributions import EXACTLY
from twostep.worlds.equations.graph import PILOT, PROBES, Graph
from twostep.worlds.equations.parser import parse, place
from twostep.worlds.equations.priors import is_allowed

if TYPE_CHECKING:
    from twostep.worlds.equations.world import EquationModel
    from twostep.worlds.interface import WorldModel

MAX_VARIABLES = 100
_LEAST_PRIOR_LEFT = 0.02
_REMEMBERED = 1024

_sound_worlds: set[str] = set()


def problems(world: "EquationModel") -> Iterator[Problem]:
    """Each stage relies on those before it, so the first that finds faults is the last."""
    for stage in (_names, _cycles, _roles, _truth_and_predictor, _agent):
        if found := list(stage(world)):
            yield from found
            return


def _names(world: "EquationModel") -> Iterator[Problem]:
    believed = {n: t for n, t in (world.texts | world.agent_changes).items() if t is not None}
    if len(world.texts | believed) > MAX_VARIABLES:
        message = f"a world has at most {MAX_VARIABLES} variables. Use fewer."
        yield Problem(f"world.equations.{list(world.texts)[-1]}", message)
        return
    priors = {key.partition(".")[0] for key in world.group("agent")} - {"equations"}
    own = {name for name in priors if world.values[f"agent.{name}.mean"] is not None}
    used = {
        name for text in (*world.texts.values(), *believed.values()) for name in parse(text).names
    }
    for name, text in world.texts.items():
        yield from _unknown(f"world.equations.{name}", text, [*world.texts, *world.truth])
    for name, text in believed.items():
        if name in world.agent_changes:
            known = [*believed, *world.truth, *own]
            yield from _unknown(f"agent.equations.{name}", text, known)
    for name, text in world.agent_changes.items():
        users = [user for user, equation in believed.items() if name in parse(equation).names]
        if text is None and name not in world.texts:
            message = f"there is no such equation to remove. {suggestion(name, world.texts)}"
            yield Problem(f"agent.equations.{name}", message)
        elif text is None and (users := [u for u in users if u not in world.agent_changes]):
            message = f"{users[0]} still uses {name}. Give agent.equations.{users[0]} without it."
            yield Problem(f"agent.equations.{name}", message)
    parameters = [name for name in used if name not in world.texts | believed]
    for name in dict.fromkeys([*world.truth, *sorted(priors)]):
        stated = [key for key in (f"agent.{name}.mean", f"agent.{name}.sd") if world.stated[key]]
        key = f"world.{name}" if name in world.truth else [*stated, f"agent.{name}.mean"][0]
        if name in world.texts or (name in believed and name not in world.truth):
            message = f"{name} has an equation, so it is not a parameter. Remove or rename one."
            yield Problem(key, message, (f"agent.{name}.sd",))
        elif name not in used:
            close = closest(name, parameters)
            fix = f"Did you mean {close}?" if close else "Remove it, or use it in an equation."
            yield Problem(key, f"no equation has a parameter {name}. {fix}", (f"agent.{name}.sd",))


def _unknown(key: str, text: str, known: Collection[str]) -> Iterator[Problem]:
    for name, at in parse(text).names.items():
        if name not in known:
            close = closest(name, known)
            fix = f"Did you mean {close}? Else give" if close else "Give"
            message = f"{name} is unknown. {fix} it an equation, or a value as world.{name}."
            related = (f"world.{name}", f"world.equations.{name}", f"agent.equations.{name}")
            yield Problem(key, f"{place(text, at)}: {message}", related)


def _cycles(world: "EquationModel") -> Iterator[Problem]:
    try:
        _ = world.graph, world.believed_graph
    except CycleError as error:
        cycle = error.args[1]
        try:
            _, changed = world.graph, [name for name in cycle[1:] if name in world.agent_changes]
        except CycleError:
            changed = []
        effect = changed[0] if changed else cycle[1]
        key = f"{'agent' if changed else 'world'}.equations.{effect}"
        text, cause = world.values[key], cycle[cycle.index(effect, 1) - 1]
        yield Problem(
            key,
            f"{place(text, parse(text).names[cause])}: {' → '.join(cycle)} is a cycle. "
            "Nothing may cause itself: remove one of these links.",
        )


def _roles(world: "EquationModel") -> Iterator[Problem]:
    roles = {"treatment": world.treatment, "outcome": world.outcome}
    first = f"world.equations.{next(iter(world.texts))}"
    for role, name in roles.items():
        if name not in world.texts:
            message = f"the {role}, {name}, has no equation. {suggestion(name, world.texts)}"
            yield Problem(f"world.{role}", message, (f"world.equations.{name}", first))
        elif name in world.hidden:
            yield Problem("world.hidden", f"the {role} cannot be hidden. Remove {name}.")
        elif name not in world.believed_graph.equations:
            yield Problem(f"agent.equations.{name}", f"the agent needs its {role}. Keep it.")
    if world.treatment == world.outcome:
        message = "the treatment and the outcome are one variable. Name two."
        yield Problem("world.outcome", message, ("world.treatment",))
    for name in world.hidden:
        if name not in world.texts:
            message = f"{name} has no equation. {suggestion(name, world.texts)}"
            yield Problem("world.hidden", message, (f"world.equations.{name}",))
    if world.treatment not in world.texts:
        return
    if not world.covariates:
        fix = "Add a variable that is neither hidden nor caused by the treatment."
        yield Problem(first, f"this world has no covariate. {fix}")
    if world.values["decision.doses"] is None:
        message = f"{world.treatment} is not yes-or-no, so give the two doses, such as [10, 20]."
        yield Problem("decision.doses", message, (f"world.equations.{world.treatment}",))
    elif world.graph.is_binary(world.treatment) and set(world.doses) != {0, 1}:
        yield Problem("decision.doses", f"{world.treatment} is yes-or-no. Use [0, 1] or [1, 0].")


def _truth_and_predictor(world: "EquationModel") -> Iterator[Problem]:
    """The slow stage. Most cells of a sweep share its answer, as they differ in the agent."""
    identity = repr([item for item in world.values.items() if not item[0].startswith("agent.")])
    if identity in _sound_worlds:
        return
    graph = world.graph
    found = list(_undefined(world, graph, world.truth, PILOT, "world"))
    found = found or [*_unconditionable(world, graph, ()), *predictor_problems(world)]
    yield from found
    if not found:
        if len(_sound_worlds) > _REMEMBERED:
            _sound_worlds.clear()
        _sound_worlds.add(identity)


def _agent(world: "EquationModel") -> Iterator[Problem]:
    mind, graph = world.mind, world.mind.graph
    changed = tuple(f"agent.equations.{name}" for name in world.agent_changes)
    for name in world.covariates:
        if name in graph.descendants(world.treatment):
            message = f"the agent sees {name} before it treats, so the treatment cannot cause it."
            yield Problem(changed[0], f"{message} Remove that link.", changed)
            return
        if name not in graph.equations and any(name in f.names for f in world.features):
            message = f"the predictor uses {name}, and the agent knows the predictor. Keep it."
            yield Problem(f"agent.equations.{name}", message)
    yield from _unconditionable(world, graph, mind.uncertain)
    centre = np.zeros((1, len(mind.uncertain)))
    if not is_allowed(mind, centre)[0] or (graph.can_be_undefined and len(mind.uncertain)):
        draws = np.random.default_rng(0).standard_normal((256, len(mind.uncertain)))
        if any(is_allowed(mind, part).mean() >= _LEAST_PRIOR_LEFT for part in (draws[:8], draws)):
            return
        worst = draws[[int(is_allowed(mind, draws).argmin())]]
        scores = worst if is_allowed(mind, centre)[0] else centre
        yield from _undefined(world, graph, mind.parameters(scores), PROBES, "agent")


def _undefined(
    world: "EquationModel", graph: Graph, parameters: Mapping[str, Tensor], count: int, owner: str
) -> Iterator[Problem]:
    doses = world.doses if owner == "world" else ()
    for dose in (None, *doses):
        known = {**parameters} if dose is None else {**parameters, world.treatment: dose}
        for name, given, _ in graph.probe(known, count, graph.equations):
            equation = graph.equations[name]
            *arguments, allowed = map(
                np.ravel, np.broadcast_arrays(*given, equation.distribution.allows(given))
            )
            if allowed.all():
                continue
            wrong = [argument[allowed.argmin()] for argument in arguments]
            rule = equation.distribution.rule
            if not np.isfinite(wrong).all():
                rule = "that is undefined. Keep what goes into log, sqrt, / and ** in range"
            shown = ", ".join(f"{value:.4g}" for value in wrong)
            when = "" if dose is None else f" at the dose {dose:g}"
            when += " under nearly all of the agent's prior" * (owner == "agent")
            own = owner == "agent" and name in world.agent_changes
            key = f"{'agent' if own else 'world'}.equations.{name}"
            share = f"{100 * (1 - allowed.mean()):.2g}%" if allowed.mean() > 0.01 else "all"
            at = 0 if equation.distribution is EXACTLY else equation.text.find("(") + 1
            pattern = "world.{}" if owner == "world" else "agent.{}.mean"
            yield Problem(
                key,
                f"{place(equation.text, at)}: for {share} of the patients{when} this gives "
                f"values such as ({shown}), but {rule}.",
                tuple(map(pattern.format, graph.parameters_of([name]))),
            )
            return


def _unconditionable(
    world: "EquationModel", graph: Graph, uncertain: tuple[str, ...]
) -> Iterator[Problem]:
    try:
        condition(graph, tuple(n for n in world.covariates if n in graph.equations), uncertain)
    except Unconditionable as error:
        name = error.args[0]
        own = graph is not world.graph and name in world.agent_changes
        yield Problem(
            f"{'agent' if own else 'world'}.equations.{name}",
            f"{name} would reveal a hidden variable or an uncertain parameter exactly. Give it "
            f"some noise, as in normal({graph.equations[name].text}, 0.1).",
        )


def predictor_problems(world: "WorldModel") -> Iterator[Problem]:
    graph, key = world.graph, "predictor.features"
    usable = [*world.covariates, world.treatment]
    misused = [
        Problem(
            key,
            f"{place(feature.text, at)}: a feature may use only the covariates and the treatment, "
            f"and {name} is neither. {suggestion(name, usable)}",
        )
        for feature in world.features
        for name, at in feature.names.items()
        if name not in usable
    ]
    if misused:
        yield from misused
        return
    rows = {name: values for name, _, values in graph.probe(world.truth, PILOT, graph.equations)}
    with np.errstate(all="ignore"):
        features = np.array([np.broadcast_to(f.given(rows)[0], PILOT) for f in world.features])
        at_doses = [
            [np.isfinite(f.given(rows | {world.treatment: dose})[0]).all() for dose in world.doses]
            for f in world.features
        ]
    outcome, predictor = np.broadcast_to(rows[world.outcome], PILOT), world.predictor
    defined = np.isfinite(features).all(axis=1) & np.all(at_doses, axis=1)
    n, count = world.values["predictor.n"], len(features)
    if not defined.all():
        text = world.features[defined.argmin()].text
        yield Problem(
            key, f"{text} is undefined for some patients. Keep it in range, as with max()."
        )
    elif n <= count:
        yield Problem("predictor.n", f"{n} rows cannot fit {count} features. Use more.", (key,))
    elif predictor.gives_probability and not np.isin(outcome, (0, 1)).all():
        yield Problem(
            "predictor.model",
            f"{predictor.name} predicts a probability, but {world.outcome} is not yes-or-no. "
            "Use least_squares or a regressor.",
        )
    else:
        yield from predictor.problems(features[:, :n], outcome[:n])
