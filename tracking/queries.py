"""Questions about stored sweeps. None of them starts Ray or creates a store."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from tracking import store
from tracking.progress import Status
from tracking.store import Location, StoredSweep
from tracking.store import open_sweep as open_sweep
from twostep.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from tracking.analysis.table import Results
    from tracking.ledger import Ledger
    from tracking.reporting.sweep_report import Report

Where: TypeAlias = str | Location | None

# Matplotlib and SciPy take a second to import, so each function imports only what it needs.


def status(name: str, tracking_uri: Where = None) -> Status:
    """How far one sweep has come.

    Parameters
    ----------
    name
        The sweep's name.
    tracking_uri
        The store. By default MLFLOW_TRACKING_URI, else mlflow.db in the current folder.

    Returns
    -------
    Status
        Counts of its tasks, and its failures grouped by cause.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> status("example").pending
    0
    """
    return open_sweep(name, tracking_uri).ledger().status()


def statuses(tracking_uri: Where = None) -> list[Status]:
    """How far every sweep in a store has come.

    Parameters
    ----------
    tracking_uri
        The store, as for `status`.

    Returns
    -------
    list of Status
        In the order of their names.

    Examples
    --------
    >>> statuses("sqlite:///empty.db")
    []
    """
    found = sorted(store.all_sweeps(tracking_uri), key=lambda sweep: sweep.name)
    return [sweep.ledger().status() for sweep in found]


def load(name: str, tracking_uri: Where = None) -> "pd.DataFrame":
    """A sweep's tidy table.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.

    Returns
    -------
    pandas.DataFrame
        A row for each panel, cell and patient, finished or not, with the fields of `Result`.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> load("example")["status"].unique().tolist()
    ['done']
    """
    return read_results(open_sweep(name, tracking_uri)).table


def summary(name: str, tracking_uri: Where = None) -> "pd.DataFrame":
    """What support does in each cell of a sweep.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.

    Returns
    -------
    pandas.DataFrame
        A row for each panel and cell: the effect of support, the shares helped and harmed, and
        the bias and coverage of the agent's belief, with intervals.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> sorted(set(summary("example")["verdict"]))
    ['harms', 'helps', 'same']
    """
    from tracking.analysis.cell_summary import summarise_cells

    return summarise_cells(read_results(open_sweep(name, tracking_uri)))


def report(name: str, tracking_uri: Where = None, *, out: str | Path | None = None) -> "Report":
    """Write a sweep's figures and index.html, and show them in the MLflow UI.

    Parameters
    ----------
    name, tracking_uri
        The sweep and its store, as for `status`.
    out
        The folder to write to. By default reports/NAME.

    Returns
    -------
    Report
        The page's path, with the status, the findings and the caveats that it shows.

    Examples
    --------
    >>> import sweeps
    >>> quick = {"name": "example", "patients": 1, "inference.engine": "exact"}
    >>> _ = sweeps.run("quickstart", quick)
    >>> report("example").index.as_posix()
    'reports/example/index.html'
    """
    sweep = open_sweep(name, tracking_uri)
    return publish_report(sweep, sweep.ledger(whole=True), out)


def compare(names: list[str], tracking_uri: Where = None, *, out: str | Path | None = None) -> Path:
    """Overlay the panels that several sweeps have in common.

    Parameters
    ----------
    names
        Two or more sweeps.
    tracking_uri
        Their store, as for `status`.
    out
        The folder to write to. By default reports/A-vs-B.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> import sweeps
    >>> spec = {"patients": 1, "inference.engine": "exact", "panels": {"n": {"predictor.n": [9]}}}
    >>> for seed in (1, 2):
    ...     _ = sweeps.run(spec, {"name": f"seed{seed}", "seed": seed})
    >>> compare(["seed1", "seed2"]).as_posix()
    'reports/seed1-vs-seed2/index.html'
    """
    if len(set(names)) < 2:
        raise InputError("A comparison needs two different sweeps. Name at least two.")
    sweeps = [open_sweep(name, tracking_uri) for name in dict.fromkeys(names)]
    from tracking.reporting.comparison import write_comparison

    return write_comparison(list(map(read_results, sweeps)), Path(out) if out else None)


def read_results(sweep: StoredSweep) -> "Results":
    from tracking.analysis.table import tabulate

    return tabulate(sweep.ledger(whole=True))


def publish_report(sweep: StoredSweep, ledger: "Ledger", out: str | Path | None) -> "Report":
    from tracking.analysis.table import tabulate
    from tracking.reporting.sweep_report import write_report

    made = write_report(tabulate(ledger), Path(out) if out else None)
    sweep.publish(ledger.plan, made.findings, list(made.files))
    return made
