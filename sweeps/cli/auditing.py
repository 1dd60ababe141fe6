"""The `audit` command."""

from typing import Annotated

from typer import Option

from sweeps.cli import parameters as p
from sweeps.cli.running import launch


def audit(
    how: p.Launch,
    spec: p.Spec,
    errors: Annotated[
        str, Option(metavar="2,4,...", help="How wrong to make each belief, in prior sds.")
    ] = "2,4,8,16",
    after: Annotated[
        int, Option(metavar="N", help="Earlier patients in the stages of daily use; 0 for none.")
    ] = 50,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="Also run the idle and the wildest errors.")
    ] = False,
    overrides: p.Overrides = None,
) -> None:
    """Find which wrong belief would make the prediction harmful, and write a briefing."""
    from sweeps.auditing import audit_plan

    launch(audit_plan(spec, overrides or (), errors, after, exhaustive), how)
