"""A world and its agent as audits and reports tell of them. No engine needs this."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twostep.worlds.equations.agent import Agent
from twostep.worlds.equations.expressions import Call, Name, terms
from twostep.worlds.equations.graph import PILOT
from twostep.worlds.equations.priors import valid_range
from twostep.worlds.equations.world import World


class Covariate(NamedTuple):
    """One covariate in the true world. About 99.8% of patients lie from `low` to `high`."""

    mean: float
    sd: float
    low: float
    high: float
    has_levels: bool = False
    """Whether it is yes-or-no or categorical."""


class Belief(NamedTuple):
    """A prior with an sd above 0. In the linear world, a tuple has a number for each covariate."""

    name: str
    mean: float | tuple[float, ...]
    sd: float | tuple[float, ...]
    truth: float | tuple[float, ...] | None
    """None for a parameter that only the agent's equations have."""
    low: float
    high: float
    """A mean strictly between `low` and `high` leaves the equations defined."""

    @property
    def key(self) -> str:
        return f"agent.{self.name}.mean"


class LogOdds(NamedTuple):
    """A parameter's part in the log odds of a yes-or-no variable."""

    variable: str
    is_constant: bool


@dataclass(frozen=True)
class Account:
    world: World
    agent: Agent

    def covariates(self) -> list[Covariate]:
        graph, described = self.world.graph, []
        drawn = {name: x for name, _, x in graph.probe(self.world.truth, PILOT, graph.equations)}
        for name in self.world.covariates:
            equation, x = graph.equations[name], drawn[name]
            moments = [np.mean(x), np.std(x), *np.quantile(x, [0.001, 0.999], method="nearest")]
            mean, sd, low, high = map(float, moments)
            levels = equation.distribution.levels(len(equation.arguments))
            described.append(Covariate(mean, sd, low, high, bool(levels)))
        return described

    def beliefs(self) -> list[Belief]:
        mind = self.agent.mind
        real = {name: self.world.truth[name] for name in self.world.graph.parameters}
        return [
            Belief(name, *self.agent.priors[name], real.get(name), *valid_range(mind, index))
            for index, name in enumerate(mind.uncertain)
        ]

    def summary(self) -> str:
        """How the data arise, in plain words."""
        world = self.world
        caused = world.graph.descendants(world.treatment) - {world.outcome}
        unseen = [name for name in world.hidden if name not in caused]
        sentences = [
            f"Each patient is described by {', '.join(world.covariates)}.",
            f"The treatment is {world.treatment} and the outcome is {world.outcome}.",
        ]
        if unseen:
            sentences.append(f"Seen by neither the model nor the agent: {', '.join(unseen)}.")
        if caused:
            sentences.append(f"The treatment also affects {', '.join(sorted(caused))}.")
        return " ".join(sentences)

    def parameter_words(self, name: str) -> str:
        return name

    def log_odds_role(self, parameter: str) -> LogOdds | None:
        """None unless the parameter's only use is in one variable's log odds."""
        equations = self.world.graph.equations if self.world.yes_or_no else {}
        users = [name for name, equation in equations.items() if parameter in equation.names]
        if len(users) != 1 or users[0] not in self.world.yes_or_no:
            return None
        chance = equations[users[0]].arguments[0]
        if not isinstance(chance, Call) or chance.function != "logistic":
            return None
        constants = [term.name for term in terms(chance.arguments[0]) if isinstance(term, Name)]
        return LogOdds(users[0], parameter in constants)

    def implied_share(self, variable: str, parameter: str, value: float) -> float:
        """How many past patients would have a 1 for the variable, at this value of a parameter."""
        graph = self.world.graph
        probed = graph.probe({**self.world.truth, parameter: value}, PILOT, graph.equations)
        return next(float(np.mean(given[0])) for name, given, _ in probed if name == variable)
