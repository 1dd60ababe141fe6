"""Commands that read stored sweeps."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tracking
from sweeps.cli import output
from sweeps.cli import parameters as p
from tracking import store
from tracking.progress import COUNTS
from twostep.errors import InputError


def status(
    where: p.Where,
    name: Annotated[str | None, Argument(help="The sweep's name. Default: all sweeps.")] = None,
    json: p.Json = False,
) -> None:
    """Count tasks, and group failures by cause."""
    with where.store() as uri:
        found = tracking.statuses(uri) if name is None else tracking.status(name, uri)
    if json:
        output.print_json(found)
    elif not isinstance(found, list):
        output.print_status(found, where.flags)
    elif found:
        counts = [*COUNTS, *["outdated"] * any(each.outdated for each in found)]
        rows = ([each.name, *(getattr(each, count) for count in counts)] for each in found)
        output.print_table([("sweep", *counts), *rows])
    else:
        print(f"No sweeps in {where.cluster or uri}. Try `twostep run quickstart`.")


def report(where: p.Where, name: p.Name, out: p.Out = None, json: p.Json = False) -> None:
    """Write figures and index.html from the tracked runs."""
    with where.store() as uri:
        show_report(name, uri, out, where.flags, json)


def show_report(
    name: str, uri: store.Location, out: str | Path | None, where: list[str], json: bool
) -> None:
    made = tracking.report(name, uri, out=out)
    if json:
        texts = {"report": made.index, "findings": made.findings, "caveats": made.caveats}
        output.print_json(vars(made.status) | texts | made.audit_fields())
    else:
        output.print_report(made.status, made, made.index, where)


def compare(
    where: p.Where,
    names: Annotated[list[str], Argument(help="Two or more sweeps.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: reports/A-vs-B.")] = None,
    json: p.Json = False,
) -> None:
    """Overlay sweeps, panel by panel."""
    with where.store() as uri:
        index = tracking.compare(names, uri, out=out)
    if json:
        output.print_json({"report": index})
    else:
        print(f"Report: {index}")


def export(
    where: p.Where,
    name: p.Name,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .parquet file.")],
    summary: Annotated[bool, Option("--summary", help="A row for each cell instead.")] = False,
    json: p.Json = False,
) -> None:
    """Write the tidy table: a row for each panel, cell and patient."""
    from tracking.analysis.export import check_table_path, write_table

    check_table_path(out)
    with where.store() as uri:
        table = (tracking.summary if summary else tracking.load)(name, uri)
    write_table(table, out)
    if json:
        output.print_json({"file": out, "rows": len(table)})
    else:
        print(f"Wrote {len(table):,} rows to {out}")


def spec(
    where: p.Where,
    name: p.Name,
    earlier: Annotated[
        int | None, Option(min=1, metavar="N", help="One that was replaced; 1 is the oldest.")
    ] = None,
) -> None:
    """Print a stored sweep's spec, with its patients."""
    with where.store() as uri:
        sweep = store.open_sweep(name, uri)
        specs = sweep.earlier_specs() if earlier else [sweep.plan().spec]
    if (earlier or 1) > len(specs):
        raise InputError(
            f"{name!r} has {len(specs)} earlier spec(s). Leave out or lower --earlier."
        )
    print(specs[(earlier or 1) - 1], end="")
