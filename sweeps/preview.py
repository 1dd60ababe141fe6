"""What `run` would do. Starts no Ray and writes nothing."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from sweeps.estimate import estimate
from sweeps.execution.tasks import Repeats, Task, by_cell, in_turns, remaining_tasks
from sweeps.notices import replacement_notice, show_notices
from sweeps.options import RunOptions
from sweeps.spec import planning
from sweeps.spec.source import Overrides, Spec
from tracking import store
from tracking.errors import UnknownSweep
from tracking.plan import Plan
from tracking.progress import Status

_TIMING_SECONDS = 5.0

log = logging.getLogger("twostep")


@dataclass(frozen=True, kw_only=True)
class Preview(Status):
    """A spec's status in the store, and what running the rest would take."""

    estimated_seconds: float
    """On this machine, as busy as it is now, with start-up and the report."""
    estimate: str
    """The same in words, which say if it is only rough or a lower limit."""
    warnings: tuple[str, ...]
    """Of settings that would take days, exhaust the memory or fail."""


def dry_run(spec: Spec, overrides: Overrides = (), *, tracking_uri: str | None = None) -> Preview:
    """The status that a spec has in the store now, and how long the rest would take.

    Parameters
    ----------
    spec, overrides
        As for `run`.
    tracking_uri
        The store. By default MLFLOW_TRACKING_URI, else mlflow.db in the current folder.

    Returns
    -------
    Preview
        How many tasks it has, how many of them are done, and the time for the others.

    Examples
    --------
    >>> dry_run("paper").pending
    12050
    """
    show_notices()
    plan = planning.plan(spec, overrides)
    return with_estimate(plan, *preview(plan, store.locate(tracking_uri), Repeats()), RunOptions())


def preview(
    plan: Plan, location: store.Location, repeats: Repeats
) -> tuple[Status, Mapping[Task, int]]:
    """With the tasks that would run, by cell."""
    if not location.is_new:  # a new store is answered without importing MLflow
        with suppress(UnknownSweep):
            sweep = store.open_sweep(plan.name, location)
            ledger, old = sweep.ledger(plan), sweep.stored_plan()
            if old and (count := ledger.left_out(old)):
                log.warning(replacement_notice(plan.name, count))
            return ledger.status(), by_cell(remaining_tasks(ledger, repeats))
    tasks = plan.task_count
    status = Status(name=plan.name, planned=tasks, pending=tasks, rows=plan.row_count)
    return status, {Task(cell, 0): plan.patient_count for cell in in_turns(plan)}


def with_estimate(
    plan: Plan, status: Status, left: Mapping[Task, int], options: RunOptions
) -> Preview:
    found = estimate(plan, left, options, _TIMING_SECONDS)
    for warning in found.warnings:
        log.warning(warning)
    return Preview(
        **vars(status),
        estimated_seconds=found.seconds,
        estimate=str(found),
        warnings=found.warnings,
    )
