"""The agent before support: its picture of the world, its priors, and what it expects.

`draws` are parameters under the names that the spec gives them, shaped (chain, draw).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.worlds.equations.conditioning import condition
from twostep.worlds.equations.graph import Graph, graph_of
from twostep.worlds.equations.integration import Conditional, Doses, columns_of, either
from twostep.worlds.equations.priors import Mind, draw_scores
from twostep.worlds.equations.world import World

NO_PARAMETER = ""  # holds the shape of the draws where the equations have no parameter


class Prior(NamedTuple):
    """Normal; an sd of 0 is certainty. A tuple has a number for each covariate."""

    mean: Any
    sd: Any


@dataclass(frozen=True, eq=False)
class Agent:
    world: World
    changes: Mapping[str, str | None]
    """Equations that replace the world's or add to them. None removes one."""
    priors: Mapping[str, Prior]
    prediction_noise: float
    """The sd of the noise that it assumes on a prediction."""

    @cached_property
    def equations(self) -> dict[str, str]:
        texts = {**self.world.equations, **self.changes}
        return {name: text for name, text in texts.items() if text is not None}

    @cached_property
    def graph(self) -> Graph:
        return graph_of(tuple(self.equations.items()))

    @cached_property
    def mind(self) -> Mind:
        priors = {name: self.priors[name] for name in self.graph.parameters}
        mean, sd = ({name: prior[part] for name, prior in priors.items()} for part in (0, 1))
        return Mind.of(self.graph, mean, sd)

    def given(self, x: Array, doses: Doses) -> Conditional:
        """Its graph given one patient's covariates, or a row of them for each patient."""
        return replace(self.meeting(x), dose=either(doses), outcome=self.world.outcome)

    def meeting(self, x: Array) -> Conditional:
        """For the density of those covariates."""
        named = columns_of(self.world.covariates, x).items()
        seen = {name: column for name, column in named if name in self.equations}
        plan = condition(self.graph, tuple(seen), self.mind.uncertain)
        return Conditional(plan, seen, self.world.treatment, 0.0, None)

    def treating(self, x: Array, dose: Array, outcome: Array) -> Conditional:
        """For the density of x and of the outcome, under a dose that the agent chose itself."""
        treatment = self.world.treatment
        seen = self.meeting(x).x | {self.world.outcome: outcome}
        intervened = graph_of(tuple((self.equations | {treatment: "0"}).items()))
        plan = condition(intervened, (*seen, treatment), self.mind.uncertain)
        return Conditional(plan, seen, treatment, dose, None)

    def prior_cate(self, doses: Doses) -> tuple[float, float] | None:
        """Its mean and sd under the prior, where those have a closed form."""
        return None

    def draw_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        return self.named_draws(draw_scores(self.mind, prod(shape), rng), shape)

    def named_draws(self, scores: Array, shape: tuple[int, ...]) -> dict[str, Array]:
        """Prior z-scores as draws."""
        parameters = self.mind.parameters(scores)
        return {
            name: np.full((len(scores), 1), parameters.get(name, 0.0)).reshape(shape)
            for name in self.graph.parameters or [NO_PARAMETER]
        }

    def believed_cate(self, draws: Mapping[str, Array], x: Array, doses: Doses) -> Array:
        """The CATE in each of these worlds."""
        parameters, shape = self._as_columns(draws)
        pilot = {name: values[:32] for name, values in parameters.items()}
        cate = self.given(x, doses).tuned(pilot).cate(parameters)[:, 0]
        return np.broadcast_to(cate, prod(shape)).reshape(shape)

    def draw_expected(
        self,
        draws: Mapping[str, Array],
        x: Array | None,
        dose: float | None,
        rng: np.random.Generator,
    ) -> dict[str, Array]:
        """A patient from each of these worlds, given x and do(dose) where they are not None."""
        known, shape = self._as_columns(draws)
        if x is not None:
            self.world.check_patient(x)
            known |= self.meeting(x).draw(known, rng)
        if dose is not None:
            known[self.world.treatment] = dose
        size = (prod(shape), 1)
        drawn = self.graph.draw(known, size, rng)
        return {name: np.full(size, drawn[name]).reshape(shape) for name in self.equations}

    def _as_columns(self, draws: Mapping[str, Array]) -> tuple[dict[str, Tensor], tuple[int, ...]]:
        shape = next(iter(draws.values())).shape
        columns = {name: draws[name].reshape(-1, 1) for name in self.graph.parameters}
        return columns or {NO_PARAMETER: np.zeros((prod(shape), 1))}, shape
