"""A history that the user gives: read, and checked against the scenario."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.identity import PREDICTION_PAIR
from twostep.observations import Earlier, checked_predictions, covariate_rows, finite
from twostep.resolved import Resolved
from twostep.scenario import Scenario
from twostep.settings import MAX_HISTORY

_FIELDS = ("x", "prediction", "dose", "outcome")
_FORM = "Give a list of mappings with x, prediction, dose and outcome (None if unseen), or a table."


def with_history(scenario: Scenario, history: Any) -> tuple[Scenario, Earlier | None]:
    """The scenario with as many earlier patients as `history` has, and those patients."""
    if history is None:
        return scenario, None
    records = history.to_dict("records") if hasattr(history, "columns") else history
    if not isinstance(records, list | tuple):
        raise InputError(f"history is {history!r:.60}. {_FORM}")
    if len(records) > MAX_HISTORY:
        raise InputError(f"history has {len(records):,} patients. Give at most {MAX_HISTORY:,}.")
    scenario = scenario.with_values({"history": {"patients": len(records), "outcomes": True}})
    if not records:
        return scenario, None
    patients = []
    for index, record in enumerate(records):
        with _blaming(index):
            patients.append(_patient(scenario.resolved, record))
    x, prediction, dose, outcome = map(np.concatenate, zip(*patients, strict=True))
    _check_possible(scenario.resolved, x, dose, outcome)
    return scenario, Earlier(x, prediction, dose, outcome)


@contextmanager
def _blaming(index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"history[{index}]: {error}") from None


def _patient(scenario: Resolved, record: Any) -> tuple[Array, Array, Array, Array]:
    if not isinstance(record, Mapping):
        raise InputError(f"{record!r:.60} is not a mapping. {_FORM}")
    world, given = scenario.world, dict(record)
    for field, names in (
        ("x", world.columns),
        ("x", world.covariates),
        ("prediction", PREDICTION_PAIR),
    ):
        is_ambiguous = not set(_FIELDS[1:]).isdisjoint(names)
        if (field in names or field not in record) and not is_ambiguous:
            parts = [record[name] for name in names if name in record]
            given |= {field: parts} if len(parts) == len(names) else {}
    if missing := [field for field in _FIELDS if field not in given]:
        named = f" x may also be given as {', '.join(world.columns)}." * ("x" in missing)
        raise InputError(f"it lacks {' and '.join(missing)}. {_FORM}{named}")

    x = covariate_rows(given["x"], len(world.covariates))
    is_unseen = str(given["outcome"]) in ("None", "nan", "<NA>")
    outcome = np.array([np.nan]) if is_unseen else finite("outcome", given["outcome"]).ravel()
    dose = finite("dose", given["dose"]).ravel()
    if (len(x), len(dose), len(outcome)) != (1, 1, 1):
        raise InputError("it holds several patients. Give each its own x, dose and outcome.")
    treatment = world.graph.equations[world.treatment]
    levels = treatment.distribution.levels(len(treatment.arguments))
    if levels and dose[0] not in range(levels):
        raise InputError(f"dose is {dose[0]:g}. Use a whole number from 0 to {levels - 1}.")
    return x, checked_predictions(scenario, given["prediction"], 1), dose, outcome


def _check_possible(scenario: Resolved, x: Array, dose: Array, outcome: Array) -> None:
    world = scenario.world
    for index, row in enumerate(x):
        with _blaming(index):
            world.check_patient(row)
    if not len(seen := np.flatnonzero(~np.isnan(outcome))):
        return
    given = replace(world.given(x[seen], scenario.rule.doses), dose=dose[seen, None])
    given = replace(given, x=given.x | {world.outcome: outcome[seen, None]})
    for name, patient in given.impossible(world.truth):
        raise InputError(
            f"history[{seen[patient]}]: the outcome is {outcome[seen[patient]]:g}, which "
            f"{name} = {world.equations[name]} cannot give. Mend it, or use None if it is unknown."
        )
