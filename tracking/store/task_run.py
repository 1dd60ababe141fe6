"""One MLflow run for each simulation: what goes into it, and how the client writes it."""

import secrets
from collections.abc import Mapping
from time import time_ns
from typing import NamedTuple

from tracking.plan import as_text
from tracking.records import (
    CAUSE_TAG,
    EFFORT_TAG,
    ERROR_TAG,
    HARMED_TAG,
    NODE_TAG,
    REPRODUCE_TAG,
    REVISION_TAG,
    TASK_TAG,
    TaskRun,
)
from tracking.store.mlflow_api import Metric, Param, RunTag
from tracking.store.summary_run import LONGEST_TAG, NOTE_TAG, SummaryRun, code_block
from twostep.decision_rule import benefit_sign

_LONGEST_NAME = 250
_LONGEST_PARAM = 6000


class RunContent(NamedTuple):
    """All of a run, within what every store accepts."""

    run_id: str
    """For writers that choose it. Ids rise with time, so that the indexes grow at one end."""
    name: str
    status: str
    start_time: int
    end_time: int
    params: Mapping[str, str]
    metrics: Mapping[str, float]
    tags: Mapping[str, str]


def run_content(task: TaskRun) -> RunContent:
    now = time_ns()
    tags = {TASK_TAG: task.key, "panel": task.panel, NODE_TAG: task.node}
    tags["twostep.cpus"] = f"{task.cpus:g}"
    if task.effort:
        tags[EFFORT_TAG] = str(task.effort)
    if task.revision > 1:
        tags[REVISION_TAG] = str(task.revision)
    if task.tries > 1:
        tags["twostep.tries"] = str(task.tries)
    if benefit_sign(task.params.get("world.better")) * task.metrics.get("support_effect", 0) < 0:
        tags[HARMED_TAG] = "true"
    if failure := task.failure:
        # Half a command would repeat something else.
        fits = len(task.reproduce) < LONGEST_TAG - 100
        command = task.reproduce if fits else "twostep status NAME  # prints the long command"
        tags |= {
            CAUSE_TAG: failure.cause,
            ERROR_TAG: failure.error[:1000],
            "twostep.traceback": failure.traceback[-LONGEST_TAG:],
            REPRODUCE_TAG: command,
            NOTE_TAG: f"This repeats the task without Ray or MLflow:\n\n{code_block(command)}",
        }
    return RunContent(
        run_id=f"{now:016x}{secrets.token_hex(8)}",
        name=_storable(task.name, _LONGEST_NAME),
        status="FAILED" if task.failure else "FINISHED",
        start_time=now // 10**6 - int(1000 * task.metrics.get("seconds", 0)),
        end_time=now // 10**6,
        params={k: _storable(as_text(value), _LONGEST_PARAM) for k, value in task.params.items()},
        metrics=task.metrics,
        tags={key: _storable(value, LONGEST_TAG) for key, value in tags.items()},
    )


def write_run(summary: SummaryRun, task: TaskRun) -> None:
    """The status is set last: `log_batch` is not atomic, so only an ended run is complete."""
    store, client, run = summary.store, summary.store.client, run_content(task)
    key = {TASK_TAG: task.key}
    made = store.call(client.create_run, summary.experiment_id, run.start_time, key, run.name)
    store.call(
        client.log_batch,
        made.info.run_id,
        [Metric(name, value, run.end_time, 0) for name, value in run.metrics.items()],
        [Param(*param) for param in run.params.items()],
        [RunTag(*tag) for tag in run.tags.items()],
        synchronous=True,
    )
    store.call(client.set_terminated, made.info.run_id, run.status, run.end_time)


def retire_run(summary: SummaryRun, run_id: str, reason: str) -> None:
    """Keep a run visible, but stop it from counting."""
    store = summary.store
    store.call(store.client.set_tag, run_id, "twostep.retired", reason)
    store.call(store.client.set_terminated, run_id, "KILLED")


def _storable(text: str, longest: int) -> str:
    """Databases reject NUL and lone surrogates, and an exception's text can hold anything."""
    text = text[:longest].replace("\0", " ")
    return text if text.isascii() else text.encode(errors="replace").decode()
