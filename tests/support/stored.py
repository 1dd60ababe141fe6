"""Sweeps written straight into a store, and what a store must hold after any sweep."""

from collections import Counter

import sweeps
import twostep
from sweeps.execution.tasks import Task, TaskBook
from tracking.queries import open_sweep
from tracking.records import TASK_TAG
from tracking.store.catalogue import ensure_sweep
from tracking.store.connection import open_store
from tracking.store.location import locate
from tracking.store.mlflow_api import Metric, MlflowClient, Param, RunTag
from tracking.store.task_run import write_run


def start_sweep(spec, uri):
    plan = sweeps.plan({"inference.engine": "exact"} | spec)
    summary = ensure_sweep(open_store(locate(uri)), plan.name)
    summary.save_plan(plan)
    return summary, plan


def simulated(plan, cell, patient):
    """Built from the whole plan, not from a worker's request, so that it can check one."""
    scenario = twostep.Scenario().with_values({**plan.base, **plan.distinct_cells[cell][1].values})
    return twostep.simulate(scenario, x=plan.x(patient), seed=plan.seed, patient=patient).metrics()


def record(summary, plan, cell, patient, outcome=None, effort=0, **changed):
    outcome = outcome or simulated(plan, cell, patient) | changed
    write_run(summary, TaskBook(plan).run(Task(cell, patient, effort), outcome, "here", 1))


def write_all(summary, tasks, **options):
    """As a driver does."""
    writer = summary.writer(options.pop("threads", 1), **{"in_bulk": True} | options)
    for task in tasks:
        writer.put(task)
    writer.close()
    while not writer.wait(1):
        pass
    if writer.error:
        raise writer.error


def whole_sweep(spec, uri):
    summary, plan = start_sweep(spec, uri)
    book, cells = TaskBook(plan), range(len(plan.distinct_cells))
    tasks = [Task(cell, patient) for cell in cells for patient in range(plan.patient_count)]
    write_all(summary, (book.run(task, simulated(plan, *task[:2]), "here", 1) for task in tasks))
    return summary, plan


def restore(name, runs, uri):
    """Put back the runs of a file in tests/reference, through MLflow's client alone."""
    client = open_store(locate(uri)).client
    experiment = client.create_experiment(name, locate(uri).file and f"mlartifacts/{name}")
    for run in runs:
        run_id = client.create_run(
            experiment, run_name=run["tags"].get("mlflow.runName")
        ).info.run_id
        client.log_batch(
            run_id,
            [Metric(key, value, 0, 0) for key, value in run["metrics"].items()],
            [Param(*param) for param in run.get("params", {}).items()],
            [RunTag(*tag) for tag in run["tags"].items()],
        )
        client.set_terminated(run_id, run["status"])
    return client, experiment


def task_runs(name, uri=None):
    client = MlflowClient(locate(uri).uri)
    runs = client.search_runs([client.get_experiment_by_name(name).experiment_id], max_results=5000)
    return [run for run in runs if TASK_TAG in run.data.tags]


def assert_undisturbed(name, uri=None):
    """Exactly one finished run for each task, with the numbers of a plain loop over the plan."""
    plan = open_sweep(name, uri).plan()
    runs = task_runs(name, uri)
    finished = [run for run in runs if run.info.status == "FINISHED"]
    assert Counter(run.data.tags[TASK_TAG] for run in finished) == Counter(plan.task_keys())
    assert "RUNNING" not in {run.info.status for run in runs}
    stored = {run.data.tags[TASK_TAG]: run.data.metrics for run in finished}
    for index, (_, cell) in enumerate(plan.distinct_cells):
        for patient in range(plan.patient_count):
            expected = simulated(plan, index, patient) | {"seconds": 0}
            assert stored[plan.key(cell, patient)] | {"seconds": 0} == expected
