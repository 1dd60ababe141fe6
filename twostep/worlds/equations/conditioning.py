"""What knowing a patient's covariates says about the other variables of a graph."""

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from twostep.arrays import Tensor
from twostep.worlds.equations.distributions import EXACTLY
from twostep.worlds.equations.expressions import degree, evaluate, names_in
from twostep.worlds.equations.graph import Graph


class Unconditionable(ValueError):
    """A covariate is an exact function of unknowns in a way that has no usable density."""


class Conditioning(NamedTuple):
    graph: Graph
    observed: tuple[str, ...]
    order: tuple[str, ...]
    """The unobserved variables, each after those that it needs."""
    solved: dict[str, str]
    """Hidden variables that an exact equation gives away, each with that covariate."""
    informative: tuple[str, ...]
    """The covariates whose density depends on something unknown."""

    def solve(self, hidden: str, values: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The hidden variable's value, and its covariate's slope in it."""
        covariate, ends = self.solved[hidden], []
        for trial in (0.0, 1.0):
            tried = {**values, hidden: trial}
            for name in _formulas(self.graph, covariate, self.observed):
                tried[name] = evaluate(self.graph.equations[name].arguments[0], tried)
            ends.append(tried[covariate])
        slope = ends[1] - ends[0]
        return (values[covariate] - ends[0]) / slope, slope


@lru_cache(maxsize=256)
def condition(graph: Graph, observed: tuple[str, ...], uncertain: tuple[str, ...]) -> Conditioning:
    solved: dict[str, str] = {}
    needs = {name: set(graph.parents[name]) for name in graph.order if name not in observed}
    informative = []
    for covariate in sorted(observed, key=graph.order.index):
        formulas = _formulas(graph, covariate, observed)
        inputs = {used for name in formulas for used in graph.equations[name].names}
        inputs -= {*formulas, *observed}
        if hidden := _given_away(graph, formulas, needs.keys() - solved.keys(), uncertain):
            solved[hidden] = covariate
            needs[hidden] |= (inputs & needs.keys()) - {hidden}
        elif not inputs.isdisjoint([*uncertain, *needs]):
            informative.append(covariate)
    try:
        order = TopologicalSorter({name: sorted(used) for name, used in needs.items()})
        unobserved = tuple(name for name in order.static_order() if name in needs)
    except CycleError as error:
        raise Unconditionable(next(solved[n] for n in error.args[1] if n in solved)) from None
    return Conditioning(graph, observed, unobserved, solved, tuple(informative))


def _formulas(graph: Graph, covariate: str, observed: Collection[str]) -> list[str]:
    """The unobserved plain expressions that lead to a covariate, and then the covariate."""
    found = {covariate}
    for name in reversed(graph.order):
        if name in found:
            found.update(
                parent
                for parent in graph.parents[name]
                if parent not in observed and graph.equations[parent].distribution is EXACTLY
            )
    return [name for name in graph.order if name in found]


def _given_away(
    graph: Graph, formulas: list[str], free: Collection[str], uncertain: Collection[str]
) -> str | None:
    covariate = formulas[-1]
    if graph.equations[covariate].distribution is not EXACTLY:
        return None
    smooth = set(_smooth_inputs(graph, formulas))
    hidden = [n for n in graph.order if n in smooth and n in free]
    hidden = [name for name in hidden if graph.equations[name].distribution.continuous]
    for name in sorted(hidden, key=lambda name: len(graph.descendants(name))):
        degrees = {name: 1}
        for formula in formulas:
            degrees[formula] = degree(graph.equations[formula].arguments[0], degrees)
        if degrees[covariate] == 1:
            return name
    if hidden or not smooth.isdisjoint(uncertain):
        raise Unconditionable(covariate)
    return None


def _smooth_inputs(graph: Graph, formulas: list[str]) -> Iterator[str]:
    reached = {formulas[-1]}
    for name in reversed(formulas):
        if name in reached:
            argument = graph.equations[name].arguments[0]
            reached.update(used.name for used in names_in(argument, compared=False))
    yield from reached.difference(formulas)
