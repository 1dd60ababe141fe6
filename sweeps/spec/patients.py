"""A spec's patients: drawn, listed, or read from a file."""

import os
from pathlib import Path
from typing import TypeAlias

from sweeps.spec.document import Node, Problems
from sweeps.spec.tables.patient_table import TableRequest, read_patients
from sweeps.spec.values import check_keys, whole_number
from twostep.errors import InputError
from twostep.settings import finite_number

Patients: TypeAlias = int | list[tuple[float, ...]]

DEFAULT_PATIENTS = 50

_FORMS = "use a whole number above 0, a list of x, or {file: cohort.csv, columns: [weight]}."


def read_patient_setting(
    node: Node, folders: list[Path], covariates: int, problems: Problems
) -> Patients | None:
    """`folders` are searched in turn for a file."""
    if isinstance(node.value, dict):
        return _from_file(node, folders, covariates, problems)
    if isinstance(node.value, list) and node.value:
        return _listed(node, covariates, problems)
    count = whole_number(node, 1)
    if count is None:
        problems.add(node.place, "patients", _FORMS)
    return count


def _listed(node: Node, covariates: int, problems: Problems) -> Patients | None:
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


def _from_file(
    node: Node, folders: list[Path], covariates: int, problems: Problems
) -> Patients | None:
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
    try:
        return read_patients(
            TableRequest(path, covariates, columns, texts.get("sheet"), texts.get("decimal"))
        )
    except InputError as error:
        problems.add(node.value["file"].place, "patients.file", str(error))
        return None
