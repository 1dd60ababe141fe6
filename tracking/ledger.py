"""The plan set against the stored runs: what is done, what failed, and what is left."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from tracking.plan import Plan
from tracking.progress import FailureGroup, Status
from tracking.records import CAUSE_TAG, ERROR_TAG, NODE_TAG, TASK_TAG, StoredRun

TaskState = Literal["done", "failed", "pending"]


@dataclass(frozen=True)
class Ledger:
    """Each task counts once, however many runs it has."""

    plan: Plan
    finished: dict[str, StoredRun]
    failed: dict[str, StoredRun]
    """The latest failure of each task."""
    surplus: list[StoredRun]
    """Runs that are half-written, or finished but not the one that counts."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of the libraries that last ran the sweep."""
    origin: str = ""
    """Tells this sweep from one of the same name in another store."""

    def lookup(self, key: str) -> tuple[TaskState, StoredRun | None]:
        if key in self.finished:
            return "done", self.finished[key]
        return ("failed", self.failed[key]) if key in self.failed else ("pending", None)

    def left_out(self, earlier: Plan) -> int:
        """How many finished results of an earlier plan are not in this one."""
        if earlier == self.plan:
            return 0
        return len((self.finished.keys() & earlier.task_keys()).difference(self.plan.task_keys()))

    def status(self) -> Status:
        counts = Counter[str]()
        for key in self.plan.task_keys():
            state, run = self.lookup(key)
            counts[state] += 1
            if state == "done" and run:
                counts["unconverged"] += not run.metrics.get("converged")
                counts["outdated"] += run.outdated
        any_standing = any(map(self._standing_failure, self.failed))
        return Status(
            name=self.plan.name,
            planned=self.plan.task_count,
            done=counts["done"],
            failed=counts["failed"],
            unconverged=counts["unconverged"],
            outdated=counts["outdated"],
            pending=counts["pending"],
            rows=self.plan.row_count,
            failures=tuple(self._failure_groups()) if any_standing else (),
        )

    def _failure_groups(self) -> Iterator[FailureGroup]:
        groups: dict[tuple[str, str, bool], list[tuple[int, int, StoredRun]]] = {}
        for index, (_, cell) in enumerate(self.plan.distinct_cells):
            for patient in range(self.plan.patient_count):
                key = self.plan.key(cell, patient)
                if run := self._standing_failure(key):
                    kind = run.tags.get(ERROR_TAG, "").partition(":")[0]
                    cause = run.tags.get(CAUSE_TAG, "error")
                    group = groups.setdefault((cause, kind, key in self.finished), [])
                    group.append((index, patient, run))
        for (cause, _, kept), members in sorted(groups.items(), key=lambda group: -len(group[1])):
            index, patient, run = members[0]
            cell = self.plan.distinct_cells[index][1]
            yield FailureGroup(
                cause=cause,
                count=len(members),
                error=run.tags.get(ERROR_TAG, ""),
                nodes=tuple(sorted({member[2].tags.get(NODE_TAG, "") for member in members})),
                run_id=run.run_id,
                reproduce=self.plan.simulate_command(cell, patient, run.effort),
                earlier_result_kept=kept,
            )

    def _standing_failure(self, key: str) -> StoredRun | None:
        """The task's latest failure, unless a result of as high a rank has made up for it."""
        failure, result = self.failed.get(key), self.finished.get(key)
        return None if failure and result and result.rank >= failure.rank else failure


def reconcile(plan: Plan, runs: Iterable[StoredRun], versions: dict[str, str]) -> Ledger:
    ledger = Ledger(plan, {}, {}, [], versions)
    by_age = sorted(runs, key=lambda run: (run.start_time, run.run_id))
    for run in sorted(by_age, key=lambda run: run.rank, reverse=True):
        key = run.tags[TASK_TAG]
        if run.status == "FINISHED" and "converged" in run.metrics and key not in ledger.finished:
            ledger.finished[key] = run
        elif run.status == "FAILED":
            if run.start_time >= ledger.failed.get(key, run).start_time:
                ledger.failed[key] = run
        elif run.status != "KILLED":
            ledger.surplus.append(run)
    return ledger
