"""The true world (the paper's Hist): its patients, and what the treatment does for each.

`x` is one patient's covariates. A world with closed forms overrides what it can do without nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.identity import covariate_columns
from twostep.worlds.equations.conditioning import condition
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import names_in, terms
from twostep.worlds.equations.graph import Graph, graph_of
from twostep.worlds.equations.integration import Conditional, Doses, columns_of, either

_MEAN_IS_FIRST_ARGUMENT = (EXACTLY, *map(DISTRIBUTIONS.get, ("normal", "bernoulli", "poisson")))


class TrueEffect(NamedTuple):
    """E[Y | x, do(dose)] for each dose, and their difference."""

    outcomes: tuple[float, float]
    cate: float


@dataclass(frozen=True, eq=False)
class World:
    equations: Mapping[str, str]
    truth: Mapping[str, float]
    """The true value of each parameter."""
    treatment: str
    outcome: str
    hidden: tuple[str, ...]

    is_named: ClassVar[bool] = True
    """Whether the user named its variables. Results then give x, and the CATE, by name."""

    @cached_property
    def graph(self) -> Graph:
        return graph_of(tuple(self.equations.items()))

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        unseen = {self.treatment, self.outcome, *self.hidden}
        unseen |= self.graph.descendants(self.treatment)
        return tuple(name for name in self.equations if name not in unseen)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Each covariate's name as a metric and in tables."""
        return covariate_columns(self.covariates)

    @cached_property
    def yes_or_no(self) -> frozenset[str]:
        return frozenset(filter(self.graph.is_binary, self.equations))

    @cached_property
    def same_effect_for_all(self) -> bool:
        """True only where the form of the equations guarantees it."""
        equation = self.graph.equations[self.outcome]
        treated = {self.treatment, *self.graph.descendants(self.treatment)}
        parts = (
            {used.name for used in names_in(term)} & self.equations.keys()
            for term in terms(equation.arguments[0])
        )
        return equation.distribution in _MEAN_IS_FIRST_ARGUMENT and all(
            part == {self.treatment} or not part & treated for part in parts
        )

    def effect_unit(self, doses: Doses) -> float:
        """The CATE over the effect that engines report."""
        return 1.0

    def given(self, x: Array, doses: Doses) -> Conditional:
        plan, seen = condition(self.graph, self.covariates, ()), columns_of(self.covariates, x)
        return Conditional(plan, seen, self.treatment, either(doses), self.outcome)

    def draw_patient(self, rng: np.random.Generator) -> Array:
        for _ in range(100):  # the checks cannot rule out a rare patient who is undefined
            drawn = self.graph.draw(self.truth, (1,), rng, self.graph.ancestry(self.covariates))
            x = np.concatenate([drawn[name] for name in self.covariates])
            if np.isfinite(x).all():
                break
        return x

    def check_patient(self, x: Array) -> None:
        """Raises InputError for covariates that the world cannot produce."""
        given = replace(self.given(x, (0, 1)), dose=0.0, outcome=None)  # no dose causes a covariate
        for name, _ in given.impossible(self.truth):
            raise InputError(
                f"{name} is {x[self.covariates.index(name)]:g}, which {self.equations[name]} "
                f"cannot give for this patient. x lists {', '.join(self.covariates)}, in that "
                "order."
            )

    def true_effect(self, x: Array, doses: Doses) -> TrueEffect:
        first, second = self.given(x, doses).tuned(self.truth).outcomes(self.truth).ravel().tolist()
        return TrueEffect((first, second), second - first)
