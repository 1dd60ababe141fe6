"""Run what a sweep still lacks, then report on it."""

import logging
import threading
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from sweeps.execution.interruption import Interrupted
from sweeps.execution.tasks import MAX_EFFORT, Task, remaining_tasks
from sweeps.notices import show_notices
from sweeps.options import RunOptions, rerun_command, store_flags
from sweeps.spec import planning
from sweeps.spec.source import Overrides, Spec
from tracking.errors import StoreError
from tracking.ledger import Ledger
from tracking.plan import Plan
from tracking.progress import Status
from tracking.queries import open_sweep
from tracking.store.catalogue import ensure_summary
from tracking.store.connection import open_store
from tracking.store.lease import sole_driver
from tracking.store.location import locate
from tracking.store.run_reader import read_ledger
from tracking.store.summary_run import SummaryRun
from tracking.store.task_run import mend
from tracking.store.write_ahead import write_ahead
from twostep.errors import InputError

if TYPE_CHECKING:
    from sweeps.execution.fan_out import Ending
    from tracking.reporting.sweep_report import Report

log = logging.getLogger("twostep")


@dataclass(frozen=True, kw_only=True)
class Outcome(Status):
    """A sweep's status after a run, and what the run found."""

    ran: int
    """Tasks that this run brought to a result or a failure."""
    stopped_early: bool
    report: Path
    findings: dict[str, str]
    caveats: list[str]


def run(spec: Spec, overrides: Overrides = (), **options: Any) -> Outcome:
    """Run the tasks of a spec that are not finished yet, and write the report.

    `spec` is a file, a preset's name or a mapping. `overrides` maps dotted keys to values, as
    `--set` does. `options` are the fields of `RunOptions`, named like the command's flags.
    """
    show_notices()
    return run_plan(planning.plan(spec, overrides), RunOptions(**options))


def run_plan(plan: Plan, options: RunOptions) -> Outcome:
    store = open_store(locate(options.tracking_uri))
    store.patience = options.store_timeout
    return _drive(ensure_summary(store, plan.name), plan, options, unconverged=False)


def rerun(name: str, *, unconverged: bool = False, **options: Any) -> Outcome:
    """Run a stored sweep's failed and missing tasks, and with `unconverged` its flagged ones."""
    show_notices()
    settings = RunOptions(**options)
    store = open_sweep(name, settings.tracking_uri).store  # refuses an unknown name
    store.patience = settings.store_timeout
    return _drive(ensure_summary(store, name), None, settings, unconverged)


def _drive(
    summary: SummaryRun, plan: Plan | None, options: RunOptions, unconverged: bool
) -> Outcome:
    resume = (
        f"`{rerun_command(summary.name, store_flags(options.tracking_uri))}` goes on from here."
    )
    try:
        with write_ahead(summary.store.location.file), sole_driver(summary) as lost:
            plan = plan or _with_current_keys(summary.plan())
            summary.save_plan(plan)
            ending, ran = _fill(summary, plan, options, unconverged, lost)
            if ending == "interrupted":
                _stop(summary, plan)
            report = _finish(summary, plan, options)
    except StoreError as error:
        raise StoreError(f"{error} What was saved is safe, and {resume}") from error
    except Interrupted as error:
        raise Interrupted(f"{error} {resume}") from None
    return Outcome(
        **vars(report.status),
        ran=ran,
        stopped_early=ending == "hopeless",
        report=report.index,
        findings=report.findings,
        caveats=report.caveats,
    )


def _fill(
    summary: SummaryRun, plan: Plan, options: RunOptions, unconverged: bool, lost: threading.Event
) -> tuple["Ending", int]:
    queue = _work_left(summary, plan, unconverged)
    if not queue:
        return "complete", 0
    from sweeps.execution.fan_out import fan_out  # Ray is needed only when there is work

    summary.start()
    try:
        return fan_out(summary, plan, queue, options, lost)
    except InputError:
        with suppress(StoreError):
            summary.finish("FAILED", {})
        raise


def _work_left(summary: SummaryRun, plan: Plan, unconverged: bool) -> deque[Task]:
    ledger = _mended_ledger(summary, plan)
    queue, status = remaining_tasks(ledger, unconverged=unconverged), ledger.status()
    log.info(
        f"{plan.name}: {status.done:,} of {plan.task_count:,} tasks done, {len(queue):,} to run."
    )
    if unconverged and status.unconverged and not queue:
        log.warning(
            f"The unconverged tasks have had their {MAX_EFFORT} reruns. Try another engine."
        )
    return queue


def _stop(summary: SummaryRun, plan: Plan) -> NoReturn:
    status = _mended_ledger(summary, plan).status()
    summary.finish("KILLED", status.counts())
    raise Interrupted(f"Interrupted, with {status.done:,} of {status.planned:,} tasks saved.")


def _finish(summary: SummaryRun, plan: Plan, options: RunOptions) -> "Report":
    from tracking.analysis.table import tabulate
    from tracking.reporting.sweep_report import write_report  # seaborn takes seconds to import

    results = tabulate(_mended_ledger(summary, plan, None))
    summary.finish("FAILED" if results.status.failed else "FINISHED", results.status.counts())
    made = write_report(results, Path(options.out) if options.out else None)
    summary.attach(list(made.files))
    return made


def _mended_ledger(
    summary: SummaryRun, plan: Plan, metrics: Collection[str] | None = ("converged",)
) -> Ledger:
    ledger = read_ledger(summary, plan, metrics)
    mend(summary, ledger)
    return ledger


def _with_current_keys(plan: Plan) -> Plan:
    """Under a newer model version the tasks get new keys, so old and new results never mix."""
    panels = [
        replace(p, cells=[replace(c, digest=plan.scenario(c).digest()) for c in p.cells])
        for p in plan.panels
    ]
    return replace(plan, panels=panels)
