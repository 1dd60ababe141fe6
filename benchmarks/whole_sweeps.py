"""The paper's sweep from the command line, against its bare parts."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import sweeps
import tracking
from benchmarks import remote_status
from benchmarks.bare_loops import BareLoops
from benchmarks.measure import Row, mean, watch
from tracking.queries import open_sweep


def paper_sweep(engine: str, folder: Path) -> Iterator[Row]:
    plan = sweeps.plan("paper", {"inference.engine": engine})
    bare = BareLoops(plan, folder / "bare.db")
    # Timed in pauses all through the sweep, since a machine's speed drifts.
    sweep = watch(
        "run", "paper", f"--set=inference.engine={engine}", cwd=folder, interlude=bare.time_a_sample
    )
    simulating, logging = mean(*bare.simulating), mean(*bare.logging)
    tasks, status = plan.task_count, tracking.status("paper", f"sqlite:///{folder}/mlflow.db")

    yield Row(f"`twostep run paper` with `{engine}`: wall time", sweep.cost.wall / 60, "min")
    yield Row("Its failed tasks", status.failed, at_most=0)
    yield Row("Its unconverged tasks", status.unconverged)
    yield Row("The bare client loop: wall time for each run", 1000 * logging.wall, "ms")
    if engine == "nuts":
        yield Row("CPU of a bare simulation", 1000 * simulating.cpu, "ms")
        yield Row("CPU of a run in the bare client loop", 1000 * logging.cpu, "ms")
        yield Row("Sweep CPU / bare simulations", sweep.cost.cpu / (tasks * simulating.cpu))
        memory, tenth = sweep.worker_mb, len(sweep.worker_mb) // 10
        yield Row("Peak memory of a worker", max(memory), "MB", at_most=1000)
        ratio = median(memory[-tenth:]) / median(memory[tenth : 2 * tenth])
        yield Row("That in the last tenth of the sweep / in the second", ratio)
    else:
        ratio = sweep.cost.wall / (tasks * logging.wall)
        yield Row("Sweep wall time / the bare client loop", ratio, at_most=0.25)
        yield Row("Peak memory of the driver", sweep.driver_mb, "MB", at_most=1500)
        yield from _commands(folder)
        yield from remote_status.against_local(folder / "mlflow.db")


def scale(folder: Path) -> Iterator[Row]:
    """The small sweep runs before the large one and after it, since a machine's speed drifts."""
    runs = []
    for name, patients in (("before", 50), ("large", 500), ("after", 50)):
        (place := folder / name).mkdir()
        settings = ("--set=inference.engine=exact", f"--set=patients={patients}")
        runs.append(watch("run", "paper", *settings, cwd=place))
        yield Row(f"Wall time with {patients} patients", runs[-1].cost.wall / 60, "min")
    before, large, after = runs
    ratio = large.cost.wall / (10 * mean(before.cost, after.cost).wall)
    yield Row("Time for each task at 122,000 rows / at 12,200", ratio, at_most=1.2)
    # These two are next to each other in time, and the large store is then at its largest.
    ratio = _last_tasks_seconds(folder / "large") / _last_tasks_seconds(folder / "after")
    yield Row("The same over the last 10,000 tasks of each", ratio, at_most=1.2)
    yield Row("Peak memory of the driver at 122,000 rows", large.driver_mb, "MB", at_most=1500)


def cpus_per_task(folder: Path) -> Iterator[Row]:
    for cpus in (1, 2):
        watch(
            "run",
            "paper",
            "--set=patients=3",
            f"--set=name={cpus}",
            f"--cpus-per-task={cpus}",
            cwd=folder,
        )
        ends = _storing_times(folder, str(cpus))[150:]  # by then every worker has compiled
        rate = 1000 * (len(ends) - 1) / (ends[-1] - ends[0])
        yield Row(f"`nuts` throughput at {cpus} CPU(s) a task", rate, "tasks/s")


def _storing_times(folder: Path, name: str) -> list[int]:
    runs = open_sweep(name, f"sqlite:///{folder}/mlflow.db").ledger().finished.values()
    return sorted(run.start_time for run in runs)


def _last_tasks_seconds(folder: Path) -> float:
    times = _storing_times(folder, "paper")[-10_000:]
    return (times[-1] - times[0]) / 1000


def _commands(folder: Path) -> Iterator[Row]:
    for words, label, limit in (
        ("status paper", "`status` on the finished sweep", 10),
        ("run paper --set=inference.engine=exact", "`run` with nothing to do, with its report", 45),
        ("--help", "`--help`", 0.5),
        ("run paper --dry-run --tracking-uri sqlite:///new.db", "`--dry-run` on a new store", 3),
    ):
        started = time.perf_counter()
        command = [sys.executable, "-m", "sweeps", *words.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        yield Row(label, time.perf_counter() - started, "s", at_most=limit)
