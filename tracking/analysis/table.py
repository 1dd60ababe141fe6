"""The tidy table: a row for each panel, cell and patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from tracking.ledger import Ledger
from tracking.plan import Panel, Plan
from tracking.progress import Status
from tracking.records import ERROR_TAG
from twostep.result import FIELDS, FLAGS


@dataclass(frozen=True)
class Results:
    """All that a report is built from."""

    plan: Plan
    status: Status
    table: pd.DataFrame
    scenarios: dict[str, dict[str, Any]]
    """Each cell's resolved values, by digest."""
    versions: dict[str, str]

    @cached_property
    def swept_keys(self) -> list[str]:
        return _swept_keys(self.plan)

    def values(self, panel: Panel, key: str) -> list[Any]:
        """What `key` is in each of the panel's cells."""
        return [self.scenarios[cell.digest][key] for cell in panel.cells]


def tabulate(ledger: Ledger) -> Results:
    """From a ledger that was read with all metrics."""
    plan = ledger.plan
    scenarios = {cell.digest: plan.scenario(cell).values() for _, cell in plan.distinct_cells}
    keys = _swept_keys(plan)
    labels, outcomes, metrics = [], [], []
    for panel in plan.panels:
        for number, cell in enumerate(panel.cells):
            where = (plan.name, panel.name, number, *(scenarios[cell.digest][key] for key in keys))
            for patient in range(plan.patient_count):
                state, run = ledger.lookup(plan.key(cell, patient))
                labels.append((*where, patient, state))
                outcomes.append((run.run_id, run.tags.get(ERROR_TAG)) if run else (None, None))
                metrics.append(run.metrics if run and state == "done" else {})

    sizes = {values["world.covariates"] for values in scenarios.values()}
    x = ["x"] * (1 in sizes) + [f"x_{j + 1}" for j in range(max(sizes)) if max(sizes) > 1]
    numbers = pd.DataFrame(metrics, columns=[*x, *FIELDS[1:]], dtype=float)
    table = pd.concat(
        [
            pd.DataFrame(labels, columns=["sweep", "panel", "cell", *keys, "patient", "status"]),
            numbers.astype(dict.fromkeys(FLAGS, "boolean")),
            pd.DataFrame(outcomes, columns=["run_id", "error"]),
        ],
        axis=1,
    )
    return Results(plan, ledger.status(), table, scenarios, ledger.versions)


def _swept_keys(plan: Plan) -> list[str]:
    keys = (key for panel in plan.panels for key in (*panel.keys, *panel.cells[0].values))
    return list(dict.fromkeys(keys))
