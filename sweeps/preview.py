"""What `run` would do. Starts no Ray and writes nothing."""

import logging
from contextlib import suppress

from sweeps.notices import replacement_notice, show_notices
from sweeps.spec import planning
from sweeps.spec.source import Overrides, Spec
from tracking import store
from tracking.errors import UnknownSweep
from tracking.plan import Plan
from tracking.progress import Status

log = logging.getLogger("twostep")


def dry_run(spec: Spec, overrides: Overrides = (), *, tracking_uri: str | None = None) -> Status:
    """The status that a spec has in the store now.

    Parameters
    ----------
    spec, overrides
        As for `run`.
    tracking_uri
        The store. By default MLFLOW_TRACKING_URI, else mlflow.db in the current folder.

    Returns
    -------
    Status
        How many tasks it has, and how many of them are done.

    Examples
    --------
    >>> dry_run("paper").pending
    12050
    """
    show_notices()
    return preview(planning.plan(spec, overrides), store.locate(tracking_uri))


def preview(plan: Plan, location: store.Location) -> Status:
    if not location.is_new:  # a new store is answered without importing MLflow
        with suppress(UnknownSweep):
            sweep = store.open_sweep(plan.name, location)
            ledger, old = sweep.ledger(plan), sweep.stored_plan()
            if old and (count := ledger.left_out(old)):
                log.warning(replacement_notice(plan.name, count))
            return ledger.status()
    return Status(
        name=plan.name, planned=plan.task_count, pending=plan.task_count, rows=plan.row_count
    )
