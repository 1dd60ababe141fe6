"""A table's columns as variables of a world, and the reasons why one cannot be fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError

LEAST_IN_A_CATEGORY = 5
LEAST_IN_AN_ARM = 10
ROWS_FOR_A_COEFFICIENT = 5

_COLLINEAR = 1e-3  # the share of a column's variance that the others leave unexplained


@dataclass(frozen=True)
class Variable:
    name: str
    """As the equations spell it."""
    column: str
    values: Array
    levels: Mapping[int, str] = field(default_factory=dict)
    """What each value stands for; empty for a quantity."""

    @property
    def kind(self) -> str:
        if not self.levels:
            return "linear"
        return "logistic" if self.levels.keys() == {0, 1} else "categorical"

    @property
    def terms(self) -> list["Term"]:
        """What it adds to a regression: itself, or an indicator of each level but the first."""
        if self.kind != "categorical":
            return [Term(self, None, self.values)]
        return [Term(self, code, (self.values == code) * 1.0) for code in list(self.levels)[1:]]


class Term(NamedTuple):
    variable: Variable
    level: int | None
    values: Array

    @property
    def text(self) -> str:
        name = self.variable.name
        return name if self.level is None else f"({name} == {self.level})"


def refuse_unfit(variables: Sequence[Variable]) -> None:
    """`variables` are the covariates, then the treatment, then the outcome."""
    *_, treatment, outcome = variables
    rows, coefficients = len(outcome.values), 1 + sum(len(v.terms) for v in variables[:-1])
    if rows < (needed := max(2 * LEAST_IN_AN_ARM, ROWS_FOR_A_COEFFICIENT * coefficients)):
        raise InputError(
            f"Too few rows: {rows} are complete, and {coefficients} coefficients need at least "
            f"{needed}. Use more patients, or fewer covariates."
        )
    for variable in variables:
        values, counts = np.unique(variable.values, return_counts=True)
        labels = [variable.levels.get(int(value), f"{value:g}") for value in values[:50]]
        if len(values) == 1:
            raise InputError(
                f"The column {variable.column!r} is constant: it is {labels[0]} in every row used. "
                "Leave it out, or choose a column that varies."
            )
        if variable is treatment and rows - counts.max() < LEAST_IN_AN_ARM:
            raise InputError(
                f"Almost no one was treated differently: only {rows - counts.max()} of {rows:,} "
                f"patients differ from the rest in {variable.column!r}, too few to show its "
                f"effect. Use a table with at least {LEAST_IN_AN_ARM} on each side."
            )
        if variable.levels and counts.min() < LEAST_IN_A_CATEGORY:
            raise InputError(
                f"Only {counts.min()} row(s) have {labels[counts.argmin()]!r} in the column "
                f"{variable.column!r}, too few to fit. Check the spelling, merge it with another "
                "category, or leave the column out."
            )
    _refuse_collinear([term for variable in variables for term in variable.terms])


def _refuse_collinear(terms: list[Term]) -> None:
    correlation = np.asarray(np.corrcoef([term.values for term in terms]))
    for index, term in enumerate(terms[1:], start=1):
        weights = np.linalg.solve(correlation[:index, :index], correlation[:index, index])
        left = 1 - weights @ correlation[:index, index]
        # An outcome may have little noise, and a category may be rare beside its others.
        exact_only = index == len(terms) - 1 or term.level is not None
        if left < (1e-9 if exact_only else _COLLINEAR):
            used = np.flatnonzero(np.abs(weights) > 0.02 * np.abs(weights).max())
            others = ", ".join(dict.fromkeys(repr(terms[i].variable.column) for i in used))
            raise InputError(
                f"The column {term.variable.column!r} is collinear with {others}: it can be worked "
                "out from them, so their effects cannot be told apart. Leave one out."
            )


def doubts(variables: Sequence[Variable]) -> Iterator[str]:
    """What does not stop the fit, but should be known."""
    *_, treatment, outcome = variables
    rows, coefficients = len(outcome.values), 1 + sum(len(v.terms) for v in variables[:-1])
    for variable in variables:
        _, counts = np.unique(variable.values, return_counts=True)
        if variable is treatment and (few := rows - counts.max()) < max(30, 0.02 * rows):
            yield (
                f"Only {few:,} of {rows:,} patients differ from the rest in {variable.column!r}, "
                "so the effect rests on few."
            )
        if variable is outcome and variable.levels and counts.min() < 10 * coefficients:
            yield (
                f"The rarer value of {variable.column!r} has {counts.min()} rows for "
                f"{coefficients} coefficients. With under 10 for each they are unreliable."
            )
        for far in () if variable.levels else _far_values(variable.values):
            listed = " and ".join(f"{value:.10g}" for value in np.unique(far))
            yield (
                f"In the column {variable.column!r}, {listed} ({len(far):,} row(s)) is far from "
                "all other values, and was used. If it is a mistake or a code for a missing "
                "value, empty those cells."
            )


def _far_values(values: Array) -> Iterator[Array]:
    """At each end, up to three values beyond a wide gap: -99 and -98, or 9 beside 0 and 1."""
    for sign in (-1, 1):
        distinct = np.unique(sign * values)
        for edge in distinct[2:][::-1][:3]:
            beyond = sign * values >= edge
            rest = sign * values[~beyond]
            spread = rest.std() if len(distinct) > 5 else np.ptp(rest)
            if edge - rest.max() > 3 * spread and beyond.mean() < 0.5:
                yield values[beyond]
                break
