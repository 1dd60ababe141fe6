"""Write runs in the background, so that a slow store never keeps workers waiting for tasks."""

import logging
import queue
import threading
from contextlib import suppress

from tracking.records import TaskRun
from tracking.store import bulk
from tracking.store.summary_run import SummaryRun
from tracking.store.task_run import run_content, write_run

_GATHER_SECONDS = 0.5  # runs cost far less together than one by one
_LARGEST_TRANSACTION = 500
_CLIENT_BACKLOG = 50

log = logging.getLogger("twostep")


class Writer:
    """Holds results until the store has them. After an error it writes nothing more."""

    def __init__(self, summary: SummaryRun, threads: int = 1, *, in_bulk: bool = True) -> None:
        self.done = 0
        self.failed = 0
        self.error: Exception | None = None
        self._summary = summary
        self._why_the_client = _why_the_client(summary) if in_bulk else "--no-bulk was given"
        self._database = None if self._why_the_client else summary.database
        if self._database:
            # SQLite takes one transaction at a time. PostgreSQL gives each one core, and with a
            # single one it would idle while the next is prepared.
            threads = 1 if self._database.file else max(2, threads)
        self._room = (1 + threads) * (_LARGEST_TRANSACTION if self._database else _CLIENT_BACKLOG)
        self._held: queue.SimpleQueue[TaskRun] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._threads = [threading.Thread(target=self._write, daemon=True) for _ in range(threads)]
        for thread in self._threads:
            thread.start()

    @property
    def is_full(self) -> bool:
        """Whether no more tasks should start for now."""
        return self._held.qsize() >= self._room

    def put(self, task: TaskRun) -> None:
        self._held.put(task)
        if self._why_the_client and self._held.qsize() > _CLIENT_BACKLOG:
            log.info(
                "Results come faster than MLflow's client stores them, one by one: "
                f"{self._why_the_client}."
            )
            self._why_the_client = None

    def close(self) -> None:
        """Let the threads end once everything that was put has been written."""
        self._closed.set()

    def wait(self, seconds: float) -> bool:
        """After `close`: whether writing ended within this time."""
        for thread in self._threads:
            thread.join(seconds / len(self._threads))
        return not any(thread.is_alive() for thread in self._threads)

    def _write(self) -> None:
        most = _LARGEST_TRANSACTION if self._database else 1
        while self.error is None and not (self._closed.is_set() and self._held.empty()):
            if self._held.qsize() < most:
                self._closed.wait(_GATHER_SECONDS)
            tasks: list[TaskRun] = []
            with self._lock, suppress(queue.Empty):  # one transaction, not a part each
                while len(tasks) < most:
                    tasks.append(self._held.get_nowait())
            try:
                if tasks:
                    self._store(tasks)
            except Exception as error:  # the driver's thread raises it
                self.error = error

    def _store(self, tasks: list[TaskRun]) -> None:
        summary = self._summary
        if self._database:
            runs = list(map(run_content, tasks))  # the ids are fixed before the first try
            summary.store.call(bulk.write_runs, self._database, summary.experiment_id, runs)
        else:
            write_run(summary, *tasks)
        failed = sum(task.failure is not None for task in tasks)
        with self._lock:
            self.done += len(tasks) - failed
            self.failed += failed


def _why_the_client(summary: SummaryRun) -> str | None:
    if summary.database is None:
        return "bulk writes need the database's own URI, not a server's"
    return summary.store.call(bulk.obstacle, summary.database)
