"""Check a spec, every cell of it, and make its plan."""

import logging
import unicodedata
from dataclasses import replace
from typing import Any

import yaml

from sweeps.spec.document import Node, Place, Problems
from sweeps.spec.limits import MAX_NAME_LENGTH, MAX_ROWS
from sweeps.spec.panels import PanelSpec, read_panel
from sweeps.spec.patients import DEFAULT_PATIENTS, Cohort, read_cohort
from sweeps.spec.source import SOURCE_KEY, Overrides, Spec, read_draft
from sweeps.spec.surprises import implausible_patients, surprising_settings
from sweeps.spec.tables.table import TooManyRows
from sweeps.spec.values import Setting, check, nested, refuse_thousands, whole_number
from tracking.plan import SINGLE_PANEL, Cell, Panel, Plan
from twostep.engines import refusals
from twostep.errors import Problem, ScenarioError
from twostep.scenario import Scenario

_DEFAULTS = Scenario()
_CELLS_CHECKED_IN_A_WRONG_SPEC = 20_000  # enough to list its faults without a long wait

log = logging.getLogger("twostep")


def plan(spec: Spec, overrides: Overrides = ()) -> Plan:
    """The plan of a spec file, a preset or a mapping. Raises SpecError with every problem.

    >>> paper = plan("paper")
    >>> paper.row_count, paper.task_count
    (12200, 12050)
    """
    problems = Problems()
    draft = read_draft(spec, overrides, problems)
    home = Place(draft.own["name"].place.source)
    name = _name(draft.own["name"].text, draft.own["name"].place, "name", problems)
    seed = _seed(draft.own.get("seed", Node(0, home)), problems)
    base = {key: s for key, node in draft.values.items() if (s := check(key, node, problems))}
    unusable = draft.values.keys() - base.keys()
    specs = [
        panel
        for title, node in draft.panels.items()
        if (panel := read_panel(_name(title, node.place, "panels", problems), node, problems))
    ]
    if not specs:
        unusable |= {"predictor.n", "world.covariates"} if draft.panels else set()
        specs = [PanelSpec(SINGLE_PANEL, home, (), 1, lambda _: iter([{}]), set(), None)]

    # Count before building: the patients need only the first cell, to know their covariates.
    given = draft.own.setdefault("patients", Node(DEFAULT_PATIENTS, home))
    at_least = len(given.value) if isinstance(given.value, list) else whole_number(given, 1)
    _refuse_oversize(specs, at_least or 1, given, problems)
    first = base | next(specs[0].cells(1), {})
    covariates = first["world.covariates"].value if "world.covariates" in first else 1
    cohort = None
    if "world.covariates" not in unusable or not isinstance(given.value, list | dict):
        try:
            cohort = read_cohort(draft, covariates, MAX_ROWS // max(1, _cells(specs)), problems)
        except TooManyRows as error:
            _refuse_oversize(specs, error.rows, given, problems)
    if cohort and isinstance(cohort.patients, list):
        _refuse_oversize(specs, len(cohort.patients), given, problems)
    sizes: set[int] = set()
    panels = [_panel(panel, base, unusable | panel.unusable, sizes, problems) for panel in specs]
    if len(sizes) > 1 and isinstance(given.value, list | dict):
        problems.add(
            given.place,
            "patients",
            "these patients cannot serve cells that differ in world.covariates. "
            "Give a number of patients to draw.",
        )
    problems.raise_if_any()
    assert cohort is not None

    for key, setting in base.items():
        if not setting.place.line and all(key in c.values for p in panels for c in p.cells):
            log.info(f"Setting {key} has no effect, because every cell sets it too.")
    values = _DEFAULTS.stated_values() | {key: setting.value for key, setting in base.items()}
    text = _resolved(name, seed, values, cohort, specs)
    made = Plan(name, seed, values, panels, cohort.patients, text, columns=cohort.columns)
    notices = (*cohort.notices, *implausible_patients(made))
    for notice in (*notices, *surprising_settings(made)):
        log.warning(notice)
    return replace(made, notices=notices)


def _name(text: str | None, place: Place, key: str, problems: Problems) -> str:
    name = unicodedata.normalize("NFC", (text or "").strip())
    unprintable = any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    if not name or len(name) > MAX_NAME_LENGTH or unprintable:
        problems.add(place, key, f"a name is one line of 1 to {MAX_NAME_LENGTH} characters.")
    return name


def _seed(node: Node, problems: Problems) -> int:
    seed = whole_number(node, 0)
    refuse_thousands("seed", node, problems)
    if seed is None or seed >= 2**64:
        problems.add(node.place, "seed", "use a whole number from 0 to 2^64 − 1.")
    return seed or 0


def _refuse_oversize(specs: list[PanelSpec], patients: int, node: Node, problems: Problems) -> None:
    cells = _cells(specs)
    if cells * patients > MAX_ROWS:
        largest = max(specs, key=lambda panel: panel.size)
        blamed = (largest.place, f"panels.{largest.name}")
        problems.add(
            *(blamed if cells > patients else (node.place, "patients")),
            f"{_count(cells)} cell(s) × {_count(patients)} patient(s) is over the limit of "
            f"{MAX_ROWS:,} tasks. Use fewer values or patients, or split the sweep.",
        )
        problems.raise_if_any()


def _cells(specs: list[PanelSpec]) -> int:
    return sum(panel.size for panel in specs)


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**18 else "more than 10^18"


def _panel(
    spec: PanelSpec,
    base: dict[str, Setting],
    unusable: set[str],
    sizes: set[int],
    problems: Problems,
) -> Panel:
    """Also adds each cell's number of covariates to `sizes`."""
    cells = []
    for count, own in enumerate(spec.cells(None)):
        if problems.found and count > _CELLS_CHECKED_IN_A_WRONG_SPEC:
            break
        settings = base | own
        sizes.add(settings["world.covariates"].value if "world.covariates" in settings else 1)
        try:
            scenario = _DEFAULTS.with_values({key: s.value for key, s in settings.items()})
            faults: Any = refusals(scenario)
            cells.append(Cell({key: s.value for key, s in own.items()}, scenario.digest()))
        except ScenarioError as error:
            faults = error.problems
        for fault in faults:
            if unusable.isdisjoint((fault.key, *fault.related)):
                problems.add(_place_of(fault, own, base) or spec.place, fault.key, fault.message)
    return Panel(spec.name, spec.keys, cells)


def _place_of(fault: Problem, *layers: dict[str, Setting]) -> Place | None:
    keys = (fault.key, *fault.related)
    return next((layer[key].place for layer in layers for key in keys if key in layer), None)


def _resolved(
    name: str, seed: int, values: dict[str, Any], cohort: Cohort, specs: list[PanelSpec]
) -> str:
    patients = cohort.patients
    stated = {key: value for key, value in values.items() if value is not None}
    listed = (
        patients if isinstance(patients, int) else [p[0] if len(p) == 1 else p for p in patients]
    )
    panels = {panel.name: panel.written for panel in specs if panel.written is not None}
    document = {"name": name, "seed": seed, **nested(stated), "patients": listed, "panels": panels}
    if cohort.columns or cohort.notices:
        document[SOURCE_KEY] = {"columns": cohort.columns, "notices": cohort.notices}
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True
