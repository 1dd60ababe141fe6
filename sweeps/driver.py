"""Run what a sweep still lacks, then report on it."""

import logging
from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweeps.estimate import estimate
from sweeps.execution.connection import needs_private_ray
from sweeps.execution.interruption import Interrupted, StopRequest, deferred_interrupts
from sweeps.execution.private_ray import PrivateRay
from sweeps.execution.tasks import MAX_EFFORT, Repeats, Task, by_cell, remaining_tasks
from sweeps.notices import replacement_notice, show_notices
from sweeps.options import RunOptions, command_for, store_flags
from sweeps.spec import planning
from sweeps.spec.source import Overrides, Spec
from tracking import store
from tracking.errors import StoreError
from tracking.plan import Plan
from tracking.progress import Status

if TYPE_CHECKING:
    from tracking.analysis.belief_ranking import BeliefHarm, MistakeHarm
    from tracking.reporting.sweep_report import Report
    from tracking.store import StoredSweep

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
    beliefs: tuple["BeliefHarm", ...] = ()
    """For an audit, its beliefs, most harmful first, over `first` and `experienced`."""
    stages: dict[str, tuple["BeliefHarm", ...]] = field(default_factory=dict)
    """The same for each stage that was not left out."""
    mistakes: tuple["MistakeHarm", ...] = ()
    """The harm from taking the prediction for the outcome without treatment, or with it."""
    advice: tuple[str, ...] = ()
    """What the briefing says to do."""


def run(spec: Spec, overrides: Overrides = (), **options: Any) -> Outcome:
    """Run the tasks of a spec that are not finished yet, and write the report.

    Parameters
    ----------
    spec
        A file, a preset's name or a mapping.
    overrides
        Dotted keys and their values, as `--set` takes them.
    **options
        The fields of `RunOptions`, named like the command's flags.

    Returns
    -------
    Outcome
        The counts of tasks, the findings and the report's path. Failed tasks raise nothing.

    Examples
    --------
    >>> run("quickstart", {"name": "example", "patients": 1, "inference.engine": "exact"}).done
    25
    """
    show_notices()
    return run_plan(planning.plan(spec, overrides), RunOptions(**options))


def run_plan(plan: Plan, options: RunOptions) -> Outcome:
    return _drive(plan.name, plan, options, Repeats())


def rerun(
    name: str, *, unconverged: bool = False, outdated: bool = False, **options: Any
) -> Outcome:
    """Run a stored sweep's failed and missing tasks, and write the report.

    Parameters
    ----------
    name
        The sweep's name.
    unconverged
        Also give its unconverged tasks another attempt, with more work.
    outdated
        Also repeat the results that an earlier `simulation` engine gave.
    **options
        The fields of `RunOptions`.

    Returns
    -------
    Outcome
        As from `run`.

    Examples
    --------
    >>> _ = run("quickstart", {"name": "example", "patients": 1, "inference.engine": "exact"})
    >>> rerun("example").ran
    0
    """
    show_notices()
    return _drive(name, None, RunOptions(**options), Repeats(unconverged, outdated))


def _drive(name: str, plan: Plan | None, options: RunOptions, repeats: Repeats) -> Outcome:
    location, timeout = store.locate(options.tracking_uri), options.store_timeout
    with deferred_interrupts() as stop, PrivateRay() as private:
        if plan and location.surely_lacks(name) and needs_private_ray(options.address):
            private.start()  # there will be work, and MLflow takes as long to open as Ray to start
        with stop.at_once():
            if plan:
                opened = store.open_store(location, timeout=timeout)
            else:
                opened = store.open_sweep(name, location, timeout).store
        opened.hurry = stop.event
        resume = "To go on, run the same command."
        try:
            sweep = store.ensure_sweep(opened, name)
            with sweep.driving() as lost:
                plan = plan or _with_current_keys(sweep.plan())
                queue = _work_left(sweep, plan, options, repeats)
                flags = [*store_flags(options.tracking_uri), *["--outdated"] * repeats.outdated]
                command = command_for("rerun", name, flags)
                resume, ran, gave_up = f"`{command}` goes on from here.", 0, False
                if queue and not stop.is_made:
                    from sweeps.execution.fan_out import FanOut  # only work needs Ray

                    sweep.note_versions()
                    load_report = partial(import_module, "tracking.reporting.sweep_report")
                    fan_out = FanOut(sweep, options, private, stop, lost)
                    ran, gave_up = fan_out.run(plan, queue, meanwhile=load_report)
                report = _conclude(sweep, plan, options, stop)
        except (StoreError, KeyboardInterrupt) as error:
            if stop.is_made or isinstance(error, KeyboardInterrupt):
                raise Interrupted(f"{str(error) or 'Interrupted.'} {resume}") from None
            raise StoreError(f"{error} What was saved is safe. {resume}") from error
    return Outcome(
        **vars(report.status),
        ran=ran,
        stopped_early=gave_up,
        report=report.index,
        findings=report.findings,
        caveats=report.caveats,
        **report.audit_fields(),
    )


def _work_left(
    sweep: "StoredSweep", plan: Plan, options: RunOptions, repeats: Repeats
) -> deque[Task]:
    ledger = sweep.mended_ledger(plan)
    if (old := sweep.stored_plan()) and (count := ledger.left_out(old)):
        flags = [f"--earlier={sweep.keep_spec(old.spec)}", *store_flags(options.tracking_uri)]
        log.warning(
            f"{replacement_notice(plan.name, count)} `{command_for('spec', plan.name, flags)}` "
            "prints the earlier spec, and running that brings them back."
        )
    sweep.save_plan(plan)
    sweep.describe(plan)
    queue, status = remaining_tasks(ledger, repeats), ledger.status()
    log.info(
        f"{plan.name}: {status.done:,} of {plan.task_count:,} tasks done, {len(queue):,} to run."
    )
    for warning in estimate(plan, by_cell(queue), options, budget=0).warnings if queue else ():
        log.warning(warning)
    if repeats.unconverged and status.unconverged and not queue:
        log.warning(
            f"The unconverged tasks have had their {MAX_EFFORT} reruns. Try another engine."
        )
    return queue


def _conclude(sweep: "StoredSweep", plan: Plan, options: RunOptions, stop: StopRequest) -> "Report":
    ledger = sweep.mended_ledger(plan, whole=not stop.is_made)
    status = ledger.status()
    if stop.is_made:
        sweep.finish("KILLED", status.counts())
        raise Interrupted(f"Interrupted, with {status.done:,} of {status.planned:,} tasks saved.")
    sweep.finish("FINISHED" if status.done == status.planned else "FAILED", status.counts())
    with stop.at_once():
        from tracking.queries import publish_report

        return publish_report(sweep, ledger, options.out)


def _with_current_keys(plan: Plan) -> Plan:
    """Under a newer model version the tasks get new keys, so old and new results never mix."""
    panels = [
        replace(p, cells=[replace(c, digest=plan.scenario(c).digest()) for c in p.cells])
        for p in plan.panels
    ]
    return replace(plan, panels=panels)
