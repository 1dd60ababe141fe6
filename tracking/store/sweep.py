"""A stored sweep: all that the rest of twostep does with the store goes through this."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from tracking.errors import StoreError
from tracking.ledger import Ledger, reconcile
from tracking.plan import Plan
from tracking.records import STATUS_METRICS
from tracking.store import artifacts, views
from tracking.store.lease import sole_driver
from tracking.store.run_reader import read_runs
from tracking.store.summary_run import SummaryRun
from tracking.store.task_run import retire_run
from tracking.store.write_ahead import write_ahead
from tracking.store.writer import Writer


class StoredSweep(SummaryRun):
    def ledger(self, plan: Plan | None = None, *, whole: bool = False) -> Ledger:
        """The runs set against a plan, by default the stored one. `whole` reads every metric."""
        plan = plan or self.plan()
        runs = read_runs(self, None if whole else STATUS_METRICS)
        return replace(reconcile(plan, runs, self.versions()), origin=self.run_id)

    def mended_ledger(self, plan: Plan, *, whole: bool = False) -> Ledger:
        """Also retires surplus runs. Only the sole driver may: a rival's look half-written."""
        ledger = self.ledger(plan, whole=whole)
        for run in ledger.surplus:
            is_whole = run.status == "FINISHED" and run.metrics
            retire_run(self, run.run_id, "superseded" if is_whole else "half-written")
        return ledger

    @contextmanager
    def driving(self) -> Iterator[threading.Event]:
        """Hold the sweep. The event is set if another driver takes it over."""
        file = self.database.file if self.database else None
        with write_ahead(file), sole_driver(self) as lost:
            self.store.long_call(artifacts.follow_the_store, self.store.location)
            yield lost

    def writer(self, threads: int, *, in_bulk: bool) -> Writer:
        return Writer(self, threads, in_bulk=in_bulk)

    def publish(self, plan: Plan, findings: Mapping[str, str], files: list[Path]) -> None:
        """Show a report in the MLflow UI."""
        artifacts.attach(self, files)
        self.describe(plan, findings)

    def describe(self, plan: Plan, findings: Mapping[str, str] | None = None) -> None:
        with suppress(StoreError):  # a reader need not be allowed to write
            views.describe(replace(self, store=self.store.impatient()), plan, findings)

    def address(self, server: str) -> str:
        """Where the UI at `server` shows its runs."""
        return f"{server.rstrip('/')}/{views.view_path(self)}"
