"""A task's run as plain data, on its way into the store and out of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from twostep.version import SIMULATION_REVISION

KIND_TAG = "twostep.kind"
TASK_TAG = "twostep.task"
EFFORT_TAG = "twostep.effort"
REVISION_TAG = "twostep.engine_revision"
CAUSE_TAG = "twostep.cause"
ERROR_TAG = "twostep.error"
NODE_TAG = "twostep.node"
HARMED_TAG = "twostep.harmed"
REPRODUCE_TAG = "twostep.reproduce"
READ_TAGS = (TASK_TAG, EFFORT_TAG, REVISION_TAG, CAUSE_TAG, ERROR_TAG, NODE_TAG)
STATUS_METRICS = ("converged", "fits")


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
    revision: int = 1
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

    @property
    def rank(self) -> tuple[int, int]:
        """Of two runs of one task, the higher counts: a later engine, and then more effort."""
        return int(self.tags.get(REVISION_TAG, 1)), self.effort

    @property
    def outdated(self) -> bool:
        """Only the `simulation` engine counts its fits, and its first revision left no tag."""
        return "fits" in self.metrics and self.rank[0] < SIMULATION_REVISION
