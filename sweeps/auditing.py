"""An audit: the sweep that makes each uncertain belief wrong in turn."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import yaml

from sweeps.driver import Outcome, run_plan
from sweeps.notices import show_notices
from sweeps.options import RunOptions
from sweeps.spec import planning
from sweeps.spec.limits import MAX_NAME_LENGTH
from sweeps.spec.source import Overrides, Spec
from tracking.plan import Cell, Plan
from twostep import Scenario
from twostep.engines import refusals
from twostep.errors import InputError, ScenarioError
from twostep.worlds.equations.account import Belief

DEFAULT_ERRORS = (2, 4, 8, 16)
RIGHT_PANEL = "right-beliefs"  # no parameter's name has a hyphen

_SUFFIX = "-audit"
_MOST_ERRORS = 50
_SMALLEST_ERROR, _LARGEST_ERROR = 0.01, 1e6

log = logging.getLogger("twostep")


def audit(
    spec: Spec,
    overrides: Overrides = (),
    *,
    errors: Sequence[float] | str = DEFAULT_ERRORS,
    **options: Any,
) -> Outcome:
    """Find which wrong belief would make support harmful, and write a briefing.

    It runs the sweep NAME-audit, in which the agent's beliefs are right except for one at a time.
    The spec's own panels are left out.

    Parameters
    ----------
    spec, overrides
        As for `run`.
    errors
        By how many prior sds each uncertain belief is moved from the truth, either way.
    **options
        The fields of `RunOptions`.

    Returns
    -------
    Outcome
        As from `run`. Its `beliefs` are ranked, most harmful first.

    Examples
    --------
    >>> spec = {"name": "policy", "patients": 1, "inference.engine": "exact"}
    >>> worst = audit(spec, errors=[20]).beliefs[0]
    >>> worst.key, worst.harm_below, worst.harm_above
    ('agent.mu_a.mean', -18.0, 22.0)
    """
    show_notices()
    return run_plan(audit_plan(spec, overrides, errors), RunOptions(**options))


def audit_plan(spec: Spec, overrides: Overrides, errors: Sequence[float] | str) -> Plan:
    sizes, given = _checked(errors), _quiet_plan(spec, overrides)
    stated = _base_scenario(given)
    values = stated.values()
    truths = {f"agent.{name}.mean": truth for name, truth in _parameters(values).items()}
    corrections = {key: truth for key, truth in truths.items() if values[key] != truth}
    right = stated.with_values(corrections)
    panels: dict[str, Any] = {RIGHT_PANEL: [{}]}
    for belief in right.resolved.account.beliefs():
        panels[belief.name] = [{belief.key: value} for value in _believed(right, belief, sizes)]
    if len(panels) == 1:
        raise InputError(
            "The agent is sure of every parameter, so there is no belief to audit. Give it a "
            "prior with an sd above 0, under agent.NAME.sd."
        )

    document = yaml.safe_load(given.spec)
    name = given.name if given.audit else given.name[: MAX_NAME_LENGTH - len(_SUFFIX)] + _SUFFIX
    notices = document.get("notices", [])
    if corrections:
        ignored = ", ".join(corrections)
        notices.append(f"An audit starts from right beliefs, so it ignores the spec's {ignored}.")
        log.warning(notices[-1])
    if not given.audit and any(panel.keys for panel in given.panels):
        log.info("An audit makes its own panels, so it leaves out those of the spec.")
    changes = {"name": name, "panels": panels, "audit": True, "notices": notices}
    return planning.plan(document | changes, corrections)


def _quiet_plan(spec: Spec, overrides: Overrides) -> Plan:
    """The audit's own plan will give the same notices."""
    was_disabled, log.disabled = log.disabled, True
    try:
        return planning.plan(spec, overrides)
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


def _believed(scenario: Scenario, belief: Belief, sizes: list[float]) -> list[Any]:
    """The right value and the wrong ones, without any that cannot be, such as an sd below 0."""
    values = []
    for error in [*(-size for size in reversed(sizes)), 0, *sizes]:
        moved = np.add(belief.mean, np.multiply(error, belief.sd))
        value = np.vectorize(lambda number: float(f"{number:.12g}"))(moved) if error else moved
        is_inside = np.all(((belief.low < moved) & (moved < belief.high)) | (moved == belief.mean))
        if is_inside and _is_served(scenario, {belief.key: value.tolist()}):
            values.append(value.tolist())
    return values


def _is_served(scenario: Scenario, values: dict[str, Any]) -> bool:
    try:
        return not refusals(scenario.with_values(values).resolved)
    except ScenarioError:
        return False
