"""Commands that make and run sweeps."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sweeps.cli import output
from sweeps.cli import parameters as p
from sweeps.options import RunOptions, flag, store_flags
from tracking import store
from twostep.errors import InputError

if TYPE_CHECKING:
    from sweeps.driver import Outcome
    from tracking.plan import Plan

_DEFAULT = RunOptions()


def init(
    preset: Annotated[str, Argument(help="The preset to start from.")] = "template",
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema instead.")] = False,
) -> None:
    """Print a commented spec to edit, or its JSON Schema."""
    if schema:
        from sweeps.spec.schema import spec_schema

        output.print_json(spec_schema())
    else:
        from sweeps.spec.presets import preset_text

        print(preset_text(preset), end="")


def run(
    spec: p.Spec,
    overrides: p.Overrides = None,
    dry_run: p.DryRun = False,
    address: p.Address = None,
    cpus_per_task: p.CpusPerTask = _DEFAULT.cpus_per_task,
    task_timeout: p.TaskTimeout = _DEFAULT.task_timeout,
    store_timeout: p.StoreTimeout = _DEFAULT.store_timeout,
    writers: p.Writers = _DEFAULT.writers,
    bulk: p.Bulk = _DEFAULT.bulk,
    out: p.Out = None,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    detach: p.Detach = False,
    json: p.Json = False,
) -> None:
    """Run what is not yet finished, then write the report."""
    from sweeps.spec import planning

    launch(planning.plan(spec, overrides or ()), locals())


def launch(plan: "Plan", arguments: dict[str, Any]) -> None:
    """Preview the plan, or run it here or on a cluster, as the arguments of `run` ask."""
    from sweeps.spec.patients import describe_patients

    options = _options(arguments)
    dry_run, cluster, json = arguments["dry_run"], arguments["cluster"], arguments["json"]
    for line in describe_patients(plan):
        print(line, file=sys.stdout if dry_run and not json else sys.stderr)
    if dry_run:
        with p.chosen_store(options.tracking_uri, cluster) as where:
            _show_plan(plan, where, options, json)
    elif cluster:
        from sweeps.remote.job import SPEC_FILE

        words = ["run", SPEC_FILE]
        _on_cluster(cluster, plan.name, words, plan.spec, options, arguments["detach"], json)
    else:
        from sweeps.driver import run_plan

        _conclude(run_plan(plan, options), options, json)


def rerun(
    name: p.Name,
    unconverged: Annotated[
        bool, Option("--unconverged", help="Also take unconverged tasks, with more work.")
    ] = False,
    outdated: Annotated[
        bool, Option("--outdated", help="Also repeat results of an earlier simulation engine.")
    ] = False,
    dry_run: p.DryRun = False,
    address: p.Address = None,
    cpus_per_task: p.CpusPerTask = _DEFAULT.cpus_per_task,
    task_timeout: p.TaskTimeout = _DEFAULT.task_timeout,
    store_timeout: p.StoreTimeout = _DEFAULT.store_timeout,
    writers: p.Writers = _DEFAULT.writers,
    bulk: p.Bulk = _DEFAULT.bulk,
    out: p.Out = None,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    detach: p.Detach = False,
    json: p.Json = False,
) -> None:
    """Run a stored sweep's failed and missing tasks."""
    options, also = _options(locals()), {"unconverged": unconverged, "outdated": outdated}
    if dry_run:
        with p.chosen_store(tracking_uri, cluster) as where:
            _show_plan(store.open_sweep(name, where).plan(), where, options, json, **also)
    elif cluster:
        words = ["rerun", *(flag(kind) for kind, wanted in also.items() if wanted), "--", name]
        _on_cluster(cluster, name, words, "", options, detach, json)
    else:
        from sweeps import driver

        outcome = driver.rerun(name, **also, **vars(options))
        _conclude(outcome, options, json)
        if any(also.values()) and outcome.failures:
            raise Exit(1)


def _options(arguments: dict[str, Any]) -> RunOptions:
    if arguments["cluster"]:
        p.refuse_with_cluster(tracking_uri=arguments["tracking_uri"], address=arguments["address"])
    elif arguments["detach"]:
        raise InputError("--detach leaves the driver on a cluster's head. Add --cluster FILE.")
    return RunOptions(**{name: arguments[name] for name in vars(_DEFAULT)})


def _show_plan(
    plan: "Plan", where: store.Location, options: RunOptions, json: bool, **also: bool
) -> None:
    from sweeps.execution.tasks import Repeats
    from sweeps.preview import preview, with_estimate

    status, left = preview(plan, where, Repeats(**also))
    if json:
        output.print_json(with_estimate(plan, status, left, options))
        return
    output.print_table(
        [("panel", "varies", "cells", "rows")]
        + [
            (
                panel.name,
                ", ".join(panel.keys),
                len(panel.cells),
                len(panel.cells) * plan.patient_count,
            )
            for panel in plan.panels
        ]
    )
    print(
        f"\n{plan.name}: {plan.patient_count:,} patient(s), {status.rows:,} rows, "
        f"{status.planned:,} distinct tasks: {status.done:,} done, {status.failed:,} failed, "
        f"{status.pending:,} pending."
    )
    if status.unconverged:
        print(f"{status.unconverged:,} of those done are unconverged.")
    if status.outdated:
        print(f"{status.outdated:,} of those done are outdated.")
    if left:
        sys.stdout.flush()  # timing some tasks may take a few seconds
        duration = with_estimate(plan, status, left, options).estimate
        print(f"Running {sum(left.values()):,} task(s) would take {duration}.")


def _conclude(outcome: "Outcome", options: RunOptions, json: bool) -> None:
    if outcome.stopped_early:
        reasons = "; ".join(group.error for group in outcome.failures[:3])
        print(f"Stopped early, because every task failed: {reasons}", file=sys.stderr)
    if json:
        output.print_json(outcome)
    else:
        where = store_flags(options.tracking_uri)
        output.print_report(outcome, outcome, outcome.report, where)
    if outcome.failed or outcome.pending:
        raise Exit(1)


def _on_cluster(
    cluster: Path,
    name: str,
    words: list[str],
    spec: str,
    options: RunOptions,
    detach: bool,
    json: bool,
) -> None:
    from sweeps.cli.browsing import show_report
    from sweeps.remote.head import connect
    from sweeps.remote.job import Job

    with connect(cluster) as head:
        job = Job(head)
        job.submit(name, words, spec, options)
        if detach:
            if json:
                output.print_json({"name": name, "job": job.id})
            return
        status = job.follow()
        if status in (0, 1):
            show_report(name, head.store, options.out, store_flags(None, cluster), json)
    raise Exit(status if status in (0, 1, 2, 130) else 1)
