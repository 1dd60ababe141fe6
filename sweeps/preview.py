"""What `run` would do. Starts no Ray and writes nothing."""

from contextlib import suppress

from sweeps.spec import planning
from sweeps.spec.source import Overrides, Spec
from tracking.errors import UnknownSweep
from tracking.plan import Plan
from tracking.progress import Status
from tracking.store.location import locate


def dry_run(spec: Spec, overrides: Overrides = (), *, tracking_uri: str | None = None) -> Status:
    """The status that this spec has in the store now."""
    return preview(planning.plan(spec, overrides), tracking_uri)


def preview(plan: Plan, tracking_uri: str | None) -> Status:
    if not locate(tracking_uri).is_new:  # a new store is answered without importing MLflow
        from tracking.queries import open_sweep
        from tracking.store.run_reader import read_ledger

        with suppress(UnknownSweep):
            return read_ledger(open_sweep(plan.name, tracking_uri), plan).status()
    return Status(
        name=plan.name, planned=plan.task_count, pending=plan.task_count, rows=plan.row_count
    )
