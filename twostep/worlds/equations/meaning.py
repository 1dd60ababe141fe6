"""What a parameter means for patients: a share, an average, or a difference in one of those.

It is read from the parameter's place in its equation, so that an audit can speak of a risk of 40%
where the spec has a log odds of −0.4.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twostep.arrays import Tensor
from twostep.worlds.equations.distributions import DISTRIBUTIONS
from twostep.worlds.equations.expressions import COMPARISONS, Call, Expression, Name, names_in
from twostep.worlds.equations.graph import Graph
from twostep.worlds.equations.integration import Doses

_POPULATION = 50_000  # users are told these numbers: a share is good to a fifth of a point
_MOST_CONTRASTS = 2  # a difference between differences can still be put in words
_LOW_AND_HIGH = ((0.25, 0.75), (0.05, 0.95), (0.0, 1.0))  # the first quantiles that differ


class Contrast(NamedTuple):
    """Patients whose `cause` is `high`, less those for whom it is `low`, all else being equal."""

    cause: str
    low: float
    high: float


@dataclass(frozen=True)
class Meaning:
    """The quantity that one parameter sets."""

    parameter: str
    variable: str
    level: float | None
    """The quantity is the share of patients at this level; for None, the variable's mean."""
    contrasts: tuple[Contrast, ...]
    """With one, the quantity is a difference; with two, a difference between differences."""
    treatment: str
    dose: float | None
    """What all patients are given. None leaves the treatment as it was in the past."""

    def value(self, graph: Graph, parameters: Mapping[str, float], own: float) -> float:
        """The quantity in this graph, with the parameter at `own`."""

        def at(fixed: dict[str, float], contrasts: tuple[Contrast, ...]) -> float:
            if contrasts:
                (cause, low, high), rest = contrasts[0], contrasts[1:]
                return at(fixed | {cause: high}, rest) - at(fixed | {cause: low}, rest)
            dose = fixed.get(self.treatment, self.dose)
            given_to_all = {} if dose is None else {self.treatment: dose}
            patients = population(graph, {**parameters, **given_to_all})
            equation = graph.equations[self.variable]
            given = equation.given_in_range(patients | fixed | {self.parameter: own})
            if self.level is None:
                return float(np.nanmean(equation.distribution.mean(given)))
            chances = np.exp(equation.distribution.log_density(given, np.asarray(self.level)))
            return float(np.nanmean(chances))

        with np.errstate(all="ignore"):
            return at({}, self.contrasts)


def meaning_of(
    parameter: str,
    graph: Graph,
    parameters: Mapping[str, float],
    roles: tuple[str, str],
    doses: Doses,
) -> Meaning | None:
    """None unless it is used once, and as a level or a slope. `roles`: treatment and outcome."""
    uses = [
        (variable, position, argument)
        for variable, equation in graph.equations.items()
        for position, argument in enumerate(equation.arguments)
        for used in names_in(argument)
        if used.name == parameter
    ]
    if len(uses) != 1:
        return None
    (variable, position, argument), (treatment, outcome) = uses[0], roles
    distribution = graph.equations[variable].distribution
    is_categorical = distribution is DISTRIBUTIONS["categorical"]
    if (position and not is_categorical) or not _holds(argument, parameter):
        return None
    patients = population(graph, parameters)
    contrasts = {
        used.name: _contrast(used.name, factor, argument, patients[used.name])
        for factor in _factors(argument, parameter)
        for used in names_in(factor)
        if used.name in graph.equations
    }
    if treatment in contrasts and not _levels_named(argument, treatment):
        contrasts[treatment] = Contrast(treatment, *doses)
    if len(contrasts) > _MOST_CONTRASTS:
        return None
    level = float(position) if is_categorical else 1.0 if graph.is_binary(variable) else None
    ordered = tuple(sorted(contrasts.values(), key=lambda each: each.cause != treatment))
    dose = doses[0] if variable == outcome else None
    return Meaning(parameter, variable, level, ordered, treatment, dose)


def spread_of(parameter: str, graph: Graph) -> str | None:
    """The variable whose sd this parameter is, if it is nothing else."""
    users = [name for name, equation in graph.equations.items() if parameter in equation.names]
    equation = graph.equations[users[0]] if len(users) == 1 else None
    if equation is None or equation.distribution is not DISTRIBUTIONS["normal"]:
        return None
    mean, sd = equation.arguments
    return users[0] if isinstance(sd, Name) and not _holds(mean, parameter) else None


def _holds(expression: Expression, parameter: str) -> bool:
    """Whether its value varies smoothly with the parameter."""
    return any(used.name == parameter for used in names_in(expression, compared=False))


def _factors(expression: Expression, parameter: str) -> Iterator[Expression]:
    """All that the parameter is multiplied or divided by."""
    if isinstance(expression, Call):
        for argument in expression.arguments:
            if _holds(argument, parameter):
                yield from _factors(argument, parameter)
            elif expression.function not in ("+", "-", "min", "max"):
                yield argument


def _comparisons(expression: Expression, cause: str) -> Iterator[tuple[str, float]]:
    """Each comparison of the cause with a number."""
    if isinstance(expression, Call):
        match expression.arguments:
            case (Name(name, _), float(number)) if expression.function in COMPARISONS:
                yield from [(expression.function, number)] if name == cause else []
            case arguments:
                for argument in arguments:
                    yield from _comparisons(argument, cause)


def _levels_named(expression: Expression, cause: str) -> list[float]:
    return [number for sign, number in _comparisons(expression, cause) if sign == "=="]


def _contrast(cause: str, factor: Expression, whole: Expression, values: Tensor) -> Contrast:
    """A category against the one that has no term; else a high value against a low one."""
    values = np.atleast_1d(values)[np.isfinite(values)]
    for sign, number in _comparisons(factor, cause):
        if sign == "==":
            others = values[~np.isin(values, _levels_named(whole, cause))]
            sides = [others if others.size else values[values != number], np.array([number])]
        else:
            holds = COMPARISONS[sign](values, number) > 0
            sides = [values[~holds], values[holds]]
        if all(side.size for side in sides):
            low, high = (np.quantile(side, 0.5, method="nearest") for side in sides)
            return _rounded(cause, low, high)
    pairs = [np.quantile(values, shares, method="nearest") for shares in _LOW_AND_HIGH]
    return _rounded(cause, *next((pair for pair in pairs if pair[0] < pair[1]), pairs[0]))


def _rounded(cause: str, low: float, high: float) -> Contrast:
    """To two digits of the gap between them, so that the words are short and exact."""
    if low == high or not np.isfinite(high - low) or (low % 1 == 0 and high % 1 == 0):
        return Contrast(cause, float(low), float(high))
    decimals = 1 - int(np.floor(np.log10(abs(high - low))))
    return Contrast(cause, round(float(low), decimals), round(float(high), decimals))


def population(graph: Graph, known: Mapping[str, float]) -> dict[str, Tensor]:
    """Many patients, the same in every call. `known`: the parameters, and any dose given to all."""
    return _population(graph, tuple(known.items()))


@lru_cache(maxsize=6)
def _population(graph: Graph, known: tuple[tuple[str, float], ...]) -> dict[str, Tensor]:
    return graph.draw(dict(known), (_POPULATION,), np.random.default_rng(0))
