"""A sweep's plan: panels of cells, times patients. It is stored with the sweep."""

import json
import math
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tracking.audit_layout import AuditNotes
from twostep import identity
from twostep.keys import Keys, departures, keys_for
from twostep.labels import Fitted, Labels
from twostep.scenario import DEFAULT_SCENARIO, Scenario, accepted_scenario

SINGLE_PANEL = "scenario"  # the name of the only panel of a spec that has none

_NEEDS_NO_QUOTES = re.compile(r"(?!(null|true|false|yes|no|on|off|inf|nan)$)[a-z][\w ()+*/<>.,-]*")


@dataclass(frozen=True, slots=True)
class Cell:
    """One point of a panel: the dotted keys that it sets, and its scenario's digest."""

    values: Mapping[str, Any]
    digest: str


@dataclass(frozen=True)
class Panel:
    """Cells that differ in `keys`. A cell may set fewer keys, or more that are fixed for all."""

    name: str
    keys: tuple[str, ...]
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Plan:
    """Everything needed to run a sweep and to lay out its results."""

    name: str
    seed: int
    base: Mapping[str, Any]
    """The dotted scenario keys, as `with_defaults` gives them. Cells override it."""
    panels: Sequence[Panel]
    patients: int | Sequence[tuple[float, ...]]
    """How many to draw from the world, or each one's covariates."""
    spec: str = ""
    """The resolved spec as YAML, patients included: running it gives this plan again."""
    notices: tuple[str, ...] = ()
    """What a reader of the results should know about the input, as whole sentences."""
    columns: tuple[str, ...] = ()
    """The column that fed each covariate, where the patients came from a table."""
    audit: bool = False
    """Whether the report opens with the briefing of an audit."""
    audit_notes: AuditNotes = field(default_factory=AuditNotes)
    labels: Labels = field(default_factory=Labels)
    """The table's words for the variables."""
    fitted: Fitted | None = None
    """What `fit` found, for a spec that it wrote."""

    @cached_property
    def valid_keys(self) -> Keys:
        return keys_for(self.base)

    @cached_property
    def format(self) -> str:
        """That of the first release to have every key that it sets."""
        used = {*self.base, *(key for p in self.panels for cell in p.cells for key in cell.values)}
        return identity.format_of(used, self.valid_keys.defaults)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """Their names in the first cell. Where patients are listed, every cell has the same."""
        return self.scenario(self.panels[0].cells[0]).resolved.world.covariates

    @property
    def patient_count(self) -> int:
        return self.patients if isinstance(self.patients, int) else len(self.patients)

    @property
    def row_count(self) -> int:
        return sum(len(panel.cells) for panel in self.panels) * self.patient_count

    @property
    def task_count(self) -> int:
        return len(self.distinct_cells) * self.patient_count

    @cached_property
    def distinct_cells(self) -> list[tuple[Panel, Cell]]:
        """Each scenario once, under the first panel that holds it."""
        first: dict[str, tuple[Panel, Cell]] = {}
        for panel in self.panels:
            for cell in panel.cells:
                first.setdefault(cell.digest, (panel, cell))
        return list(first.values())

    def scenario(self, cell: Cell) -> Scenario:
        """A cell without a digest is not one of the plan's, and has yet to be checked."""
        make = accepted_scenario if cell.digest else DEFAULT_SCENARIO.with_values
        return make(self.changes(cell))

    def changes(self, cell: Cell) -> dict[str, Any]:
        """What turns the default scenario into this cell's."""
        return {**self._departures, **cell.values}

    def value(self, cell: Cell, key: str) -> Any:
        """What the spec states for one key, without the cost of building the scenario."""
        return cell.values.get(key, self.base.get(key, self.valid_keys.defaults.get(key)))

    def x(self, patient: int) -> tuple[float, ...] | None:
        """A listed patient's covariates; None for one that is drawn from the world."""
        return None if isinstance(self.patients, int) else self.patients[patient]

    def covariate_label(self, index: int) -> str:
        """A covariate, with the column that fed it."""
        name = self.covariates[index]
        return f"{name} (column {self.columns[index]!r})" if self.columns else name

    def key(self, cell: Cell, patient: int) -> str:
        return identity.task_key(cell.digest, self.seed, patient, self.x(patient))

    def task_keys(self) -> Iterator[str]:
        for _, cell in self.distinct_cells:
            for patient in range(self.patient_count):
                yield self.key(cell, patient)

    def simulate_command(self, cell: Cell, patient: int, effort: int = 0) -> str:
        """A shell command that repeats one task."""
        words = ["twostep", "simulate", "--seed", str(self.seed), "--patient", str(patient)]
        if (x := self.x(patient)) is not None:
            words.append("--x=" + ",".join(map(repr, x)))
        if effort:
            words += ["--effort", str(effort)]
        for key, value in self.changes(cell).items():
            plain = isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value.lower())
            words += ["--set", f"{key}={value if plain else json.dumps(value, ensure_ascii=False)}"]
        return shlex.join(words)

    @cached_property
    def _departures(self) -> dict[str, Any]:
        return departures(self.base)


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's base. It has a later key only where that is not the default."""
    defaults = keys_for(given).defaults
    return identity.counted(defaults | dict(given), defaults)


def as_text(value: Any) -> str:
    """A value as a spec or `--set` would have it."""
    if type(value) is float and math.isfinite(value):  # most of a run's params, so spare JSON
        return repr(value)
    return value if isinstance(value, str) else json.dumps(value)
