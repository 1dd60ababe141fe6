"""A world given as equations, behind the common interface."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.errors import InputError, Problem
from twostep.settings import EquationWorld
from twostep.worlds.equations import checks
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import names_in, terms
from twostep.worlds.equations.graph import PILOT, Graph, graph_of
from twostep.worlds.equations.integration import Conditional
from twostep.worlds.equations.priors import draw_scores, prior_points, valid_range
from twostep.worlds.interface import Belief, Covariate, Mind, TrueEffect, WorldModel

_MEAN_IS_FIRST_ARGUMENT = (EXACTLY, *map(DISTRIBUTIONS.get, ("normal", "bernoulli", "poisson")))


class EquationModel(WorldModel):
    effect_unit = 1.0

    def __init__(self, stated: Mapping[str, Any]) -> None:
        super().__init__(stated)
        self.treatment, self.outcome = stated["world.treatment"], stated["world.outcome"]
        self.hidden: tuple[str, ...] = stated["world.hidden"]
        self.texts = self.group("world.equations")
        self.agent_changes = self.group("agent.equations")

    @cached_property
    def truth(self) -> dict[str, float]:
        return {
            name: value
            for name, value in self.group("world").items()
            if name.partition(".")[0] not in EquationWorld.model_fields
        }

    @cached_property
    def graph(self) -> Graph:
        return graph_of(tuple(self.texts.items()))

    @cached_property
    def believed_graph(self) -> Graph:
        texts = self.texts | self.agent_changes
        return graph_of(tuple((name, text) for name, text in texts.items() if text is not None))

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        unseen = {self.treatment, self.outcome, *self.hidden}
        unseen |= self.graph.descendants(self.treatment)
        return tuple(name for name in self.texts if name not in unseen)

    @cached_property
    def mind(self) -> Mind:
        names = self.believed_graph.parameters
        mean, sd = (
            {name: self.values[f"agent.{name}.{part}"] for name in names} for part in ("mean", "sd")
        )
        return Mind.of(self.believed_graph, mean, sd)

    @cached_property
    def same_effect_for_all(self) -> bool:
        equation = self.graph.equations[self.outcome]
        treated = {self.treatment, *self.graph.descendants(self.treatment)}
        parts = (
            {used.name for used in names_in(term)} & self.texts.keys()
            for term in terms(equation.arguments[0])
        )
        return equation.distribution in _MEAN_IS_FIRST_ARGUMENT and all(
            part == {self.treatment} or not part & treated for part in parts
        )

    def problems(self) -> Iterator[Problem]:
        return checks.problems(self)

    def draw_patient(self, rng: np.random.Generator) -> Array:
        for _ in range(100):  # the checks cannot rule out a rare patient who is undefined
            drawn = self.graph.draw(self.truth, (1,), rng, self.graph.ancestry(self.covariates))
            x = np.concatenate([drawn[name] for name in self.covariates])
            if np.isfinite(x).all():
                break
        return x

    def check_patient(self, x: Array) -> None:
        for name in self._given(x).impossible(self.truth):
            raise InputError(
                f"{name} is {x[self.covariates.index(name)]:g}, which {self.texts[name]} cannot "
                f"give for this patient. x lists {', '.join(self.covariates)}, in that order."
            )

    def true_effect(self, x: Array) -> TrueEffect:
        first, second = self._given(x).tuned(self.truth).outcomes(self.truth)[0].tolist()
        return TrueEffect((first, second), second - first)

    def prior_cate(self, x: Array) -> tuple[float, float]:
        mind, points = self.mind, prior_points(self.mind)
        given = Conditional.of(self, x, believed=True).tuned(mind.parameters(points[:32]))
        cate = given.cate(mind.parameters(points))
        cate = cate[np.isfinite(cate)] if np.isfinite(cate).any() else cate
        return float(cate.mean()), float((cate - cate[0]).std())

    def draw_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        return self.named_draws(draw_scores(self.mind, prod(shape), rng), shape)

    def believed_cate(self, draws: Mapping[str, Array], x: Array) -> Array:
        parameters, shape = self._as_columns(draws)
        pilot = {name: values[:32] for name, values in parameters.items()}
        cate = Conditional.of(self, x, believed=True).tuned(pilot).cate(parameters)
        return np.broadcast_to(cate, prod(shape)).reshape(shape)

    def draw_expected(
        self,
        draws: Mapping[str, Array],
        x: Array | None,
        dose: float | None,
        rng: np.random.Generator,
    ) -> dict[str, Array]:
        known, shape = self._as_columns(draws)
        if x is not None:
            self.check_patient(x)
            known |= Conditional.of(self, x, believed=True, outcome=False).draw(known, rng)
        if dose is not None:
            known[self.treatment] = dose
        size = (prod(shape), 1)
        drawn = self.believed_graph.draw(known, size, rng)
        names = self.believed_graph.equations
        return {name: np.full(size, drawn[name]).reshape(shape) for name in names}

    def _as_columns(self, draws: Mapping[str, Array]) -> tuple[dict[str, Tensor], tuple[int, ...]]:
        asked = (self.values["inference.chains"], self.values["inference.draws"])
        names = self.believed_graph.parameters
        shape = next((draws[name].shape for name in names), asked)
        # A world without parameters still needs a column, which says how many worlds there are.
        columns = {name: draws[name].reshape(-1, 1) for name in names}
        return columns or {"": np.zeros((prod(shape), 1))}, shape

    def _given(self, x: Array) -> Conditional:
        return Conditional.of(self, x, believed=False)

    def describe_covariates(self) -> list[Covariate]:
        drawn = {name: x for name, _, x in self.graph.probe(self.truth, PILOT, self.texts)}
        described = []
        for name, column in zip(self.covariates, self.columns, strict=True):
            equation, x = self.graph.equations[name], drawn[name]
            count = equation.distribution.levels(len(equation.arguments))
            moments = [np.mean(x), np.std(x), *np.quantile(x, [0.001, 0.999], method="nearest")]
            mean, sd, low, high = map(float, moments)
            levels = tuple(map(float, range(count))) if count else None
            described.append(Covariate(name, column, mean, sd, low, high, levels))
        return described

    def beliefs(self) -> list[Belief]:
        mind, real = self.mind, self.graph.parameters
        priors = zip(mind.uncertain, mind.mean.tolist(), mind.sd.tolist(), strict=True)
        return [
            Belief(
                name, mean, sd, self.truth[name] if name in real else None, *valid_range(mind, j)
            )
            for j, (name, mean, sd) in enumerate(priors)
        ]

    def summary(self) -> str:
        caused = self.graph.descendants(self.treatment) - {self.outcome}
        unseen = [name for name in self.hidden if name not in caused]
        sentences = [
            f"Each patient is described by {', '.join(self.covariates)}.",
            f"The treatment is {self.treatment} and the outcome is {self.outcome}.",
        ]
        if unseen:
            sentences.append(f"Seen by neither the model nor the agent: {', '.join(unseen)}.")
        if caused:
            sentences.append(f"The treatment also affects {', '.join(sorted(caused))}.")
        return " ".join(sentences)
