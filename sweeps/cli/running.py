"""Commands that make and run sweeps."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from sweeps.cli import output
from sweeps.cli import parameters as p
from sweeps.options import flag
from tracking import store

if TYPE_CHECKING:
    from sweeps.driver import Outcome
    from tracking.plan import Plan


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


def run(how: p.Launch, spec: p.Spec, overrides: p.Overrides = None) -> None:
    """Run what is not yet finished, then write the report."""
    from sweeps.spec import planning

    launch(planning.plan(spec, overrides or ()), how)


def launch(plan: "Plan", how: p.Launch) -> None:
    """Preview the plan, or run it here or on a cluster."""
    from sweeps.spec.patients import describe_patients

    for line in describe_patients(plan):
        print(line, file=sys.stdout if how.dry_run and not how.json else sys.stderr)
    if how.dry_run:
        with how.store() as where:
            _show_plan(plan, where, how)
    elif how.cluster:
        from sweeps.remote.job import SPEC_FILE

        _on_cluster(how.cluster, plan.name, ["run", SPEC_FILE], plan.spec, how)
    else:
        from sweeps.driver import run_plan

        _conclude(run_plan(plan, how.options), how)


def rerun(
    how: p.Launch,
    name: p.Name,
    unconverged: Annotated[
        bool, Option("--unconverged", help="Also take unconverged tasks, with more work.")
    ] = False,
    outdated: Annotated[
        bool, Option("--outdated", help="Also repeat results of an earlier simulation engine.")
    ] = False,
) -> None:
    """Run a stored sweep's failed and missing tasks."""
    also = {"unconverged": unconverged, "outdated": outdated}
    if how.dry_run:
        with how.store() as where:
            _show_plan(store.open_sweep(name, where).plan(), where, how, **also)
    elif how.cluster:
        words = ["rerun", *(flag(kind) for kind, wanted in also.items() if wanted), "--", name]
        _on_cluster(how.cluster, name, words, "", how)
    else:
        from sweeps import driver

        outcome = driver.rerun(name, **also, **vars(how.options))
        _conclude(outcome, how)
        if any(also.values()) and outcome.failures:
            raise Exit(1)


def _show_plan(plan: "Plan", where: store.Location, how: p.Launch, **also: bool) -> None:
    from sweeps.execution.tasks import Repeats
    from sweeps.preview import preview, with_estimate

    status, left = preview(plan, where, Repeats(**also))
    if how.json:
        output.print_json(with_estimate(plan, status, left, how.options))
        return
    sizes = [
        (panel.name, ", ".join(panel.keys if panel.cells[1:] else ()), len(panel.cells))
        for panel in plan.panels
    ]
    rows = [(*size, size[-1] * plan.patient_count) for size in sizes]
    output.print_table([("panel", "varies", "cells", "rows"), *rows])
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
        duration = with_estimate(plan, status, left, how.options).estimate
        print(f"Running {sum(left.values()):,} task(s) would take {duration}.")


def _conclude(outcome: "Outcome", how: p.Launch) -> None:
    if outcome.stopped_early:
        reasons = "; ".join(group.error for group in outcome.failures[:3])
        print(f"Stopped early, because every task failed: {reasons}", file=sys.stderr)
    if how.json:
        output.print_json(outcome)
    else:
        output.print_report(outcome, outcome, outcome.report, how.flags)
    if outcome.failed or outcome.pending:
        raise Exit(1)


def _on_cluster(cluster: Path, name: str, words: list[str], spec: str, how: p.Launch) -> None:
    from sweeps.cli.browsing import show_report
    from sweeps.remote.head import connect
    from sweeps.remote.job import Job

    with connect(cluster) as head:
        job = Job(head)
        job.submit(name, words, spec, how.options)
        if how.detach:
            if how.json:
                output.print_json({"name": name, "job": job.id})
            return
        status = job.follow()
        if status in (0, 1):
            show_report(name, head.store, how.out, how.flags, how.json)
    raise Exit(status if status in (0, 1, 2, 130) else 1)
