"""One MLflow run for each simulation: what goes into it, and how it is written."""

import time

from tracking.ledger import Ledger
from tracking.plan import as_text
from tracking.records import CAUSE_TAG, EFFORT_TAG, ERROR_TAG, NODE_TAG, TASK_TAG, Failure, TaskRun
from tracking.store.mlflow_api import Metric, Param, RunTag
from tracking.store.summary_run import SummaryRun

_LONGEST_TAG = 4900


def write_run(summary: SummaryRun, task: TaskRun) -> None:
    """The status is set last: `log_batch` is not atomic, so only an ended run is complete."""
    store, client, now = summary.store, summary.store.client, int(1000 * time.time())
    tags = {TASK_TAG: task.key, "panel": task.panel, NODE_TAG: task.node}
    tags["twostep.cpus"] = f"{task.cpus:g}"
    if task.effort:
        tags[EFFORT_TAG] = str(task.effort)
    if task.tries > 1:
        tags["twostep.tries"] = str(task.tries)
    start = now - int(1000 * task.metrics.get("seconds", 0))
    run = store.patiently(client.create_run, summary.experiment_id, start, tags, task.name)
    store.patiently(
        client.log_batch,
        run.info.run_id,
        [Metric(name, value, now, 0) for name, value in task.metrics.items()],
        [Param(key, as_text(value)) for key, value in task.params.items()],
        _failure_tags(task.failure) if task.failure else [],
    )
    status = "FAILED" if task.failure else "FINISHED"
    store.patiently(client.set_terminated, run.info.run_id, status, now)


def retire_run(summary: SummaryRun, run_id: str, reason: str) -> None:
    """Keep a run visible, but stop it from counting."""
    store = summary.store
    store.patiently(store.client.set_tag, run_id, "twostep.retired", reason)
    store.patiently(store.client.set_terminated, run_id, "KILLED")


def _failure_tags(failure: Failure) -> list[RunTag]:
    texts = {
        CAUSE_TAG: failure.cause,
        ERROR_TAG: failure.error[:1000],
        "twostep.traceback": failure.traceback[-_LONGEST_TAG:],
    }
    # Databases reject NUL and lone surrogates, and an exception's text can hold anything.
    return [
        RunTag(key, text.replace("\0", " ").encode(errors="replace").decode())
        for key, text in texts.items()
    ]


def mend(summary: SummaryRun, ledger: Ledger) -> None:
    """Retire the surplus runs. Only the sole driver may: a rival's runs would look half-written."""
    for run in ledger.surplus:
        retire_run(
            summary, run.run_id, "superseded" if run.status == "FINISHED" else "half-written"
        )
