"""Faults between the keys of a world given as equations, each with its place and a fix.

Each public function relies on those above it having found none.
"""

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError

import numpy as np

from twostep.arrays import Tensor
from twostep.errors import Problem, closest, suggestion
from twostep.worlds.equations.agent import Agent
from twostep.worlds.equations.conditioning import Unconditionable, condition
from twostep.worlds.equations.distributions import EXACTLY
from twostep.worlds.equations.graph import PILOT, PROBES, Graph
from twostep.worlds.equations.integration import Doses
from twostep.worlds.equations.parser import parse, place
from twostep.worlds.equations.priors import is_allowed

MAX_VARIABLES = 100
_LEAST_PRIOR_LEFT = 0.02


def names(agent: Agent) -> Iterator[Problem]:
    true, truth, believed = agent.world.equations, agent.world.truth, agent.equations
    if len({*true, *believed}) > MAX_VARIABLES:
        message = f"a world has at most {MAX_VARIABLES} variables. Use fewer."
        yield Problem(f"world.equations.{list(true)[-1]}", message)
        return
    own = {name for name, prior in agent.priors.items() if prior.mean is not None}
    used = {name for text in (*true.values(), *believed.values()) for name in parse(text).names}
    for name, text in true.items():
        yield from _unknown(f"world.equations.{name}", text, [*true, *truth])
    for name, text in believed.items():
        if name in agent.changes:
            yield from _unknown(f"agent.equations.{name}", text, [*believed, *truth, *own])
    for name in (name for name, change in agent.changes.items() if change is None):
        users = [user for user, equation in believed.items() if name in parse(equation).names]
        if name not in true:
            message = f"there is no such equation to remove. {suggestion(name, true)}"
            yield Problem(f"agent.equations.{name}", message)
        elif users := [user for user in users if user not in agent.changes]:
            message = f"{users[0]} still uses {name}. Give agent.equations.{users[0]} without it."
            yield Problem(f"agent.equations.{name}", message)
    parameters = [name for name in used if name not in true and name not in believed]
    for name in dict.fromkeys([*truth, *sorted(agent.priors)]):
        part = "sd" if agent.priors[name].sd and not agent.priors[name].mean else "mean"
        key = f"world.{name}" if name in truth else f"agent.{name}.{part}"
        if name in true or (name in believed and name not in truth):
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


def cycles(agent: Agent) -> Iterator[Problem]:
    world = agent.world
    try:
        _ = world.graph, agent.graph
    except CycleError as error:
        cycle = error.args[1]
        try:
            _, changed = world.graph, [name for name in cycle[1:] if name in agent.changes]
        except CycleError:
            changed = []
        effect = changed[0] if changed else cycle[1]
        key = f"{'agent' if changed else 'world'}.equations.{effect}"
        text = (agent if changed else world).equations[effect]
        cause = cycle[cycle.index(effect, 1) - 1]
        yield Problem(
            key,
            f"{place(text, parse(text).names[cause])}: {' → '.join(cycle)} is a cycle. "
            "Nothing may cause itself: remove one of these links.",
        )


def roles(agent: Agent, doses: Doses | None) -> Iterator[Problem]:
    world = agent.world
    named = {"treatment": world.treatment, "outcome": world.outcome}
    first = f"world.equations.{next(iter(world.equations))}"
    for role, name in named.items():
        if name not in world.equations:
            message = f"the {role}, {name}, has no equation. {suggestion(name, world.equations)}"
            yield Problem(f"world.{role}", message, (f"world.equations.{name}", first))
        elif name in world.hidden:
            yield Problem("world.hidden", f"the {role} cannot be hidden. Remove {name}.")
        elif name not in agent.equations:
            yield Problem(f"agent.equations.{name}", f"the agent needs its {role}. Keep it.")
    if world.treatment == world.outcome:
        message = "the treatment and the outcome are one variable. Name two."
        yield Problem("world.outcome", message, ("world.treatment",))
    for name in world.hidden:
        if name not in world.equations:
            message = f"{name} has no equation. {suggestion(name, world.equations)}"
            yield Problem("world.hidden", message, (f"world.equations.{name}",))
    if world.treatment not in world.equations:
        return
    if not world.covariates:
        fix = "Add a variable that is neither hidden nor caused by the treatment."
        yield Problem(first, f"this world has no covariate. {fix}")
    if doses is None:
        message = f"{world.treatment} is not yes-or-no, so give the two doses, such as [10, 20]."
        yield Problem("decision.doses", message, (f"world.equations.{world.treatment}",))
    elif world.graph.is_binary(world.treatment) and set(doses) != {0, 1}:
        yield Problem("decision.doses", f"{world.treatment} is yes-or-no. Use [0, 1] or [1, 0].")


def of_truth(agent: Agent, doses: Doses) -> Iterator[Problem]:
    graph, truth = agent.world.graph, agent.world.truth
    undefined = list(_undefined(agent, graph, truth, PILOT, "world", doses))
    yield from undefined or _unconditionable(agent, graph, ())


def of_agent(agent: Agent, inputs: Collection[str]) -> Iterator[Problem]:
    """`inputs` are the variables that the predictor uses."""
    world, mind, graph = agent.world, agent.mind, agent.graph
    changed = tuple(f"agent.equations.{name}" for name in agent.changes)
    for name in world.covariates:
        if name in graph.descendants(world.treatment):
            message = f"the agent sees {name} before it treats, so the treatment cannot cause it."
            yield Problem(changed[0], f"{message} Remove that link.", changed)
            return
        if name not in graph.equations and name in inputs:
            message = f"the predictor uses {name}, and the agent knows the predictor. Keep it."
            yield Problem(f"agent.equations.{name}", message)
    yield from _unconditionable(agent, graph, mind.uncertain)
    centre = np.zeros((1, len(mind.uncertain)))
    if not is_allowed(mind, centre)[0] or (graph.can_be_undefined and len(mind.uncertain)):
        draws = np.random.default_rng(0).standard_normal((256, len(mind.uncertain)))
        if any(is_allowed(mind, part).mean() >= _LEAST_PRIOR_LEFT for part in (draws[:8], draws)):
            return
        worst = draws[[int(is_allowed(mind, draws).argmin())]]
        scores = worst if is_allowed(mind, centre)[0] else centre
        yield from _undefined(agent, graph, mind.parameters(scores), PROBES, "agent")


def _undefined(
    agent: Agent,
    graph: Graph,
    parameters: Mapping[str, Tensor],
    count: int,
    owner: str,
    doses: Collection[float] = (),
) -> Iterator[Problem]:
    for dose in (None, *doses):
        known = {**parameters} if dose is None else {**parameters, agent.world.treatment: dose}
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
            own = owner == "agent" and name in agent.changes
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


def _unconditionable(agent: Agent, graph: Graph, uncertain: tuple[str, ...]) -> Iterator[Problem]:
    world = agent.world
    try:
        condition(graph, tuple(n for n in world.covariates if n in graph.equations), uncertain)
    except Unconditionable as error:
        name = error.args[0]
        own = graph is not world.graph and name in agent.changes
        yield Problem(
            f"{'agent' if own else 'world'}.equations.{name}",
            f"{name} would reveal a hidden variable or an uncertain parameter exactly. Give it "
            f"some noise, as in normal({graph.equations[name].text}, 0.1).",
        )
