"""A spec's patients: drawn, listed, or read from a file."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sweeps.spec.document import Node, Problems
from sweeps.spec.source import SOURCE_KEY, Draft
from sweeps.spec.tables.cells import Column, folded, spelling
from sweeps.spec.tables.layout import plain_name
from sweeps.spec.tables.table import (
    MissingColumn,
    Table,
    TableRequest,
    TooManyRows,
    read_table,
    rows_are,
)
from sweeps.spec.values import check_keys, refuse_thousands, whole_number
from tracking.plan import Plan
from twostep.arrays import Array
from twostep.errors import InputError, suggestion
from twostep.keys import EQUATION_KEYS
from twostep.labels import Label, Labels
from twostep.settings import finite_number
from twostep.worlds.equations.world import World

DEFAULT_PATIENTS = 50

_CHECKED_IN_FULL = 200
_FORMS = "use a whole number above 0, a list of x, or {file: cohort.csv, columns: [weight]}."


class Cohort(NamedTuple):
    patients: int | list[tuple[float, ...]]
    columns: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def read_cohort(
    draft: Draft, world: World | None, labels: Labels, most: int, problems: Problems
) -> Cohort | None:
    """Patients who are drawn need no `world`. Raises TooManyRows for a file with over `most`."""
    node, cohort = draft.own["patients"], None
    if world and node.value:
        if isinstance(node.value, dict):
            cohort = _from_file(draft, world.covariates, labels, most, problems)
        elif listed := _listed(node, [labels[name] for name in world.covariates], problems):
            cohort = _with_source(listed, draft.own.get(SOURCE_KEY), problems)
        if cohort and (fault := _impossible(np.array(cohort.patients), world)):
            problems.add(node.place, "patients", fault)
        return cohort
    refuse_thousands("patients", node, problems)
    if count := whole_number(node, 1):
        return Cohort(count)
    problems.add(node.place, "patients", _FORMS)
    return None


def describe_patients(plan: Plan) -> list[str]:
    """What was read, for the user to check. Nothing for patients that are drawn."""
    if isinstance(plan.patients, int):
        return []
    lines = [f"Read {plan.patient_count:,} patient(s):"]
    for index, values in enumerate(zip(*plan.patients, strict=True)):
        lines.append(f"  {plan.covariate_label(index)}: {min(values):.10g} to {max(values):.10g}")
    return lines


def with_codes(x: str, plan: Plan) -> list[str]:
    """The values of --x, with each of a label's words replaced by its code."""
    words = x.strip("[] ").split(",")
    if len(words) != len(plan.covariates):
        return [x]
    codes = (_coded(w, plan.labels[name]) for w, name in zip(words, plan.covariates, strict=True))
    return [w if code is None else repr(code) for w, code in zip(words, codes, strict=True)]


def _impossible(x: Array, world: World) -> str | None:
    """Asks about the first patients, and those with the least, greatest or a fractional value."""
    telling = np.concatenate([x.argmin(axis=0), x.argmax(axis=0), (x % 1).argmax(axis=0)])
    for index in sorted({*range(min(len(x), _CHECKED_IN_FULL)), *telling.tolist()}):
        try:
            world.check_patient(x[index])
        except InputError as error:
            return f"entry {index + 1}: {error}"
    return None


def _coded(word: str, label: Label) -> float | None:
    """The code of one of a variable's words. A number typed by hand is a code already."""
    key = spelling(word)
    codes = (code for code, own in label.levels.items() if spelling(own) == key)
    return next(codes, None) if isinstance(key, str) else None


def _listed_value(node: Node, label: Label) -> float:
    code = _coded(node.text or "", label)
    if code is None and label.levels and isinstance(node.value, str):
        fix = suggestion(node.value, label.levels.values())
        raise ValueError(f"{node.value!r:.60} is none of its labels. {fix}")
    return finite_number(node.plain()) if code is None else code


def _listed(node: Node, labels: list[Label], problems: Problems) -> list[tuple[float, ...]] | None:
    patients = []
    for number, patient in enumerate(node.value, start=1):
        values = patient.value if isinstance(patient.value, list) else [patient]
        try:
            if len(values) != len(labels):
                raise ValueError(
                    f"{len(values)} value(s) for {len(labels)} covariate(s). "
                    "Give each patient a list with one value for each covariate."
                )
            patients.append(tuple(map(_listed_value, values, labels)))
        except ValueError as error:
            problems.add(patient.place, "patients", f"entry {number}: {error}")
    return patients if len(patients) == len(node.value) else None


def _with_source(
    patients: list[tuple[float, ...]], node: Node | None, problems: Problems
) -> Cohort | None:
    """A resolved spec lists its patients, and keeps what was learnt in reading their file."""
    source = node.plain() if node else {}
    match {"columns": [], "notices": []} | source if isinstance(source, dict) else None:
        case {"columns": list(columns), "notices": list(notices), **others} if not others and len(
            columns
        ) in (0, len(patients[0])):
            return Cohort(patients, tuple(map(str, columns)), tuple(map(str, notices)))
    assert node is not None
    problems.add(node.place, SOURCE_KEY, "this does not describe the patients listed. Remove it.")
    return None


