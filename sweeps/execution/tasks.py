"""The tasks that are left, in the order in which they run."""

import random
from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

from tracking.ledger import Ledger
from tracking.plan import Cell, Plan, as_text
from tracking.records import Failure, TaskRun
from twostep.engines import is_light, warm_up_values

MAX_EFFORT = 3

_CACHED_CELLS = 4096


class Task(NamedTuple):
    cell: int
    """An index into the plan's distinct cells."""
    patient: int
    effort: int = 0
    tries: int = 1
    alone: bool = False
    """Kept out of batches, so that a fault can be pinned on it."""


def remaining_tasks(ledger: Ledger, *, unconverged: bool) -> deque[Task]:
    """Patient by patient over shuffled cells, then the earlier failures, oldest first.

    So a partial report covers every panel, and one bad cell cannot pass for a sweep in which
    everything fails.
    """
    plan = ledger.plan
    cells = list(enumerate(plan.distinct_cells))
    random.Random(0).shuffle(cells)
    fresh, failed = deque[Task](), []
    for patient in range(plan.patient_count):
        for index, (_, cell) in cells:
            state, run = ledger.lookup(plan.key(cell, patient))
            if run is None:
                fresh.append(Task(index, patient))
            elif state == "failed":
                failed.append((run.start_time, Task(index, patient)))
            elif unconverged and not run.metrics.get("converged") and run.effort < MAX_EFFORT:
                fresh.append(Task(index, patient, run.effort + 1))
    # Mixed sizes would make Ray keep replacing its workers, and each new one compiles again.
    light = {index for index, (_, cell) in cells if _is_light(plan, cell)}
    fresh = deque(sorted(fresh, key=lambda task: task.cell not in light))
    fresh.extend(task for _, task in sorted(failed))
    return fresh


def _is_light(plan: Plan, cell: Cell) -> bool:
    return is_light(plan.value(cell, "inference.engine"))


class TaskBook:
    """Turns a task into a worker's request, and its outcome into a run."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._scenario = lru_cache(_CACHED_CELLS)(
            lambda i: plan.scenario(plan.distinct_cells[i][1])
        )
        self.values = lru_cache(_CACHED_CELLS)(lambda cell: self._scenario(cell).values())

    def is_light(self, task: Task) -> bool:
        """Whether it takes one CPU and may share a Ray task with others."""
        return _is_light(self._plan, self._plan.distinct_cells[task.cell][1])

    def request(self, task: Task) -> dict[str, Any]:
        plan = self._plan
        arguments = {"x": plan.x(task.patient), "seed": plan.seed, "patient": task.patient}
        return {
            "values": plan.changes(plan.distinct_cells[task.cell][1]),
            "warm_up": warm_up_values(self._scenario(task.cell).resolved),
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
            metrics={} if isinstance(outcome, Failure) else outcome,
            failure=outcome if isinstance(outcome, Failure) else None,
            reproduce=self._plan.simulate_command(cell, task.patient, task.effort)
            if isinstance(outcome, Failure)
            else "",
        )
