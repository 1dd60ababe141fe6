"""A spec's patients: drawn, listed, or read from a file."""

import math
import os
from pathlib import Path
from typing import NamedTuple

from sweeps.spec.document import Node, Problems
from sweeps.spec.source import SOURCE_KEY, Draft
from sweeps.spec.tables.cells import Column, folded
from sweeps.spec.tables.table import Table, TableRequest, TooManyRows, read_table
from sweeps.spec.values import check_keys, refuse_thousands, whole_number
from tracking.plan import Plan
from twostep.errors import InputError
from twostep.settings import finite_number

DEFAULT_PATIENTS = 50

_FORMS = "use a whole number above 0, a list of x, or {file: cohort.csv, columns: [weight]}."


class Cohort(NamedTuple):
    patients: int | list[tuple[float, ...]]
    columns: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def read_cohort(draft: Draft, covariates: int, most: int, problems: Problems) -> Cohort | None:
    """Raises TooManyRows for a file with more than `most` patients."""
    node = draft.own["patients"]
    if isinstance(node.value, dict):
        return _from_file(node, draft.folders, covariates, most, problems)
    if isinstance(node.value, list) and node.value:
        listed = _listed(node, covariates, problems)
        return _with_source(listed, draft.own.get(SOURCE_KEY), problems) if listed else None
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


def _listed(node: Node, covariates: int, problems: Problems) -> list[tuple[float, ...]] | None:
    patients = []
    for number, patient in enumerate(node.value, start=1):
        values = patient.plain() if isinstance(patient.value, list) else [patient.plain()]
        try:
            if len(values) != covariates:
                raise ValueError(
                    f"{len(values)} value(s) for {covariates} covariate(s). "
                    "Give each patient a list with one value for each covariate."
                )
            patients.append(tuple(map(finite_number, values)))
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
    node: Node, folders: list[Path], covariates: int, most: int, problems: Problems
) -> Cohort | None:
    if not check_keys(node, ("file", "columns", "sheet", "decimal"), "patients.", problems):
        return None
    texts = {name: value.text for name, value in node.value.items()}
    if not (file := texts.get("file")):
        problems.add(node.place, "patients", _FORMS)
        return None
    if texts.get("decimal", ".") not in (".", ","):
        problems.add(node.value["decimal"].place, "patients.decimal", 'use "." or ",", in quotes.')
        return None
    columns: tuple[str, ...] = ()
    if given := node.value.get("columns"):
        names = given.value if isinstance(given.value, list) else [given]
        columns = tuple(name.text or "" for name in names)
        if not all(columns) or not len(columns) == len({c.lower() for c in columns}) == covariates:
            message = f"name {covariates} different column(s), one for each covariate."
            problems.add(given.place, "patients.columns", message)
            return None
    spellings = (os.path.expanduser(file), file.replace("\\", "/"))  # noqa: PTH111
    paths = [folder / spelling for folder in folders for spelling in spellings]
    path = next(filter(os.path.exists, paths), paths[0])
    request = TableRequest(
        path, columns or covariates, texts.get("sheet"), texts.get("decimal"), most
    )
    try:
        return _from_table(read_table(request))
    except TooManyRows:
        raise
    except InputError as error:
        problems.add(node.value["file"].place, "patients.file", str(error))
        return None


def _from_table(table: Table) -> Cohort:
    for column in table.columns:
        for number, cell, value in zip(table.rows, column.cells, column.values, strict=True):
            if math.isnan(value):
                what = f"{cell!r} is not a number" if folded(cell) else "the value is missing"
                fault = f"column {column.name!r}: {what}. Fill it in, or remove the row."
                table.faults.setdefault(number, fault)
    table.raise_faults()
    coding = [notice for column in table.columns if (notice := _coding(table.path, column))]
    patients = list(zip(*(column.values for column in table.columns), strict=True))
    names = tuple(column.name for column in table.columns)
    return Cohort(patients, names, (*table.notices, *coding))


def _coding(path: Path, column: Column) -> str | None:
    words = {value: word for value, word in column.levels.items() if word != f"{value:g}"}
    if len(words) > 2 and any(isinstance(cell, str) for cell in column.cells):
        raise InputError(
            f"{path}, column {column.name!r}: {list(words.values())!r:.200} are not numbers, and "
            "only two words can stand for 0 and 1. Give each its number."
        )
    meanings = ", ".join(f"{word!r} as {value:g}" for value, word in words.items())
    return f"In {path.name}, column {column.name!r} was read with {meanings}." if words else None