def _from_file(
    draft: Draft, covariates: tuple[str, ...], labels: Labels, most: int, problems: Problems
) -> Cohort | None:
    node = draft.own["patients"]
    if not check_keys(node, ("file", "columns", "sheet", "decimal"), "patients.", problems):
        return None
    texts = {name: value.text for name, value in node.value.items()}
    if not (file := texts.get("file")):
        problems.add(node.place, "patients", _FORMS)
        return None
    if texts.get("decimal", ".") not in (".", ","):
        problems.add(node.value["decimal"].place, "patients.decimal", 'use "." or ",", in quotes.')
        return None
    columns: tuple[str, ...] | None = covariates if draft.keys is EQUATION_KEYS else ()
    if (given := node.value.get("columns")) and not (columns := _columns(given, covariates)):
        message = f"name {len(covariates)} different column(s), one for each covariate"
        problems.add(given.place, "patients.columns", f"{message}: {', '.join(covariates):.300}.")
        return None
    spellings = (os.path.expanduser(file), file.replace("\\", "/"))  # noqa: PTH111
    paths = [folder / spelling for folder in draft.folders for spelling in spellings]
    path = next(filter(os.path.exists, paths), paths[0])
    own = [labels[name] for name in covariates]
    request = TableRequest(
        path, columns or len(covariates), texts.get("sheet"), texts.get("decimal"), most, labels=own
    )
    try:
        table = _read(request, [labels[name].column for name in columns or ()])
        return _from_table(table, drops_rows="fitted" in draft.own)
    except TooManyRows:
        raise
    except InputError as error:
        by_name = columns == covariates and isinstance(error, MissingColumn)
        hint = " Or name its column in patients.columns." if by_name else ""
        problems.add(node.value["file"].place, "patients.file", f"{error}{hint}")
        return None


def _columns(given: Node, covariates: tuple[str, ...]) -> tuple[str, ...] | None:
    """A column for each covariate, from a mapping by their names or a list in their order."""
    if isinstance(given.value, dict):
        named = {name: name for name in covariates} | {k: v.text for k, v in given.value.items()}
        columns = [name or "" for name in named.values()]
    else:
        names = given.value if isinstance(given.value, list) else [given]
        columns = [name.text or "" for name in names]
        by_name = {plain_name(name): name for name in columns}
        if len(by_name) == len(columns) and sorted(by_name) == sorted(map(plain_name, covariates)):
            columns = [by_name[plain_name(name)] for name in covariates]
    distinct = {name.lower() for name in columns if name}
    return tuple(columns) if len(columns) == len(distinct) == len(covariates) else None


def _read(request: TableRequest, headers: list[str]) -> Table:
    """By the headers that the labels give, or else by the names asked for."""
    if any(headers):
        labelled = tuple(a or b for a, b in zip(headers, request.names, strict=True))
        with suppress(MissingColumn):
            return read_table(replace(request, columns=labelled))
    return read_table(request)


def _from_table(table: Table, *, drops_rows: bool) -> Cohort:
    """With `drops_rows`, rows that lack a value are left out, as `fit` left them out."""
    patients = list(zip(*(column.values for column in table.columns), strict=True))
    lacking = [n for n, x in zip(table.rows, patients, strict=True) if math.isnan(sum(x))]
    notices = table.notices
    if drops_rows and 0 < len(lacking) < len(patients):
        patients = [x for x in patients if not math.isnan(sum(x))]
        notices.append(f"In {table.path.name}, {rows_are(lacking)} incomplete, and left out.")
    elif lacking:
        _refuse_missing(table)
    table.raise_faults()
    notices += filter(None, (_coding(table.path, column) for column in table.columns))
    return Cohort(patients, tuple(column.name for column in table.columns), tuple(notices))


def _refuse_missing(table: Table) -> None:
    for column in table.columns:
        for number, cell, value in zip(table.rows, column.cells, column.values, strict=True):
            if math.isnan(value):
                what = f"{cell!r} is not a number" if folded(cell) else "the value is missing"
                fault = f"column {column.name!r}: {what}. Fill it in, or remove the row."
                table.faults.setdefault(number, fault)


def _coding(path: Path, column: Column) -> str | None:
    words = {value: word for value, word in column.levels.items() if word != f"{value:g}"}
    if len(words) > 2 and any(isinstance(cell, str) for cell in column.cells):
        raise InputError(
            f"{path}, column {column.name!r}: {list(words.values())!r:.200} are not numbers, and "
            "only two words can stand for 0 and 1. Give each its number, or its code in `labels`."
        )
    meanings = ", ".join(f"{word!r} as {value:g}" for value, word in words.items())
    return f"In {path.name}, column {column.name!r} was read with {meanings}." if words else None
