"""How many runs a second the driver can store."""

import time
from collections.abc import Iterator
from pathlib import Path

import sweeps
from benchmarks.bare_loops import BareLoops
from benchmarks.measure import Row
from tests.support.servers import mlflow_server, postgresql
from tracking.records import TaskRun
from tracking.store.catalogue import ensure_sweep
from tracking.store.connection import open_store
from tracking.store.location import locate
from tracking.store.write_ahead import write_ahead
from tracking.store.writer import Writer


def saturation(folder: Path) -> Iterator[Row]:
    plan = sweeps.plan("paper", {"inference.engine": "exact"})
    runs = BareLoops(plan, folder / "bare.db").runs(150)
    sqlite = f"sqlite:///{folder}/mlflow.db"
    yield Row("Writer on SQLite", _rate(sqlite, runs, 1), "runs/s")
    with mlflow_server(sqlite) as uri:
        yield Row("Through a server on SQLite", _rate(uri, runs, 1), "runs/s")
    if Path("/usr/lib/postgresql").exists():
        with postgresql() as backend:
            open_store(locate(backend))
            with mlflow_server(backend, workers=2) as uri:
                for writers in (1, 4):
                    label = f"Through a server on PostgreSQL, `--writers {writers}`"
                    yield Row(label, _rate(uri, runs, writers), "runs/s")


def _rate(uri: str, runs: list[TaskRun], threads: int) -> float:
    summary = ensure_sweep(open_store(locate(uri)), "writers")
    with write_ahead(summary.store.location.file):
        for batch in (runs[:20], runs):  # the first warms the server's processes
            writer, started = Writer(summary, threads), time.perf_counter()
            for run in batch:
                writer.put(run)
            writer.close()
            while not writer.wait(1):
                pass
            if writer.error:
                raise writer.error
        return len(runs) / (time.perf_counter() - started)
