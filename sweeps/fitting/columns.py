"""Which rows of a table are used, and what kind of variable each column is."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from sweeps.spec.tables.cells import Column
from sweeps.spec.tables.layout import names_an_identifier, plain_name
from sweeps.spec.tables.table import Table
from twostep.arrays import Array
from twostep.errors import InputError
from twostep.worlds.equations.parser import NAME
from twostep.worlds.fitting.fitted_world import unused_name
from twostep.worlds.fitting.variables import Variable

MOST_CATEGORIES = 12

_RESERVED = ("chain", "draw")
_LONGEST_NAME = 40
_LARGEST_KEPT_CODE = 20
_TELLING_TIES = 8  # where so many are due, none occur in one table of 3,000


def complete_rows(table: Table) -> tuple[Array, dict[str, int]]:
    """The rows that lack nothing, and how many rows lack each column."""
    values = np.array([column.values for column in table.columns])
    missing = np.isnan(values)
    counts = zip(table.columns, missing.sum(axis=1).tolist(), strict=True)
    lacking = {column.name: count for column, count in counts if count}
    if missing.any(axis=0).all():
        worst = max(lacking, key=lacking.__getitem__)
        raise InputError(
            f"No row of {table.path} is complete: {worst!r} is missing in {lacking[worst]:,} of "
            f"{len(table.rows):,}. Leave that column out, or fill it in."
        )
    return values[:, ~missing.any(axis=0)], lacking


def as_variables(table: Table, values: Array, categorical: Collection[int]) -> list[Variable]:
    """`categorical` holds the positions of columns whose numbers are codes."""
    variables: list[Variable] = []
    for index, (column, own) in enumerate(zip(table.columns, values, strict=True)):
        is_outcome = index == len(values) - 1
        distinct = np.unique(own)
        is_text = bool(column.levels) and any(isinstance(cell, str) for cell in column.cells)
        _refuse_identifier(column, own, distinct)
        has_codes = is_text or index in categorical
        if has_codes and len(distinct) > (2 if is_outcome else MOST_CATEGORIES):
            raise InputError(
                f"The column {column.name!r} has {len(distinct):,} categories, "
                + (
                    "and an outcome must be a number or yes-or-no. Give each category a score."
                    if is_outcome
                    else f"over the limit of {MOST_CATEGORIES}. If it is an ID or free text, leave "
                    "it out. If not, merge its categories."
                )
            )
        is_labelled = column.levels and len(distinct) <= MOST_CATEGORIES and not is_outcome
        name = unused_name(_name(column.name), {*_RESERVED, *(v.name for v in variables)})
        if len(distinct) == 2 or has_codes or is_labelled:
            is_covariate = index < len(values) - 2
            variables.append(_coded(name, column, own, distinct, is_covariate))
        else:
            variables.append(Variable(name, column.name, own))
    return variables


def likely_codes(variables: Sequence[Variable]) -> Iterator[str]:
    for variable in variables[:-1]:
        is_whole = not (variable.values % 1).any()
        if is_whole and not variable.levels and names_an_identifier(variable.column):
            yield (
                f"The column {variable.column!r} is named like an ID, and was fitted as a "
                "quantity. If its numbers are codes, name it in --categorical or leave it out."
            )


def renumbered(variables: Sequence[Variable], values: Array) -> Iterator[str]:
    """A file of patients that kept such a covariate's old codes could be misread."""
    for variable, read in zip(variables[:-2], values, strict=False):
        if (variable.values != read).any():
            pairs = zip(np.unique(read), variable.levels, strict=True)
            yield (
                f"In the spec, the codes of {variable.column!r} are renumbered: "
                f"{', '.join(f'{old:.10g} as {new}' for old, new in pairs)}. "
                "Use the new ones wherever you list patients."
            )


def _coded(name: str, column: Column, values: Array, distinct: Array, covariate: bool) -> Variable:
    """Small codes are kept, so that the table can also serve as a file of patients."""
    are_small = set(distinct) <= set(range(_LARGEST_KEPT_CODE + 1))
    kept = are_small and (covariate or len(distinct) > 2)
    codes = distinct.astype(int) if kept else np.arange(len(distinct))
    labels = [column.levels.get(value, f"{value:.10g}") for value in distinct]
    coded = codes[np.searchsorted(distinct, values)].astype(float)
    return Variable(name, column.name, coded, dict(zip(codes.tolist(), labels, strict=True)))


def _refuse_identifier(column: Column, values: Array, distinct: Array) -> None:
    if len(distinct) <= MOST_CATEGORIES or (values % 1).any():
        return
    in_order = (np.diff(values) > 0).all()
    ties = len(values) ** 2 / (2 * np.ptp(values))  # at least so many, if they were measured
    unique = len(distinct) == len(values) and (
        in_order or ties > _TELLING_TIES or np.ptp(values) < len(values)
    )
    if unique or (names_an_identifier(column.name) and 10 * len(distinct) > len(values)):
        raise InputError(
            f"The column {column.name!r} looks like an ID: it has {len(distinct):,} different "
            f"values in {len(values):,} rows, and tells which patient it is, not what they are "
            "like. Leave it out."
        )


def _name(column: str) -> str:
    """A name that equations can hold, and by which `patients.file` finds the column again."""
    name = column if NAME.fullmatch(column) else plain_name(column) or "column"
    return re.sub(r"^(?=\d)", "_", name)[:_LONGEST_NAME]
