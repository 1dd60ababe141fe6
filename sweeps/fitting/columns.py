"""Which rows of a table are used, and what kind of variable each column is."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweeps.fitting.bad_data import is_like_a_missing_code
from sweeps.fitting.sides import Levels, arms_in_order, outcome_sides
from sweeps.spec.tables.cells import Column, is_number, spelling
from sweeps.spec.tables.layout import names_an_identifier, plain_name
from sweeps.spec.tables.table import Table
from twostep.arrays import Array
from twostep.errors import InputError
from twostep.labels import Label, Labels
from twostep.worlds.equations.parser import NAME
from twostep.worlds.fitting.fitted_world import unused_name
from twostep.worlds.fitting.variables import Variable

MOST_CATEGORIES = 12

_RESERVED = ("chain", "draw")
_LONGEST_NAME = 40
_LARGEST_KEPT_CODE = 20
_HIGH_DIGITS = (7, 8)  # "Refused" and "Don't know" on a short scale
_TELLING_TIES = 8  # where so many are due, none occur in one table of 3,000


class Sides(NamedTuple):
    """What the user said of the comparison. None leaves it to the table."""

    control: object
    treated: object
    event: object
    better: str | None


class Question(NamedTuple):
    variables: list[Variable]
    """The covariates, then the treatment, then the outcome."""
    doses: tuple[float, float] | None
    """Those named of a treatment that is a quantity."""
    better: str


def complete_rows(table: Table) -> tuple[Array, NDArray[np.bool_], dict[str, int]]:
    """The values of the rows that lack nothing, which those are, and how many lack each column."""
    values = np.array([column.values for column in table.columns])
    missing = np.isnan(values)
    counts = zip(table.columns, missing.sum(axis=1).tolist(), strict=True)
    lacking = {column.name: count for column, count in counts if count}
    complete = ~missing.any(axis=0)
    if not complete.any():
        worst = max(lacking, key=lacking.__getitem__)
        raise InputError(
            f"No row of {table.path} is complete: {worst!r} is missing in {lacking[worst]:,} of "
            f"{len(table.rows):,}. Leave that column out, or fill it in."
        )
    return values[:, complete], complete, lacking


def question(table: Table, values: Array, categorical: Collection[int], sides: Sides) -> Question:
    """`categorical` holds the positions of columns whose numbers are codes."""
    variables: list[Variable] = []
    doses, better, asked = None, "higher", []
    names_arms = (sides.control, sides.treated) != (None, None)
    for index, (column, own) in enumerate(zip(table.columns, values, strict=True)):
        is_treatment, is_outcome = index == len(values) - 2, index == len(values) - 1
        levels = Levels.of(column, own)
        count = len(levels.values)
        _refuse_identifier(column, own, count)
        is_text = bool(column.levels) and any(isinstance(cell, str) for cell in column.cells)
        has_codes = is_text or index in categorical
        _refuse_levels(levels, has_codes=has_codes, is_outcome=is_outcome)
        may_be_codes = not is_outcome and (column.levels or (is_treatment and names_arms))
        if is_treatment and names_arms and not column.levels and not has_codes:
            may_be_codes = _are_given(levels, sides)
        is_coded = count == 2 or has_codes or bool(may_be_codes and count <= MOST_CATEGORIES)
        order = levels.values
        try:
            if not is_coded:
                _refuse_labelled_codes(levels)
            if is_outcome:
                order, better = outcome_sides(levels, sides.event, sides.better)
            elif is_treatment and is_coded:
                order = arms_in_order(levels, sides.control, sides.treated)
            elif is_treatment and names_arms:
                doses = _doses(levels, sides)
        except InputError as error:  # all at once, so that one more try is enough
            asked.append(str(error))
        name = unused_name(_name(column.name), {*_RESERVED, *(v.name for v in variables)})
        is_covariate = not (is_treatment or is_outcome)
        coded = _coded(levels, own, order, is_covariate) if is_coded else (own, {})
        variables.append(Variable(name, column.name, *coded))
    if asked:
        raise InputError("\n".join(asked))
    return Question(variables, doses, better)


def labels_of(
    variables: Sequence[Variable], columns: Sequence[Column], declared: Sequence[Label]
) -> Labels:
    """What the table calls each variable, where its name and codes do not say it."""
    labels = Labels()
    for variable, column, given in zip(variables, columns, declared, strict=True):
        words = variable.levels or column.levels or column.labels
        levels = {float(code): word for code, word in sorted(words.items())}
        if all(spelling(word) == code for code, word in levels.items()):
            levels = {}
        header = column.name if column.name != variable.name else ""
        missing = tuple(code for code in given.missing if code in column.matched)
        label = Label(_short_description(column), column.unit, levels, header, missing)
        if label != Label():
            labels[variable.name] = label
    return labels


def renumbered(variables: Sequence[Variable], values: Array) -> Iterator[str]:
    for variable, read in zip(variables[:-2], values, strict=False):
        if (variable.values != read).any():
            pairs = zip(np.unique(read), variable.levels, strict=True)
            yield (
                f"In the spec, the codes of {variable.column!r} are renumbered: "
                f"{', '.join(f'{old:.10g} as {new}' for old, new in pairs)}. A file of patients "
                "keeps the table's; use the new ones where you list patients by hand."
            )


def _coded(
    levels: Levels, values: Array, order: list[float], is_covariate: bool
) -> tuple[Array, dict[int, str]]:
    """Small codes are kept, unless that would put the treated arm before its control."""
    are_small = set(order) <= set(range(_LARGEST_KEPT_CODE + 1))
    are_its_own = not levels.is_worded and len(order) > 2 and order[0] < order[1]
    kept = are_small and (is_covariate or are_its_own)
    codes = {value: int(value) if kept else index for index, value in enumerate(order)}
    coded = np.array([codes[value] for value in levels.values], dtype=float)
    words = {code: levels.word(value) for value, code in codes.items()}
    return coded[np.searchsorted(levels.values, values)], words


def _are_given(arms: Levels, sides: Sides) -> bool:
    """Whether the named doses are values of the column, and so may be arms."""
    named = (spelling(dose) for dose in (sides.control, sides.treated) if dose is not None)
    return all(dose in arms.values for dose in named)


def _doses(treatment: Levels, sides: Sides) -> tuple[float, float]:
    first, second = (spelling(dose) for dose in (sides.control, sides.treated))
    low, high = treatment.values[0], treatment.values[-1]
    if isinstance(first, float) and isinstance(second, float):
        first, second = first + 0.0, second + 0.0
        if low <= min(first, second) < max(first, second) <= high:
            return first, second
    raise InputError(
        f"The treatment {treatment.column.name!r} is a quantity from {low:.10g} to {high:.10g}. "
        "Give --control and --treated as two different doses in that range."
    )


def _refuse_levels(levels: Levels, *, has_codes: bool, is_outcome: bool) -> None:
    name, count = levels.column.name, len(levels.values)
    if count == 1:
        raise InputError(
            f"The column {name!r} is constant: it is {levels.word(levels.values[0])} in every row "
            "used. Leave it out, or choose a column that varies."
        )
    if has_codes and is_outcome and count > 2:
        raise InputError(
            f"The column {name!r} has {count:,} categories, {levels}, and an outcome must be a "
            "number or yes-or-no. Give each a score, spell each one way, or name one in --missing."
        )
    if has_codes and count > MOST_CATEGORIES:
        raise InputError(
            f"The column {name!r} has {count:,} categories, over the limit of {MOST_CATEGORIES}. "
            "If it is an ID or free text, leave it out. If it holds dates, use the days since one "
            "fixed date. Otherwise merge its categories."
        )


def _refuse_labelled_codes(quantity: Levels) -> None:
    """Such as 9 = Refused after 1 to 5: a labelled code beyond a gap is seldom a score."""
    column, values = quantity.column, quantity.values
    words = {c: w for c, w in (column.levels or column.labels).items() if not is_number(w)}
    suspects = [code for code in words if is_like_a_missing_code(code) or code in _HIGH_DIGITS]
    rest = [value for value in values if value not in suspects]
    step = float(np.median(np.diff(rest))) if len(rest) > 1 else np.inf
    beyond: list[float] = []
    for sign in (-1, 1):
        ordered = sorted(values, key=lambda value: -sign * value)  # from that end inwards
        for count, (outer, inner) in enumerate(pairwise(ordered), start=1):
            if outer not in suspects:
                break
            is_lone_negative = outer < 0 <= inner and not column.levels
            if abs(outer - inner) > step or is_lone_negative:
                beyond += ordered[:count]
    if beyond := sorted(set(beyond)):
        listed = ", ".join(f"{code:g} = {words[code]!r}" for code in beyond)
        option = ",".join(f"{column.name}={code:g}" for code in beyond)
        raise InputError(
            f"The column {column.name!r} would be fitted as a quantity, but has {listed} apart "
            f"from its other values. Add --missing {option!r}, or take the label off a real value."
        )


def _refuse_identifier(column: Column, values: Array, distinct: int) -> None:
    """The order of the rows says nothing: a table may be sorted by any column."""
    if distinct <= MOST_CATEGORIES or (values % 1).any():
        return
    ties = len(values) ** 2 / (2 * np.ptp(values))  # at least so many, if they were measured
    unique = distinct == len(values) and (ties > _TELLING_TIES or np.ptp(values) < len(values))
    if unique or (names_an_identifier(column.name) and 10 * distinct > len(values)):
        raise InputError(
            f"The column {column.name!r} looks like an ID: it has {distinct:,} different "
            f"values in {len(values):,} rows, and tells which patient it is, not what they are "
            "like. Leave it out."
        )


def _short_description(column: Column) -> str:
    """Stata and SPSS describe their columns, at times with a whole codebook entry."""
    text = " ".join(column.description.split())
    if len(text) > _LONGEST_NAME or re.search("[:=]", text) or text.lower() == column.name.lower():
        return ""
    return text.lower() if text.isupper() and " " in text else text


def _name(column: str) -> str:
    """A name that equations can hold, and by which `patients.file` finds the column again."""
    name = column if NAME.fullmatch(column) else plain_name(column) or "column"
    return re.sub(r"^(?=\d)", "_", name)[:_LONGEST_NAME]
