"""A task's run as plain data, on its way into the store and out of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

KIND_TAG = "twostep.kind"
TASK_TAG = "twostep.task"
EFFORT_TAG = "twostep.effort"
CAUSE_TAG = "twostep.cause"
ERROR_TAG = "twostep.error"
NODE_TAG = "twostep.node"
HARMED_TAG = "twostep.harmed"
REPRODUCE_TAG = "twostep.reproduce"
READ_TAGS = (TASK_TAG, EFFORT_TAG, CAUSE_TAG, ERROR_TAG, NODE_TAG)


@dataclass(frozen=True)
class Failure:
    cause: str
    """error, timeout, out of memory, worker died or node lost."""
    error: str
    traceback: str = ""


@dataclass(frozen=True)
class TaskRun:
    """A task that has ended, with either metrics or a failure."""

    key: str
    name: str
    panel: str
    params: Mapping[str, Any]
    node: str
    cpus: float
    tries: int = 1
    effort: int = 0
    metrics: Mapping[str, float] = field(default_factory=dict)
    failure: Failure | None = None
    reproduce: str = ""
    """With a failure, the command that repeats it."""


@dataclass(slots=True)
class StoredRun:
    run_id: str
    status: str
    start_time: int
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)

    @property
    def effort(self) -> int:
        return int(self.tags.get(EFFORT_TAG, 0))
