"""An audit: the sweep that makes each uncertain belief wrong in turn, and tries remedies."""

import logging
import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import yaml

from sweeps.audit_panels import lay_out
from sweeps.driver import Outcome, run_plan
from sweeps.notices import show_notices
from sweeps.options import RunOptions
from sweeps.spec import planning
from sweeps.spec.document import Problems
from sweeps.spec.limits import MAX_NAME_LENGTH
from sweeps.spec.source import Overrides, Spec, read_draft
from tracking.plan import Cell, Plan
from twostep import Scenario
from twostep.errors import InputError, ScenarioError
from twostep.settings import MAX_HISTORY

DEFAULT_ERRORS = (2, 4, 8, 16)
DEFAULT_AFTER = 50

_SUFFIX = "-audit"
_ENGINE = "inference.engine"
_MOST_ERRORS = 50
_SMALLEST_ERROR, _LARGEST_ERROR = 0.01, 1e6

log = logging.getLogger("twostep")


def audit(
    spec: Spec,
    overrides: Overrides = (),
    *,
    errors: Sequence[float] | str = DEFAULT_ERRORS,
    after: int = DEFAULT_AFTER,
    exhaustive: bool = False,
    **options: Any,
) -> Outcome:
    """Find which wrong belief would make support harmful, and write a briefing.

    It runs the sweep NAME-audit, in which the agent's beliefs are right except for one at a time.
    Each is tried at first use and after some experience, and remedies on the most harmful. Harm
    is a loss of net benefit. The spec's own panels are left out.

    Parameters
    ----------
    spec, overrides
        As for `run`.
    errors
        By how many prior sds each uncertain belief is moved from the truth, either way.
    after
        How many patients the agent has treated with the model, in every stage but the first.
        0 leaves those stages out.
    exhaustive
        Also run the errors that, by an approximation, can change no decision, and those that
        make the agent all but certain of a yes-or-no outcome.
    **options
        The fields of `RunOptions`.

    Returns
    -------
    Outcome
        As from `run`. Its `beliefs` are ranked, most harmful first, and `stages` has the same
        for each stage.

    Examples
    --------
    >>> spec = {"name": "policy", "patients": 1, "inference.engine": "exact"}
    >>> worst = audit(spec, errors=[20]).beliefs[0]
    >>> worst.key, worst.harm_below, worst.harm_above
    ('agent.mu_a.mean', -18.0, 22.0)
    """
    show_notices()
    return run_plan(audit_plan(spec, overrides, errors, after, exhaustive), RunOptions(**options))


def audit_plan(
    spec: Spec,
    overrides: Overrides,
    errors: Sequence[float] | str,
    after: int = DEFAULT_AFTER,
    exhaustive: bool = False,
) -> Plan:
    sizes, overrides = (
        _checked(errors),
        overrides if isinstance(overrides, Mapping) else [*overrides],
    )
    if isinstance(after, bool) or not isinstance(after, Integral) or not 0 <= after <= MAX_HISTORY:
        raise InputError(f"--after is {after!r:.60}. Give 0 to {MAX_HISTORY:,} earlier patients.")
    given, names_engine = _read_quietly(spec, overrides)
    stated, document = _base_scenario(given), yaml.safe_load(given.spec)
    values = stated.values(complete=True)
    truths = {f"agent.{name}.mean": truth for name, truth in _parameters(values).items()}
    start = truths | {"history.patients": 0}
    corrections = {key: value for key, value in start.items() if values[key] != value}
    document.pop("history", None)
    if not names_engine:  # it follows each stage
        document.get("inference", {}).pop("engine", None)
    engine = {_ENGINE: given.base[_ENGINE]} if names_engine else {}
    right = stated.with_values(corrections | engine | {"history.outcomes": True})
    if not right.resolved.account.beliefs():
        raise InputError(
            "The agent is sure of every parameter, so there is no belief to audit. Give it a "
            "prior with an sd above 0, under agent.NAME.sd."
        )

    name = given.name if given.audit else given.name[: MAX_NAME_LENGTH - len(_SUFFIX)] + _SUFFIX
    notices = document.get("notices", [])
    if corrections:
        ignored = ", ".join(corrections)
        notices.append(
            f"An audit starts from a new user's right beliefs, so it ignores the spec's {ignored}."
        )
        log.warning(notices[-1])
    if not given.audit and any(panel.keys for panel in given.panels):
        log.info("An audit makes its own panels, so it leaves out those of the spec.")
    panels, notes = lay_out(given, right, sizes, int(after), exhaustive)
    if count := sum(map(len, notes.set_aside.values())):
        log.info(f"Set aside {count:,} cell(s) in which no decision can change (see --exhaustive).")
    if notes.untried:
        log.info(f"{notes.untried} --exhaustive tries them.")
    changes = {"name": name, "panels": panels, "audit": notes.plain(), "notices": notices}
    return planning.plan(document | changes, corrections)


def _read_quietly(spec: Spec, overrides: Overrides) -> tuple[Plan, bool]:
    """With whether it names an engine. The audit's own plan will give the same notices."""
    was_disabled, log.disabled = log.disabled, True
    try:
        plan = planning.plan(spec, overrides)
        return plan, _ENGINE in read_draft(spec, overrides, Problems()).values
    finally:
        log.disabled = was_disabled


def _checked(errors: Sequence[float] | str) -> list[float]:
    try:
        words = errors.replace(",", " ").split() if isinstance(errors, str) else errors
        sizes = sorted(set(map(float, words)))
    except (TypeError, ValueError):
        sizes = [math.nan]
    usable = all(_SMALLEST_ERROR <= size <= _LARGEST_ERROR for size in sizes)
    if not usable or not 1 <= len(sizes) <= _MOST_ERRORS:
        raise InputError(
            f"--errors is {errors!r:.60}. Give 1 to {_MOST_ERRORS} numbers of prior sds, each from "
            f"{_SMALLEST_ERROR:g} to {_LARGEST_ERROR:,.0f}, such as 2,4,8,16. Each is tried "
            "either way."
        )
    return sizes


def _base_scenario(plan: Plan) -> Scenario:
    try:
        return plan.scenario(Cell({}, ""))
    except ScenarioError as error:
        raise InputError(
            f"An audit leaves out the spec's panels, and without them it is incomplete: {error}"
        ) from None


def _parameters(values: dict[str, Any]) -> dict[str, Any]:
    """The true value of each parameter that the agent has a belief about."""
    names = (key.removeprefix("world.") for key in values if key.startswith("world."))
    return {name: values[f"world.{name}"] for name in names if f"agent.{name}.mean" in values}
