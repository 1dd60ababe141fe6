"""How long the tasks that are left would take on this machine, and whether they would fit in it.

Most engines' costs follow from the scenario and the machine's speed. For the rest a few tasks of
each kind are timed, and the others of that kind are taken to be off from the guess by as much.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np
import psutil
from joblib import cpu_count

from sweeps.execution.tasks import LARGEST_BATCH, Task, TaskBook
from sweeps.options import RunOptions
from tracking.plan import Plan, as_text
from twostep.engines import ENGINES
from twostep.engines.costs import Cost

DAY = 86_400

_MOST_CELLS = 500  # that are looked at; they stand for the rest
_MOST_TIMED_CELLS, _TIMED_PATIENTS = 12, 3
_CROWDED = 1.3  # seconds on the clock for one of CPU
_WORKER_BYTES = 600e6
# Seconds on the machine of docs/performance.md.
_START_SECONDS, _PANEL_SECONDS, _DRIVER_SECONDS_A_TASK = 6.0, 1.0, 0.004
_YARDSTICK_SECONDS = 0.0100


class Estimate(NamedTuple):
    seconds: float
    """With start-up and the report."""
    cpus: int
    basis: str
    """`task` is good to a factor of two, `fit` is rough, and `cut` is a lower limit."""
    is_crowded: bool
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        about = {"task": "about", "fit": "very roughly", "cut": "more than"}[self.basis]
        where = f"this machine's {self.cpus} CPU(s){', as busy as they are now' * self.is_crowded}"
        return f"{about} {duration_words(self.seconds)} on {where}"


@dataclass
class _Work:
    """The tasks that are left in one cell."""

    task: Task
    count: int
    cost: Cost
    threads: int
    first: float = 0.0
    basis: str = "task"
    error: str = ""


def estimate(plan: Plan, left: Mapping[Task, int], options: RunOptions, budget: float) -> Estimate:
    """`left` has a task of each cell, with their number. Timing gets `budget` seconds."""
    book, cpus, (slowness, crowding) = TaskBook(plan), cpu_count(), _pace(20 if budget else 3)
    # Without a budget a sweep is starting, and its own Ray is what crowds the machine.
    crowding = crowding if budget and crowding > _CROWDED else 1.0
    cells = []
    for task, count in islice(left.items(), _MOST_CELLS):
        scenario = book.scenario(task.cell).resolved
        cost = ENGINES[scenario.inference.engine].cost(scenario)
        cost = cost._replace(seconds=cost.seconds * slowness * 4**task.effort)
        threads = 1 if book.batching(task.cell) else min(cpus, options.cpus_per_task)
        cells.append(_Work(task, count, cost, threads))
    _correct_guesses([work for work in cells if work.cost.is_guess], book, budget, cpus)

    tasks = sum(left.values())
    busy = sum(
        work.count * work.cost.seconds
        + work.first * min(cpus, math.ceil(work.count / LARGEST_BATCH))
        for work in cells
    )
    busy *= tasks / max(1, sum(work.count for work in cells))
    busy += tasks * _DRIVER_SECONDS_A_TASK * slowness
    longest = max((work.cost.seconds / work.threads for work in cells), default=0)
    warm_up = max((work.cost.warm_up for work in cells), default=0)
    fixed = slowness * (_START_SECONDS + warm_up + _PANEL_SECONDS * len(plan.panels))
    bases = {work.basis for work in cells}
    basis = next((basis for basis in ("cut", "fit") if basis in bases), "task")
    found = Estimate(crowding * (fixed + max(longest, busy / cpus)), cpus, basis, crowding > 1)
    return found._replace(warnings=tuple(_warnings(found, cells, plan, options)))


def duration_words(seconds: float) -> str:
    units = (("years", 365 * DAY), ("days", DAY), ("hours", 3600), ("minutes", 60), ("seconds", 1))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), units[-1])
    return f"{float(f'{seconds / size:.2g}'):,.0f} {unit}"


def _correct_guesses(cells: list[_Work], book: TaskBook, budget: float, cpus: int) -> None:
    kinds = defaultdict[str, list[_Work]](list)
    for work in sorted(cells, key=lambda work: work.threads):  # cheap kinds first
        scenario = book.scenario(work.task.cell).resolved
        model, history = scenario.predictor, scenario.history
        if budget or not model.is_built_in:
            learning = bool(history.patients and history.outcomes)
            kinds[repr((model.estimator, round(math.log2(model.n)), learning))].append(work)
    if not kinds:
        return
    from sweeps.execution.trial import time_tasks

    in_turns = filter(None, (work for turn in zip_longest(*kinds.values()) for work in turn))
    asked = [
        {
            "cell": work.task.cell,
            "expected": work.cost.seconds,
            "is_new_kind": place < len(kinds),
            "requests": [
                book.request(work.task._replace(patient=p)) for p in book.patients[:_TIMED_PATIENTS]
            ],
        }
        for place, work in enumerate(islice(in_turns, max(len(kinds), _MOST_TIMED_CELLS)))
    ]
    timed = {timing.cell: timing for timing in time_tasks(asked, budget, _memory() / cpus)}
    for members in kinds.values():
        own = [(timed[work.task.cell], work) for work in members if work.task.cell in timed]
        for timing, work in own:
            work.error = timing.error
        sound = [(timing, work) for timing, work in own if not timing.error]
        ratio = mean([timing.each / work.cost.seconds for timing, work in sound] or [1.0])
        # What only a process's very first task pays is part of the warm-up.
        first = max(0.0, mean([timing.first for timing, _ in sound[1:] or sound] or [0.0]))
        for work in members:
            work.cost, work.first = work.cost._replace(seconds=ratio * work.cost.seconds), first
            work.basis = sound[-1][0].basis if sound else "cut" if own else "fit"


def _warnings(
    found: Estimate, cells: list[_Work], plan: Plan, options: RunOptions
) -> Iterator[str]:
    def where(work: _Work) -> str:
        values = plan.distinct_cells[work.task.cell][1].values
        return f" with {', '.join(f'{k}={as_text(v)}' for k, v in values.items()):.200}" * bool(
            values
        )

    if found.seconds >= DAY:
        yield (
            f"This would take {found}. Use fewer patients or cells, a quicker predictor or "
            "engine, or a cluster."
        )
    slowest = max(cells, key=lambda work: work.cost.seconds / work.threads, default=None)
    if slowest and (seconds := slowest.cost.seconds / slowest.threads) > options.task_timeout:
        yield (
            f"A task{where(slowest)} may take {duration_words(seconds)}, and would then fail at "
            f"--task-timeout {options.task_timeout:g}. Raise that, or make the task smaller."
        )
    memory = _memory()
    for work in cells:
        workers = min(found.cpus // work.threads, sum(each.count for each in cells))
        need = workers * (_WORKER_BYTES + work.cost.memory)
        if work.error.startswith("MemoryError") or (
            work.cost.memory > _WORKER_BYTES and need > memory
        ):
            smaller = "predictor.n" if work.error else "inference.draws, tune or chains"
            yield (
                f"Tasks{where(work)} would exhaust this machine's {memory / 1e9:.0f} GB of memory. "
                f"Lower {smaller}, or use a larger machine."
            )
            return
    if failed := next((work for work in cells if work.error), None):
        yield f"A trial of a task{where(failed)} failed. {failed.error:.400}"


def _pace(rounds: int) -> tuple[float, float]:
    """CPU time over that of the stated costs' machine, and clock time over CPU time."""
    matrix, times, began = np.eye(8) + 0.1, [], time.perf_counter()
    for _ in range(rounds):
        started = time.thread_time()
        for _ in range(1000):  # small arrays, as engines have
            np.exp(np.linalg.solve(matrix, matrix)).sum()
        times.append(time.thread_time() - started)
    return min(times) / _YARDSTICK_SECONDS, (time.perf_counter() - began) / sum(times)


def _memory() -> float:
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # a container may have less
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(total)
