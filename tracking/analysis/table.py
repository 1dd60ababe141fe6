"""The tidy table: a row for each panel, cell and patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from tracking.ledger import Ledger
from tracking.plan import Cell, Panel, Plan
from tracking.progress import Status
from tracking.records import ERROR_TAG
from twostep import Scenario, ScenarioError
from twostep.description import key_words
from twostep.implied_shares import is_yes_or_no
from twostep.result import FIELDS, FLAGS, PREDICTION_PAIR


class CellFacts(NamedTuple):
    """What the analysis needs to know of one cell's scenario."""

    values: dict[str, Any]
    benefit_sign: int
    same_effect_for_all: bool
    covariates: tuple[str, ...]
    predictions: tuple[str, ...]


@dataclass(frozen=True)
class Results:
    """All that a report is built from."""

    plan: Plan
    status: Status
    table: pd.DataFrame
    facts: dict[str, CellFacts]
    """By each cell's digest."""
    versions: dict[str, str]
    origin: str
    """Tells this sweep from one of the same name in another store."""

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

    @cached_property
    def cell_facts(self) -> list[CellFacts]:
        """For every cell of every panel, in the order of the table."""
        return [self.facts[cell.digest] for panel in self.plan.panels for cell in panel.cells]

    @cached_property
    def outcome(self) -> str:
        """What the expected outcome is called."""
        if "world.outcome" in self.swept_keys:
            return "outcome"
        world = self.scenario.world_model()
        return f"chance of {world.outcome}" if is_yes_or_no(world, world.outcome) else world.outcome

    @cached_property
    def words(self) -> dict[str, str]:
        """Each swept key in plain words."""
        return {key: key_words(self.scenario, key) for key in self.swept_keys}

    def values(self, panel: Panel, key: str) -> list[Any]:
        """What `key` is in each of the panel's cells."""
        return [self.facts[cell.digest].values.get(key) for cell in panel.cells]

    def effects_differ(self, panel: Panel) -> bool:
        """Whether the treatment can do more for one of the panel's patients than for another."""
        return not all(self.facts[cell.digest].same_effect_for_all for cell in panel.cells)


def tabulate(ledger: Ledger) -> Results:
    """From a ledger that was read with all metrics."""
    plan = ledger.plan
    facts = {cell.digest: _facts(plan.scenario(cell)) for _, cell in plan.distinct_cells}
    keys = _swept_keys(plan)
    labels, outcomes, metrics = [], [], []
    for panel in plan.panels:
        for number, cell in enumerate(panel.cells):
            where = (plan.name, panel.name, number, *map(facts[cell.digest].values.get, keys))
            for patient in range(plan.patient_count):
                state, run = ledger.lookup(plan.key(cell, patient))
                labels.append((*where, patient, state))
                outcomes.append((run.run_id, run.tags.get(ERROR_TAG)) if run else (None, None))
                metrics.append(run.metrics if run and state == "done" else {})

    seen = [
        *_union([each.covariates for each in facts.values()]),
        *_union([each.predictions for each in facts.values()]),
    ]
    others = [name for name in FIELDS if name not in ("x", "prediction")]
    numbers = pd.DataFrame(metrics, columns=[*seen, *others], dtype=float)
    table = pd.concat(
        [
            pd.DataFrame(labels, columns=["sweep", "panel", "cell", *keys, "patient", "status"]),
            numbers.astype(dict.fromkeys(FLAGS, "boolean")),
            pd.DataFrame(outcomes, columns=["run_id", "error"]),
        ],
        axis=1,
    )
    return Results(plan, ledger.status(), table, facts, ledger.versions, ledger.origin)


def _facts(scenario: Scenario) -> CellFacts:
    world = scenario.world_model()
    return CellFacts(
        scenario.values(complete=True),
        scenario.benefit_sign,
        world.same_effect_for_all,
        world.columns,
        PREDICTION_PAIR if world.treatment_aware else ("prediction",),
    )


def _union(groups: list[tuple[str, ...]]) -> list[str]:
    distinct = sorted(dict.fromkeys(groups), key=len)
    return list(dict.fromkeys(name for group in distinct for name in group))


def _swept_keys(plan: Plan) -> list[str]:
    keys = (key for panel in plan.panels for key in (*panel.keys, *panel.cells[0].values))
    return list(dict.fromkeys(keys))
