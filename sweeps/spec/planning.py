"""Check a spec, every cell of it, and make its plan."""

import logging
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from sweeps.spec.document import Node, Place, Problems
from sweeps.spec.labels import check_variables, read_fitted, read_labels
from sweeps.spec.limits import MAX_NAME_LENGTH, MAX_ROWS
from sweeps.spec.panels import PanelSpec, read_panel
from sweeps.spec.patients import DEFAULT_PATIENTS, Cohort, read_cohort
from sweeps.spec.resolved import resolved_spec
from sweeps.spec.source import Draft, Overrides, Spec, read_draft
from sweeps.spec.surprises import implausible_patients, surprising_equations, surprising_settings
from sweeps.spec.tables.table import TooManyRows
from sweeps.spec.values import Setting, check, refuse_thousands, whole_number
from tracking.audit_layout import AuditNotes
from tracking.plan import SINGLE_PANEL, Cell, Panel, Plan, with_defaults
from twostep.engines import refusals
from twostep.errors import Problem, ScenarioError
from twostep.labels import Labels
from twostep.resolved import Resolved
from twostep.scenario import DEFAULT_SCENARIO, Scenario

Refusals = Callable[[Resolved], list[Problem]]

_CELLS_CHECKED_IN_A_WRONG_SPEC = 20_000  # enough to list its faults without a long wait

log = logging.getLogger("twostep")


def plan(spec: Spec, overrides: Overrides = ()) -> Plan:
    """Check a spec, every cell of it, and lay out its tasks. Nothing is run or stored.

    Parameters
    ----------
    spec
        A YAML file, a preset's name, or a mapping with a spec's keys.
    overrides
        Dotted keys with their values, or `KEY=VALUE` strings as `--set` takes them.

    Returns
    -------
    Plan
        The panels and their cells, the patients, and notices about what was read.

    Raises
    ------
    SpecError
        With every problem found, each with its line, key and fix.

    Examples
    --------
    >>> paper = plan("paper")
    >>> paper.row_count, paper.task_count
    (12200, 12050)
    """
    return checked_plan(spec, overrides, refusals)


def checked_plan(spec: Spec, overrides: Overrides, refuse: Refusals) -> Plan:
    """`refuse` says why a cell cannot be run, though its scenario is sound."""
    problems = Problems()
    draft = read_draft(spec, overrides, problems)
    keys, home = draft.keys, Place(draft.own["name"].place.source)
    name = _name(draft.own["name"].text, draft.own["name"].place, "name", problems)
    seed = _seed(draft.own.get("seed", Node(0, home)), problems)
    audit, audit_notes, remarks = _report_keys(draft, problems)
    labels = read_labels(draft.own.get("labels"), problems)
    fitted = read_fitted(draft.own.get("fitted"), problems)
    base = {key: s for key, node in draft.values.items() if (s := check(key, node, keys, problems))}
    unusable = draft.values.keys() - base.keys()
    named = [(_name(t, n.place, "panels", problems), n) for t, n in draft.panels.items()]
    model = draft.values.get("predictor.model")
    specs = [p for title, node in named if (p := read_panel(title, node, keys, model, problems))]
    if not specs:
        if draft.panels:  # they might have mended what the base leaves inconsistent
            unusable |= keys.defaults.keys()
        specs = [PanelSpec(SINGLE_PANEL, home, (), 1, lambda _: iter([{}]), set(), None)]

    # Count before building: the patients need only the first cell, to know their covariates.
    given = draft.own.setdefault("patients", Node(DEFAULT_PATIENTS, home))
    at_least = len(given.value) if isinstance(given.value, list) else whole_number(given, 1)
    _refuse_oversize(specs, at_least or 1, given, problems)
    if any(".equations" in key for key in unusable):  # the others would look wrong without it
        problems.raise_if_any()
    cohort = _cohort(draft, base, unusable, specs, labels, problems)
    covariates: dict[tuple[str, ...], Cell] = {}
    panels, variables, doubts = [], set[str](), dict[str, None]()
    for panel in specs:
        cells = []
        for cell, scenario in _cells_of(panel, base, unusable, refuse, problems):
            cells.append(cell)
            variables.update(scenario.resolved.world.graph.equations if labels else ())
            doubts |= dict.fromkeys(surprising_equations(scenario.resolved))
            if isinstance(given.value, list | dict):
                covariates.setdefault(scenario.resolved.world.covariates, cell)
        panels.append(Panel(panel.name, panel.keys, cells))
    if len(covariates) > 1:
        one, other, *_ = (cell.values for cell in covariates.values())
        cause = ", ".join(key for key in {**one, **other} if one.get(key) != other.get(key))
        message = f"these patients cannot serve cells that differ in {cause}, and so in covariates."
        problems.add(given.place, "patients", f"{message} Give a number of patients to draw.")
    if variables:
        check_variables(draft.own.get("labels"), labels, variables, problems)
    problems.raise_if_any()
    assert cohort is not None

    for key, setting in base.items():
        if not setting.place.line and all(key in c.values for p in panels for c in p.cells):
            log.info(f"Setting {key} has no effect, because every cell sets it too.")
    values = with_defaults({key: setting.value for key, setting in base.items()})
    made = Plan(name, seed, values, panels, cohort.patients, "", remarks, cohort.columns, audit)
    made = replace(made, audit_notes=audit_notes, labels=labels, fitted=fitted)
    notices = (*cohort.notices, *implausible_patients(made), *doubts)
    for notice in (*notices, *surprising_settings(made)):
        log.warning(notice)
    text = resolved_spec(made, base.keys(), cohort, specs)
    return replace(made, spec=text, notices=(*remarks, *notices))


