"""The tidy table: a row for each panel, cell and patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tracking.ledger import Ledger
from tracking.plan import Cell, Panel, Plan
from tracking.progress import Status
from tracking.records import ERROR_TAG
from twostep import Scenario, ScenarioError
from twostep.arrays import Array
from twostep.description import key_words
from twostep.identity import DEPENDENT_KEYS, PREDICTION_PAIR, RELEASED_FIELDS, field_column
from twostep.resolved import Resolved
from twostep.result import FIELDS, FLAGS


@dataclass(frozen=True)
class Results:
    """All that a report is built from."""

    plan: Plan
    status: Status
    table: pd.DataFrame
    scenarios: dict[str, Scenario]
    """By each cell's digest."""
    versions: dict[str, str]
    origin: str
    """Tells this sweep from one of the same name in another store."""
    outdated: list[int]
    """How many results of each of `cells` came from an earlier engine."""

    @cached_property
    def swept_keys(self) -> list[str]:
        return _swept_keys(self.plan)

    @cached_property
    def scenario(self) -> Scenario:
        """The one that the cells depart from, or the first cell's if it cannot stand alone."""
        try:
            return self.plan.scenario(Cell({}, ""))
        except ScenarioError:
            return self.plan.scenario(self.plan.panels[0].cells[0])

    @property
    def base(self) -> Resolved:
        return self.scenario.resolved

    @cached_property
    def cells(self) -> list[Resolved]:
        """Every cell of every panel, in the order of the table."""
        return [self.resolved(cell) for panel in self.plan.panels for cell in panel.cells]

    def resolved(self, cell: Cell) -> Resolved:
        return self.scenarios[cell.digest].resolved

    @cached_property
    def outcome(self) -> str:
        """What the expected outcome is called."""
        if len({cell.world.outcome for cell in self.cells} | {self.base.world.outcome}) > 1:
            return "outcome"
        world, labels = self.base.world, self.plan.labels
        if world.outcome not in world.yes_or_no:
            return labels.title(world.outcome)
        is_worded = 1 in labels[world.outcome].levels
        event = labels.setting(world.outcome, 1) if is_worded else labels.name(world.outcome)
        return f"chance of {event}"

    @cached_property
    def words(self) -> dict[str, str]:
        """Each swept key in plain words."""
        return {key: key_words(self.scenario, key) for key in self.swept_keys}

    def values(self, panel: Panel, key: str) -> list[Any]:
        """What `key` is in each of the panel's cells."""
        return [_values(self.plan, cell, self.scenarios).get(key) for cell in panel.cells]

    def field(self, name: str) -> Array:
        """A result field that came later, in each row. NaN where the row does not have it."""
        column = field_column(name, {each for cell in self.cells for each in cell.world.columns})
        return np.asarray(self.table.reindex(columns=[column])[column], dtype=float)

    def effects_differ(self, panel: Panel) -> bool:
        """Whether the treatment can do more for one of the panel's patients than for another."""
        return not all(self.resolved(cell).world.same_effect_for_all for cell in panel.cells)


def tabulate(ledger: Ledger) -> Results:
    """From a ledger that was read with all metrics."""
    plan = ledger.plan
    scenarios = {cell.digest: plan.scenario(cell) for _, cell in plan.distinct_cells}
    cells = [scenario.resolved for scenario in scenarios.values()]
    keys, covariates = _swept_keys(plan), _union([cell.world.columns for cell in cells])
    later = {name: field_column(name, covariates) for name in FIELDS if name not in RELEASED_FIELDS}
    labels, outcomes, metrics, outdated = [], [], [], []
    for panel in plan.panels:
        for number, cell in enumerate(panel.cells):
            values = _values(plan, cell, scenarios)
            where = (plan.name, panel.name, number, *map(values.get, keys))
            own = scenarios[cell.digest].resolved.world.columns
            # Here a field may have kept a name that is a covariate's in another cell.
            moved = {name: to for name, to in later.items() if name != to and name not in own}
            outdated.append(0)
            for patient in range(plan.patient_count):
                state, run = ledger.lookup(plan.key(cell, patient))
                labels.append((*where, patient, state))
                outcomes.append((run.run_id, run.tags.get(ERROR_TAG)) if run else (None, None))
                row = run.metrics if run and state == "done" else {}
                outdated[-1] += bool(run and run.outdated)
                metrics.append({moved.get(k, k): v for k, v in row.items()} if moved else row)

    aware = {cell.predictor.treatment_aware for cell in cells}
    predictions = _union([PREDICTION_PAIR if is_aware else ("prediction",) for is_aware in aware])
    # A field that came later has a column only in the sweeps that give it.
    given = [name for name in later.values() if any(name in each for each in metrics)]
    columns = [*covariates, *predictions, *RELEASED_FIELDS[2:], *given]
    numbers = pd.DataFrame(metrics, columns=columns, dtype=float)
    table = pd.concat(
        [
            pd.DataFrame(labels, columns=["sweep", "panel", "cell", *keys, "patient", "status"]),
            numbers.astype(dict.fromkeys(FLAGS, "boolean")),
            pd.DataFrame(outcomes, columns=["run_id", "error"]),
        ],
        axis=1,
    )
    return Results(
        plan, ledger.status(), table, scenarios, ledger.versions, ledger.origin, outdated
    )


def _values(plan: Plan, cell: Cell, scenarios: dict[str, Scenario]) -> dict[str, Any]:
    own = {key: plan.value(cell, key) for key in DEPENDENT_KEYS}
    return scenarios[cell.digest].values(complete=True) | own


def _union(groups: list[tuple[str, ...]]) -> list[str]:
    distinct = sorted(dict.fromkeys(groups), key=len)
    return list(dict.fromkeys(name for group in distinct for name in group))


def _swept_keys(plan: Plan) -> list[str]:
    keys = (key for panel in plan.panels for key in (*panel.keys, *panel.cells[0].values))
    return list(dict.fromkeys(keys))
