"""The tasks that are left, in the order in which they run."""

import math
import random
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from tracking.ledger import Ledger
from tracking.plan import Plan, as_text
from tracking.records import Failure, TaskRun
from twostep.engines import ENGINES, Batching, batching, warm_up_values

MAX_EFFORT = 3
LARGEST_BATCH = 32
HOPELESS_AFTER = 8  # failed tasks, with not one success

_CACHED_CELLS = 4096


class Task(NamedTuple):
    cell: int
    """An index into the plan's distinct cells."""
    patient: int
    effort: int = 0
    tries: int = 1
    alone: bool = False
    """Kept out of batches, so that a fault can be pinned on it."""


class Repeats(NamedTuple):
    """Which finished tasks to run again."""

    unconverged: bool = False
    outdated: bool = False


def remaining_tasks(ledger: Ledger, repeats: Repeats) -> deque[Task]:
    """In rounds over the cells, then the earlier failures, oldest first.

    A round has one patient of each cell, or a batch of them where the engine works on a cell once.
    Panels take turns, so a partial report covers them all.
    """
    plan, book, failed = ledger.plan, TaskBook(ledger.plan), []
    rounds = defaultdict[tuple[bool, int], list[Task]](list)
    batch = math.ceil(plan.patient_count / math.ceil(plan.patient_count / LARGEST_BATCH))
    for index in in_turns(plan):
        fresh = []
        for patient in range(plan.patient_count):
            state, run = ledger.lookup(plan.key(plan.distinct_cells[index][1], patient))
            if run is None or (repeats.outdated and run.outdated):
                fresh.append(Task(index, patient))
            elif state == "failed":
                failed.append((run.start_time, Task(index, patient)))
            elif (
                repeats.unconverged and not run.metrics.get("converged") and run.effort < MAX_EFFORT
            ):
                fresh.append(Task(index, patient, run.effort + 1))
        kind = book.batching(index) if fresh else None
        for task in fresh:
            # Several cells go first, or one bad cell could pass for a sweep in which all fail.
            leads = task is fresh[0] and len(rounds[kind is None, -1]) < HOPELESS_AFTER
            start = task.patient - task.patient % batch if kind == "cell" else task.patient
            # Mixed sizes would make Ray keep replacing its workers, and each compiles again.
            rounds[kind is None, -1 if leads else start].append(task)
    queue = deque(task for key in sorted(rounds) for task in rounds[key])
    queue.extend(task for _, task in sorted(failed))
    return queue


def by_cell(tasks: Iterable[Task]) -> Counter[Task]:
    """How many tasks each cell has at each effort, under that of patient 0."""
    counts = Counter((task.cell, task.effort) for task in tasks)
    return Counter({Task(cell, 0, effort): count for (cell, effort), count in counts.items()})


def in_turns(plan: Plan) -> list[int]:
    """The distinct cells: one of each panel, and then all panels at an even pace."""
    panels: dict[str, list[int]] = {}
    for index, (panel, _) in enumerate(plan.distinct_cells):
        panels.setdefault(panel.name, []).append(index)
    shuffled = map(random.Random(0).sample, panels.values(), map(len, panels.values()))
    places = ((at / len(cells), cell) for cells in shuffled for at, cell in enumerate(cells))
    return [cell for _, cell in sorted(places)]


class TaskBook:
    """Turns a task into a worker's request, and its outcome into a run."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.patients = plan, range(plan.patient_count)
        self.scenario = lru_cache(_CACHED_CELLS)(lambda i: plan.scenario(plan.distinct_cells[i][1]))
        self.values = lru_cache(_CACHED_CELLS)(lambda cell: self.scenario(cell).values())

    def batching(self, cell: int) -> Batching | None:
        """None for tasks that take several CPUs, and travel alone."""
        return batching(self.scenario(cell).resolved)

    def may_share_batch(self, first: Task, other: Task) -> bool:
        if first.alone or other.alone or not (kind := self.batching(first.cell)):
            return False
        return other.cell == first.cell or kind == self.batching(other.cell) == "any"

    def request(self, task: Task) -> dict[str, Any]:
        plan = self._plan
        arguments = {"x": plan.x(task.patient), "seed": plan.seed, "patient": task.patient}
        return {
            "values": plan.changes(plan.distinct_cells[task.cell][1]),
            "warm_up": warm_up_values(self.scenario(task.cell).resolved),
            "arguments": arguments | {"effort": task.effort},
        }

    def run(self, task: Task, outcome: dict[str, float] | Failure, node: str, cpus: int) -> TaskRun:
        panel, cell = self._plan.distinct_cells[task.cell]
        settings = " ".join(f"{key}={as_text(value)}" for key, value in cell.values.items())
        return TaskRun(
            key=self._plan.key(cell, task.patient),
            name=f"{settings or self._plan.name:.200} patient {task.patient}",
            panel=panel.name,
            params=self.values(task.cell) | {"seed": self._plan.seed, "patient": task.patient},
            node=node,
            cpus=cpus,
            tries=task.tries,
            effort=task.effort,
            revision=ENGINES[self.scenario(task.cell).inference.engine].revision,
            metrics={} if isinstance(outcome, Failure) else outcome,
            failure=outcome if isinstance(outcome, Failure) else None,
            reproduce=self._plan.simulate_command(cell, task.patient, task.effort)
            if isinstance(outcome, Failure)
            else "",
        )
