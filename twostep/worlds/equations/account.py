"""A world and its agent as audits and reports tell of them. No engine needs this."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twostep.arrays import Tensor
from twostep.worlds.equations.agent import Agent
from twostep.worlds.equations.graph import PILOT
from twostep.worlds.equations.meaning import population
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

    def all_given(self, dose: float) -> dict[str, Any]:
        """The keys of an agent who is sure that every past patient had this dose."""
        return {f"agent.equations.{self.world.treatment}": f"{dose:.15g}"}

    def arms(self) -> list[float]:
        """The doses that past patients had, if the treatment is yes-or-no or categorical."""
        equation = self.world.graph.equations[self.world.treatment]
        has_levels = equation.distribution.levels(len(equation.arguments))
        return np.unique(self._past_doses()).tolist() if has_levels else []

    def past_share(self, dose: float) -> float:
        """How many past patients truly had this dose."""
        return float(np.mean(self._past_doses() == dose))

    def past_dose(self) -> float:
        """The true mean."""
        return float(np.nanmean(self._past_doses()))

    def _past_doses(self) -> Tensor:
        world = self.world
        return population(world.graph, world.truth)[world.treatment]
