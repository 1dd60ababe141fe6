"""Questions about stored sweeps. None of them starts Ray or creates a store."""

from pathlib import Path
from typing import TYPE_CHECKING

from tracking.errors import UnknownSweep
from tracking.progress import Status
from tracking.store.catalogue import all_summaries, find_summary
from tracking.store.connection import open_store
from tracking.store.location import locate
from tracking.store.run_reader import read_ledger
from tracking.store.summary_run import SummaryRun
from twostep.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from tracking.analysis.table import Results
    from tracking.reporting.sweep_report import Report

# pandas and seaborn take seconds to import, so each function imports only what it needs.


def open_sweep(name: str, tracking_uri: str | None = None) -> SummaryRun:
    location = locate(tracking_uri)
    if location.is_new:
        raise UnknownSweep(
            f"There is no sweep named {name!r}: {location} does not exist. "
            "Run the sweep first, or check --tracking-uri."
        )
    return find_summary(open_store(location), name)


def read_results(summary_run: SummaryRun) -> "Results":
    from tracking.analysis.table import tabulate

    return tabulate(read_ledger(summary_run, summary_run.plan(), None))


def status(name: str, tracking_uri: str | None = None) -> Status:
    """How far one sweep has come."""
    return _status_of(open_sweep(name, tracking_uri))


def statuses(tracking_uri: str | None = None) -> list[Status]:
    """The same for every sweep in the store."""
    location = locate(tracking_uri)
    return [] if location.is_new else list(map(_status_of, all_summaries(open_store(location))))


def load(name: str, tracking_uri: str | None = None) -> "pd.DataFrame":
    """The tidy table: a row for each panel, cell and patient, finished or not."""

    return read_results(open_sweep(name, tracking_uri)).table


def summary(name: str, tracking_uri: str | None = None) -> "pd.DataFrame":
    """A row for each panel and cell: the effect of support, shares, bias and coverage."""
    from tracking.analysis.cell_summary import summarise_cells

    return summarise_cells(read_results(open_sweep(name, tracking_uri)))


def report(
    name: str, tracking_uri: str | None = None, *, out: str | Path | None = None
) -> "Report":
    """Write the figures and index.html, by default to reports/NAME."""
    summary_run = open_sweep(name, tracking_uri)
    from tracking.reporting.sweep_report import write_report

    made = write_report(read_results(summary_run), Path(out) if out else None)
    summary_run.attach(list(made.files))
    return made


def compare(
    names: list[str], tracking_uri: str | None = None, *, out: str | Path | None = None
) -> Path:
    """Overlay sweeps, and return the path of the page."""
    if len(set(names)) < 2:
        raise InputError("A comparison needs two different sweeps. Name at least two.")
    summary_runs = [open_sweep(name, tracking_uri) for name in dict.fromkeys(names)]
    from tracking.reporting.comparison import write_comparison

    return write_comparison(list(map(read_results, summary_runs)), Path(out) if out else None)


def _status_of(summary_run: SummaryRun) -> Status:
    return read_ledger(summary_run, summary_run.plan()).status()
