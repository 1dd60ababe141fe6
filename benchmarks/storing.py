"""How many runs a second one driver can store, and how many cores it can keep busy."""

import json
import os
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

import sweeps
import twostep
from benchmarks.bare_loops import BareLoops
from benchmarks.measure import Row, mean, watch
from tests.support.servers import mlflow_server, postgresql
from tests.support.stored import write_all
from tracking import store
from tracking.environment import environment
from tracking.records import TaskRun
from tracking.store.location import SERVED_DATABASE_VARIABLE

_RUNS = 12_000
_CPUS, _CPUS_A_TASK, _SLEEP = 256, 4, 0.25


def saturation(folder: Path) -> Iterator[Row]:
    bare = BareLoops(sweeps.plan("paper"), folder / "bare.db")
    runs = list(islice(cycle(bare.runs(30)), _RUNS))

    def measure(where: str, uri: str, count: int = _RUNS, **target: float) -> Iterator[Row]:
        bare.time_a_sample()
        rate = _rate(uri, runs[:count])
        bare.time_a_sample()
        yield Row(f"Runs stored, {where}", rate, "/s")
        yield Row("That / the bare client loop", rate * mean(*bare.logging[-2:]).wall, **target)

    yield from measure("SQLite", f"sqlite:///{folder}/mlflow.db", at_least=15)
    with postgresql() as uri:
        yield from measure("PostgreSQL", uri, at_least=15)
    store.open_store(store.locate(database := f"sqlite:///{folder}/head.db"))
    with mlflow_server(database) as uri:
        yield from measure("a server's URI", uri, 150)
        with environment({SERVED_DATABASE_VARIABLE: database}), _browsing(uri):
            yield from measure("a head whose UI is being read", uri, at_least=15)


def cluster_scale(folder: Path) -> Iterator[Row]:
    sleepers = Path(__file__).with_name("sleepers")
    settings = {
        "PYTHONPATH": f"{sleepers}:{os.environ['PYTHONPATH']}",
        "SLEEPING_TASK": json.dumps(twostep.simulate().metrics() | {"seconds": _SLEEP}),
        "RAY_OVERRIDE_RESOURCES": json.dumps({"CPU": _CPUS}),
        "RAY_prestart_worker_first_driver": "0",  # or a worker starts for each CPU
        "RAY_enable_worker_prestart": "0",
    }
    with environment(settings):
        watch("run", "paper", "--set=patients=70", f"--cpus-per-task={_CPUS_A_TASK}", cwd=folder)
    runs = store.open_sweep("paper", f"sqlite:///{folder}/mlflow.db").ledger().finished.values()
    times = sorted(run.start_time for run in runs)[-12_500:-500]  # every worker is up, and has work
    rate = 1000 * (len(times) - 1) / (times[-1] - times[0])
    yield Row(f"Tasks of {_SLEEP} s stored, on {_CPUS} declared CPUs", rate, "/s")
    yield Row("That / the ideal", rate * _SLEEP * _CPUS_A_TASK / _CPUS, at_least=0.8)


def _rate(uri: str, runs: list[TaskRun]) -> float:
    sweep = store.ensure_sweep(store.open_store(store.locate(uri), timeout=120), "storing")
    with sweep.driving():
        write_all(sweep, runs[:20])  # warms a server's process
        started = time.perf_counter()
        write_all(sweep, runs)
        return len(runs) / (time.perf_counter() - started)


@contextmanager
def _browsing(server: str) -> Iterator[None]:
    """The UI's own request for a page of runs, every few seconds."""
    body = json.dumps({"experiment_ids": ["1"], "max_results": 100}).encode()
    request = urllib.request.Request(
        f"{server}/ajax-api/2.0/mlflow/runs/search", body, {"Content-Type": "application/json"}
    )

    def browse() -> None:
        while not ended.wait(3):
            urllib.request.urlopen(request).read()

    ended, thread = threading.Event(), threading.Thread(target=browse)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
