"""A table's columns as variables of a world, and the reasons why one cannot be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError

LEAST_IN_A_CATEGORY = 5
LEAST_IN_AN_ARM = 10
ROWS_FOR_A_COEFFICIENT = 5

_COLLINEAR = 1e-3  # the share of a column's variance that the others leave unexplained
_EXACT = 1e-9  # the same, where only an exact relation counts
_INVOLVED = 0.02  # of the largest weight: a column with less takes no part in the relation


@dataclass(frozen=True)
class Variable:
    name: str
    """As the equations spell it."""
    column: str
    values: Array
    levels: Mapping[int, str] = field(default_factory=dict)
    """What each value stands for, the reference level first; empty for a quantity."""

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

    @property
    def indices(self) -> Array:
        """Each row's level, counted from the reference."""
        return np.asarray(sum(i * (self.values == code) for i, code in enumerate(self.levels)))

    def word(self, value: float) -> str:
        """As the table has it."""
        return self.levels[int(value)] if self.levels else f"{value:.10g}"

    def equation(self, log_odds: Sequence[str]) -> str:
        """Of a variable with levels, from the log odds of each against the reference."""
        if self.kind == "logistic":
            return f"bernoulli(logistic({log_odds[0]}))"
        weights = dict(zip(self.levels, ["1", *(f"exp({s})" for s in log_odds)], strict=True))
        # A code that the table does not use has no weight, so that the others keep theirs.
        listed = (weights.get(code, "0") for code in range(max(weights) + 1))
        return f"categorical({', '.join(listed)})"


class Term(NamedTuple):
    variable: Variable
    level: int | None
    values: Array

    @property
    def text(self) -> str:
        name = self.variable.name
        return name if self.level is None else f"({name} == {self.level})"

    def at(self, value: float) -> float:
        return value if self.level is None else float(value == self.level)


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
        if variable is treatment and rows - counts.max() < LEAST_IN_AN_ARM:
            raise InputError(
                f"Almost no one was treated differently: only {rows - counts.max()} of {rows:,} "
                f"patients differ from the rest in {variable.column!r}, too few to show its "
                f"effect. Use a table with at least {LEAST_IN_AN_ARM} on each side."
            )
        if variable.levels and counts.min() < LEAST_IN_A_CATEGORY:
            raise InputError(
                f"Only {counts.min()} row(s) have {variable.word(values[counts.argmin()])!r} in "
                f"the column {variable.column!r}, too few to fit. Check the spelling, merge it "
                "with another category, name it in --missing, or leave the column out."
            )


def independent_terms(variables: Sequence[Variable]) -> list[Term]:
    """The covariates' terms. Raises InputError, naming the column that adds nothing to the rest.

    Two columns may share one level, such as "no surgery". Its term is then kept once.
    """
    *covariates, treatment, outcome = variables
    terms = [term for variable in variables for term in variable.terms]
    correlation = np.asarray(np.corrcoef([term.values for term in terms]))

    def explained_by(index: int, others: list[int]) -> list[str]:
        """The columns from which a term can be worked out, if any."""
        known, shared = correlation[np.ix_(others, others)], correlation[others, index]
        weights = np.linalg.lstsq(known, shared, rcond=_EXACT)[0]
        # An outcome may have little noise, and a category may be rare beside its others.
        exact_only = terms[index].variable is outcome or terms[index].level is not None
        if 1 - weights @ shared >= (_EXACT if exact_only else _COLLINEAR):
            return []
        used = np.flatnonzero(np.abs(weights) > _INVOLVED * np.abs(weights).max())
        return [terms[others[i]].variable.column for i in used]

    def of(*owners: Variable) -> list[int]:
        return [i for i, term in enumerate(terms) if any(term.variable is v for v in owners)]

    for variable in (*reversed(covariates), treatment, outcome):
        others = of(*(v for v in variables[:-1] if v is not variable))
        found = [explained_by(index, others) for index in of(variable)]
        if all(found) or (variable is treatment and any(found)):
            names = ", ".join(dict.fromkeys(repr(name) for each in found for name in each))
            is_covariate = variable is not treatment and variable is not outcome
            raise InputError(
                f"The column {variable.column!r} is collinear with {names}: it can be worked out "
                "from them, so their effects cannot be told apart. Leave out "
                + (f"{variable.column!r}." if is_covariate else "the covariate that gives it away.")
            )
    kept: list[int] = []
    for index in of(*covariates):
        if not (kept and explained_by(index, kept)):
            kept.append(index)
    return [terms[index] for index in kept]
