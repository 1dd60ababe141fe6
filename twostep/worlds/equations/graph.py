"""A structural causal model: equations in causal order, and patients drawn from them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.worlds.equations.bounds import Interval, bounds
from twostep.worlds.equations.distributions import DISTRIBUTIONS, Shape
from twostep.worlds.equations.expressions import names_in
from twostep.worlds.equations.parser import Equation, parse

PROBES = 64  # fixed patients, on whom a prior is cut to where the equations are defined
PILOT = 4096  # those on whom the true world is checked


class Graph:
    """Raises graphlib.CycleError for equations that depend on each other."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.equations = {name: parse(text) for name, text in texts.items()}
        self.parents = {
            name: [used for used in equation.names if used in texts]
            for name, equation in self.equations.items()
        }
        self.order = tuple(TopologicalSorter(self.parents).static_order())
        self.parameters = self.parameters_of(texts)

    def parameters_of(self, variables: Iterable[str]) -> tuple[str, ...]:
        used = (name for variable in variables for name in self.equations[variable].names)
        return tuple(dict.fromkeys(name for name in used if name not in self.equations))

    def ancestry(self, names: Iterable[str], stop: Collection[str] = ()) -> list[str]:
        """These variables and their causes, in causal order, without looking behind `stop`."""
        found = set(names)
        for name in reversed(self.order):
            if name in found and name not in stop:
                found.update(self.parents[name])
        return [name for name in self.order if name in found]

    def descendants(self, cause: str) -> set[str]:
        found = {cause}
        for name in self.order:
            if not found.isdisjoint(self.parents[name]):
                found.add(name)
        return found - {cause}

    def is_binary(self, name: str) -> bool:
        return self.equations[name].distribution is DISTRIBUTIONS["bernoulli"]

    def draw(
        self,
        known: Mapping[str, Tensor],
        shape: Shape,
        rng: np.random.Generator,
        variables: Iterable[str] | None = None,
    ) -> dict[str, Tensor]:
        """Patients. `known` holds the parameters, and any variable that is set by intervention."""
        values = dict(known)
        with np.errstate(all="ignore"):
            for name in self.order if variables is None else variables:
                if name not in known:
                    equation = self.equations[name]
                    drawn = equation.distribution.draw(equation.given_in_range(values), shape, rng)
                    values[name] = np.broadcast_to(drawn, shape)
        return values

    def at_scores(
        self, known: Mapping[str, Tensor], scores: Mapping[str, Array]
    ) -> dict[str, Tensor]:
        """Patients whose luck in each of these variables is a standard normal score."""
        values = dict(known)
        with np.errstate(all="ignore"):
            for name in self.order:
                if name in scores and name not in known:
                    equation = self.equations[name]
                    given = equation.given_in_range(values)
                    values[name] = equation.distribution.quantile(given, scores[name])
        return values

    def probe(
        self, known: Mapping[str, Tensor], count: int, variables: Collection[str]
    ) -> Iterator[tuple[str, list[Tensor], Tensor]]:
        """Each variable's arguments and values for `count` patients, the same in every call."""
        values = dict(known)
        for name, scores in zip(self.order, _scores(len(self.order))[:, :count], strict=True):
            if name in variables and name not in known:
                equation = self.equations[name]
                with np.errstate(all="ignore"):
                    given = equation.given(values)
                    values[name] = equation.distribution.quantile(given, scores)
                yield name, given, values[name]

    def is_defined(self, known: Mapping[str, Tensor]) -> Tensor:
        """Whether every equation is, for parameters shaped (sets, 1)."""
        defined: Tensor = np.True_
        plain, varying = self._fragile
        with np.errstate(all="ignore"):
            for equation in plain:
                given = equation.given(known)
                defined = defined & np.atleast_1d(equation.distribution.allows(given)).all(axis=-1)
        for name, given, _ in self.probe(known, PROBES, self.ancestry(varying)):
            allowed = self.equations[name].distribution.allows(given)
            defined = defined & np.atleast_1d(allowed).all(axis=-1)
        return defined

    def is_cut_in(self, parameters: Iterable[str]) -> bool:
        """Whether any of these can make an equation undefined."""
        return not self._risky_parameters.isdisjoint(parameters)

    @cached_property
    def _risky_parameters(self) -> set[str]:
        plain, varying = self._fragile
        of_plain = (name for equation in plain for name in equation.names)
        return {*of_plain, *self.parameters_of(self.ancestry(varying))}

    @property
    def can_be_undefined(self) -> bool:
        return any(self._fragile)

    @property
    def needs_probes(self) -> bool:
        return bool(self._fragile[1])

    @cached_property
    def _fragile(self) -> tuple[list[Equation], list[str]]:
        """The equations that parameters alone can break, and those that need patients to tell."""
        plain, varying = [], []
        supports = {name: each.distribution.support for name, each in self.equations.items()}
        for name, equation in self.equations.items():
            risks = [
                argument
                for position, argument in enumerate(equation.arguments)
                if not _stays_in_range(equation, position, supports)
            ]
            if any(used.name in self.equations for risk in risks for used in names_in(risk)):
                varying.append(name)
            elif risks:
                # The safe arguments may be long sums, and need not be worked out.
                kept = (
                    a if a in risks or isinstance(a, float) else 1.0 for a in equation.arguments
                )
                plain.append(Equation(equation.text, equation.distribution, tuple(kept)))
        return plain, varying


def _stays_in_range(equation: Equation, position: int, supports: Mapping[str, Interval]) -> bool:
    found = bounds(equation.arguments[position], supports)
    if found is None or not equation.distribution.independent_ranges:
        return False
    low, high = equation.distribution.range_of(position)
    return low <= found[0] and found[1] <= high


@lru_cache(maxsize=8)
def _scores(variables: int) -> Array:
    """Those who are extreme in some variable come first, as they break an equation soonest."""
    scores = np.random.default_rng(0).standard_normal((variables, PILOT))
    extreme = np.isin(np.arange(PILOT), [scores.argmin(axis=1), scores.argmax(axis=1)])
    return scores[:, np.argsort(~extreme, kind="stable")]


@lru_cache(maxsize=256)
def graph_of(texts: tuple[tuple[str, str], ...]) -> Graph:
    return Graph(dict(texts))
