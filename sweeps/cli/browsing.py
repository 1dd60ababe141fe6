"""Commands that read stored sweeps."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tracking
from sweeps.cli import output
from sweeps.cli import parameters as p
from sweeps.options import store_flags
from tracking.progress import COUNTS
from tracking.store.location import locate
from tracking.store.server import HOST, require_free_port, server_command


def status(
    name: Annotated[str | None, Argument(help="The sweep's name. Default: all sweeps.")] = None,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    json: p.Json = False,
) -> None:
    """Count tasks, and group failures by cause."""
    with p.chosen_store(tracking_uri, cluster) as uri:
        found = tracking.statuses(uri) if name is None else tracking.status(name, uri)
    if json:
        output.print_json(found)
    elif not isinstance(found, list):
        output.print_status(found, store_flags(tracking_uri, cluster))
    elif found:
        output.print_table([("sweep", *COUNTS), *((s.name, *s.counts().values()) for s in found)])
    else:
        print(f"No sweeps in {cluster or locate(tracking_uri)}. Try `twostep run quickstart`.")


def report(
    name: p.Name,
    out: p.Out = None,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    json: p.Json = False,
) -> None:
    """Write figures and index.html from the tracked runs."""
    with p.chosen_store(tracking_uri, cluster) as uri:
        show_report(name, uri, out, store_flags(tracking_uri, cluster), json)


def show_report(
    name: str, uri: str | None, out: str | Path | None, where: list[str], json: bool
) -> None:
    made = tracking.report(name, uri, out=out)
    if json:
        texts = {"report": made.index, "findings": made.findings, "caveats": made.caveats}
        output.print_json(vars(made.status) | texts)
    else:
        output.print_report(made.status, made.findings, made.caveats, made.index, where)


def compare(
    names: Annotated[list[str], Argument(help="Two or more sweeps.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: reports/A-vs-B.")] = None,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    json: p.Json = False,
) -> None:
    """Overlay sweeps, panel by panel."""
    with p.chosen_store(tracking_uri, cluster) as uri:
        index = tracking.compare(names, uri, out=out)
    if json:
        output.print_json({"report": index})
    else:
        print(f"Report: {index}")


def export(
    name: p.Name,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .parquet file.")],
    summary: Annotated[bool, Option("--summary", help="A row for each cell instead.")] = False,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
    json: p.Json = False,
) -> None:
    """Write the tidy table: a row for each panel, cell and patient."""
    from tracking.analysis.export import check_table_path, write_table

    check_table_path(out)
    with p.chosen_store(tracking_uri, cluster) as uri:
        table = (tracking.summary if summary else tracking.load)(name, uri)
    write_table(table, out)
    if json:
        output.print_json({"file": out, "rows": len(table)})
    else:
        print(f"Wrote {len(table):,} rows to {out}")


def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port on loopback.")] = 5000,
    workers: Annotated[int, Option(min=1, help="Server processes.")] = 1,
    tracking_uri: p.TrackingUri = None,
    cluster: p.Cluster = None,
) -> None:
    """Serve the MLflow UI on loopback, until Ctrl-C."""
    if cluster:
        _forward_ui(cluster, port, tracking_uri)
        return
    location = locate(tracking_uri)
    if location.is_server:
        print(f"This store is a server with a UI of its own: {location}")
        return
    require_free_port(port)
    from tracking.store.connection import open_store

    open_store(location)
    print(
        f"Serving {location} at http://{HOST}:{port} in a few seconds. Ctrl-C stops it.", flush=True
    )
    os.execve(sys.executable, *server_command(location, port, workers))


def _forward_ui(cluster: Path, port: int, tracking_uri: str | None) -> None:
    from sweeps.remote.head import connect

    p.refuse_with_cluster(tracking_uri=tracking_uri)
    require_free_port(port)
    with connect(cluster, port) as head:
        print(f"MLflow: {head.tracking_uri}\nRay dashboard: {head.dashboard}", flush=True)
        for _ in head.tunnel.stderr or ():  # ssh would block once its complaints filled the pipe
            pass
    raise tracking.StoreError("The connection to the head was lost. Run the command again.")
