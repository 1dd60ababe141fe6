"""Clocks, and rows of the printed table."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_INTERLUDE_EVERY_SECONDS = 10


class Cost(NamedTuple):
    cpu: float
    wall: float


class Row(NamedTuple):
    measure: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        low, high = self.at_least or 0, float("inf") if self.at_most is None else self.at_most
        return not low <= self.value <= high

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        target = f"≥ {self.at_least:,g}" if self.at_least else ""
        target = target if self.at_most is None else f"≤ {self.at_most:,.4g}"
        return f"| {self.measure} | {value} {self.unit} | {target}{' MISSED' * self.missed} |"


def cost_of_each(action: Callable[[Any], object], items: Iterable[Any]) -> Cost:
    """The mean over the items, in this process."""
    items = list(items)
    cpu, wall = time.process_time(), time.perf_counter()
    for item in items:
        action(item)
    return Cost((time.process_time() - cpu) / len(items), (time.perf_counter() - wall) / len(items))


def mean(*costs: Cost) -> Cost:
    return Cost(*(sum(values) / len(costs) for values in zip(*costs, strict=True)))


class Watched(NamedTuple):
    cost: Cost
    driver_mb: float
    worker_mb: list[float]
    """The largest worker's resident memory, once a second while there is one."""


def watch(
    *arguments: object,
    cwd: Path,
    program: str = "sweeps",
    interlude: Callable[[], None] | None = None,
) -> Watched:
    """Run `twostep`, counting the CPU of every process that it starts, Ray's own included.

    At intervals all of them are suspended for `interlude`, whose time does not count.
    """
    started = resumed = time.perf_counter()
    paused = 0.0
    command = [sys.executable, "-m", program, *map(str, arguments)]
    process = psutil.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL)
    cpu: dict[int, float] = {}
    driver_mb, worker_mb = 0.0, []
    while process.poll() is None:
        workers = []
        with suppress(psutil.Error):
            driver_mb = max(driver_mb, process.memory_info().rss / 1e6)
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.Error):
                    cpu[member.pid] = sum(member.cpu_times()[:2])
                    if member.name().startswith("ray::"):
                        workers.append(member.memory_info().rss / 1e6)
        worker_mb += [max(workers)] if workers else []
        if interlude and (now := time.perf_counter()) - resumed > _INTERLUDE_EVERY_SECONDS:
            with _suspended(process):
                interlude()
            resumed = time.perf_counter()
            paused += resumed - now
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    if process.wait():
        raise RuntimeError(f"{command} failed")
    wall = time.perf_counter() - started - paused
    return Watched(Cost(sum(cpu.values()), wall), driver_mb, worker_mb)


@contextmanager
def _suspended(process: psutil.Process) -> Iterator[None]:
    with ExitStack() as stack:
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.suspend()
                stack.callback(_resume, member)
        yield


def _resume(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        process.resume()