def _report_keys(draft: Draft, problems: Problems) -> tuple[bool, AuditNotes, tuple[str, ...]]:
    audit, notices = draft.own.get("audit"), draft.own.get("notices")
    notes = AuditNotes()
    if audit and not isinstance(audit.value, bool):
        try:
            notes = AuditNotes.of(audit.plain())
        except ValueError:
            problems.add(audit.place, "audit", "use true or false, or what `audit` wrote here.")
    items = [] if not notices else notices.value if isinstance(notices.value, list) else [notices]
    if notices and not all(item.text for item in items):
        problems.add(notices.place, "notices", "use a list of sentences, each in quotes.")
    return bool(audit and audit.value), notes, tuple(item.text or "" for item in items)


def _cohort(
    draft: Draft,
    base: dict[str, Setting],
    unusable: set[str],
    specs: list[PanelSpec],
    labels: Labels,
    problems: Problems,
) -> Cohort | None:
    given, world = draft.own["patients"], None
    if isinstance(given.value, list | dict):
        first = next(specs[0].cells(1), None)
        if first is None or any(key.startswith("world.") for key in unusable | specs[0].unusable):
            return None
        values = {key: setting.value for key, setting in (base | first).items()}
        # A fault elsewhere in the scenario need not hide those of the patients.
        for part in (values, {k: v for k, v in values.items() if k.startswith("world.")}):
            with suppress(ScenarioError):
                world = world or DEFAULT_SCENARIO.with_values(part).resolved.world
        if world is None:
            return None
    try:
        cohort = read_cohort(draft, world, labels, MAX_ROWS // max(1, _cells(specs)), problems)
    except TooManyRows as error:
        _refuse_oversize(specs, error.rows, given, problems)
        raise
    if cohort and isinstance(cohort.patients, list):
        _refuse_oversize(specs, len(cohort.patients), given, problems)
    return cohort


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


def _cells_of(
    spec: PanelSpec,
    base: dict[str, Setting],
    unusable: set[str],
    refuse: Refusals,
    problems: Problems,
) -> Iterator[tuple[Cell, Scenario]]:
    unusable = unusable | spec.unusable
    for count, own in enumerate(spec.cells(None)):
        if problems.found and count > _CELLS_CHECKED_IN_A_WRONG_SPEC:
            break
        try:
            scenario = DEFAULT_SCENARIO.with_values(
                {key: s.value for key, s in (base | own).items()}
            )
            faults = refuse(scenario.resolved)
            yield Cell({key: s.value for key, s in own.items()}, scenario.digest()), scenario
        except ScenarioError as error:
            faults = list(error.problems)
        for fault in faults:
            if unusable.isdisjoint((fault.key, *fault.related)):
                problems.add(_place_of(fault, own, base) or spec.place, fault.key, fault.message)


def _place_of(fault: Problem, *layers: dict[str, Setting]) -> Place | None:
    keys = (fault.key, *fault.related)
    return next((layer[key].place for layer in layers for key in keys if key in layer), None)
