"""Training rows whose luck is fixed, so that they change smoothly with the agent's parameters.

Variables that no uncertain parameter reaches, as the covariates often are, are drawn once and
kept. They depend on nothing but the equations, so a worker shares them between its tasks.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.engines.simulation.marginal import last_causes, outcomes_of
from twostep.predictors.interface import Outcomes
from twostep.resolved import Resolved
from twostep.worlds.equations.graph import Graph
from twostep.worlds.equations.parser import Equation
from twostep.worlds.equations.priors import Mind, even_normal_points
from twostep.worlds.equations.separation import Product, separated

_KEPT_RECIPES = 4
_KEPT_NUMBERS = 2**23  # of real training sets, for each recipe


class Rows(NamedTuple):
    """Arrays shaped (..., 1, rows)."""

    scores: dict[str, Array]
    """Of the variables that depend on the parameters."""
    fixed: dict[str, Tensor]
    bases: dict[str, Array]
    features: Array | None
    """None if they depend on the parameters too."""
    shape: tuple[int, ...]


class Training(NamedTuple):
    """Rows under several sets of parameters."""

    features: Array
    """Shaped (..., sets or 1, features, rows)."""
    outcomes: Outcomes
    weights: Tensor
    """Of each row, with a mean of 1."""


class Recipe:
    """How the agent thinks that training rows arise, in the order that saves the most work."""

    def __init__(
        self,
        graph: Graph,
        certain: tuple[tuple[str, float], ...],
        features: tuple[Equation, ...],
        outcome: str,
        treatment: str,
        n: int,
    ) -> None:
        self._graph, self._certain, self._features = graph, dict(certain), features
        self._outcome, self._treatment, self._n = outcome, treatment, n
        self._inputs = {name for feature in features for name in feature.names}
        self._summed = last_causes(graph, outcome, self._inputs)
        causes = graph.ancestry([*self._inputs, *graph.parents[outcome]])
        self._drawn = [name for name in causes if name not in self._summed]
        self._fixed: list[str] = []
        # A treatment among the features gets each level in turn, weighted by its chance.
        equation = graph.equations[treatment]
        levels = equation.distribution.levels(len(equation.arguments))
        self._levels = levels if levels and treatment in self._inputs else 0
        for name in self._drawn:
            if graph.equations[name].names.keys() <= {*self._fixed, *self._certain}:
                self._fixed.append(name)
        self._equations: dict[str, Equation] = {}
        self._products: list[Product] = []
        for name in dict.fromkeys([*causes, outcome]):
            if name not in self._fixed:
                self._equations[name], products = separated(
                    graph.equations[name], self._fixed, graph.parameters, name
                )
                self._products += products
        self._kept: dict[tuple[int, ...], Rows] = {}

    @staticmethod
    def of(scenario: Resolved, mind: Mind) -> "Recipe":
        """One for each n, so that the sets of one size never crowd out those of another."""
        world, model, certain = scenario.world, scenario.predictor, tuple(mind.certain.items())
        return _recipe(mind.graph, certain, model.features, world.outcome, world.treatment, model.n)

    def population(self, size: int) -> Rows:
        """Evenly spread patients, whose scores have exactly a normal's means and covariances."""
        if (size,) not in self._kept:
            scores = even_normal_points(len(self._drawn), size)
            variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
            scores = (scores @ axes / np.sqrt(variances) @ axes.T).T[:, None]
            levels = self._levels if self._treatment not in self._fixed else 0
            self._kept[size,] = self._rows(np.tile(scores, max(1, levels)), levels)
        return self._kept[size,]

    def training_sets(self, batch: int, sets: int) -> Rows:
        """Real ones, independent within and between batches."""
        if (key := (batch, sets, self._n)) in self._kept:
            return self._kept[key]
        scores = np.random.default_rng(key).standard_normal((len(self._drawn), sets, 1, self._n))
        rows = self._rows(scores, 0)
        columns = len(self._drawn) + len(self._features) + sum(len(p.terms) for p in self._products)
        if columns * sum(np.prod(r.shape) for r in (rows, *self._kept.values())) <= _KEPT_NUMBERS:
            self._kept[key] = rows
        return rows

    def training(
        self, rows: Rows, parameters: Mapping[str, Tensor], sets: tuple[int, ...]
    ) -> Training:
        """For parameters shaped (*sets, 1)."""
        values, weights = rows.fixed | dict(parameters), 1.0
        for product in self._products:
            values[product.name] = product.value(parameters, sets, rows.bases[product.name])
        for name, scores in rows.scores.items():
            equation = self._equations[name]
            given = equation.given_in_range(values)
            if name in rows.fixed:
                weights = self._levels * np.exp(
                    equation.distribution.log_density(given, values[name])
                )
            else:
                values[name] = equation.distribution.quantile(given, scores)
        features = rows.features
        if features is None:
            features = self._features_of(values, (*sets, rows.shape[-1]))
        return Training(
            features, outcomes_of(self._equations, self._outcome, self._summed, values), weights
        )

    def _rows(self, scores: Array, levels: int) -> Rows:
        shape, named = scores.shape[1:], dict(zip(self._drawn, scores, strict=True))
        fixed = self._graph.at_scores(self._certain, {n: named.pop(n) for n in self._fixed})
        if levels:
            fixed[self._treatment] = np.arange(float(levels)).repeat(shape[-1] // levels)[None]
        bases = {product.name: product.basis(fixed, shape) for product in self._products}
        features = self._features_of(fixed, shape) if self._inputs <= fixed.keys() else None
        return Rows({name: v.copy() for name, v in named.items()}, fixed, bases, features, shape)

    def _features_of(self, values: Mapping[str, Tensor], shape: tuple[int, ...]) -> Array:
        features = np.empty((*shape[:-1], len(self._features), shape[-1]))
        for index, feature in enumerate(self._features):
            features[..., index, :] = feature.given(values)[0]
        return features


_recipe = lru_cache(_KEPT_RECIPES)(Recipe)
