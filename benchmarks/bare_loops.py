"""A sweep's parts with nothing around them: a loop of simulations, and one of MLflow calls."""

import random
from itertools import cycle, islice
from pathlib import Path

import twostep
from benchmarks.measure import Cost, cost_of_each
from sweeps.execution.tasks import Task, TaskBook
from tracking.plan import Plan, as_text
from tracking.records import TaskRun
from tracking.store.connection import open_store
from tracking.store.location import locate, sqlite_uri
from tracking.store.mlflow_api import Metric, Param

_SAMPLE = 30


class BareLoops:
    """Samples take the plan's cells in turn, so that all of them count alike."""

    def __init__(self, plan: Plan, database: Path) -> None:
        self.simulating: list[Cost] = []
        self.logging: list[Cost] = []
        self._plan, self._book = plan, TaskBook(plan)
        self._client = open_store(locate(sqlite_uri(database))).client
        rng, cells = random.Random(0), range(len(plan.distinct_cells))
        self._tasks = (
            Task(cell, rng.randrange(plan.patient_count))
            for cell in cycle(rng.sample(cells, len(cells)))
        )
        self.runs(1)  # compiles

    def runs(self, count: int) -> list[TaskRun]:
        return [self._run(task, self._simulate(task)) for task in islice(self._tasks, count)]

    def time_a_sample(self) -> None:
        tasks, results = list(islice(self._tasks, _SAMPLE)), []
        self._simulate(tasks[-1])  # untimed: the first call after a pause is slow
        self.simulating.append(cost_of_each(lambda t: results.append(self._simulate(t)), tasks))
        runs = list(map(self._run, tasks, results))
        self._log(runs[-1])
        self.logging.append(cost_of_each(self._log, runs))

    def _simulate(self, task: Task) -> twostep.Result:
        plan = self._plan
        scenario = plan.scenario(plan.distinct_cells[task.cell][1])
        return twostep.simulate(scenario, seed=plan.seed, patient=task.patient)

    def _run(self, task: Task, result: twostep.Result) -> TaskRun:
        return self._book.run(task, result.metrics(), "here", 1)

    def _log(self, run: TaskRun) -> None:
        run_id = self._client.create_run("0", run_name=run.name).info.run_id
        metrics = [Metric(key, value, 0, 0) for key, value in run.metrics.items()]
        params = [Param(key, as_text(value)) for key, value in run.params.items()]
        self._client.log_batch(run_id, metrics, params)
        self._client.set_terminated(run_id)
