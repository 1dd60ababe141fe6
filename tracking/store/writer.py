"""Write runs in the background, so that a slow store never keeps workers waiting for tasks."""

import queue
import threading

from tracking.records import TaskRun
from tracking.store.summary_run import SummaryRun
from tracking.store.task_run import write_run

# A run written alone meets cold processor caches, and costs half as much again as one in a burst.
_GATHER_SECONDS = 1.0


class Writer:
    """Holds results until the store has them. After an error it writes nothing more."""

    def __init__(self, summary: SummaryRun, threads: int = 1) -> None:
        self.done = 0
        self.failed = 0
        self.error: Exception | None = None
        self._summary = summary
        self._held: queue.SimpleQueue[TaskRun | None] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._counting = threading.Lock()
        self._threads = [threading.Thread(target=self._write, daemon=True) for _ in range(threads)]
        for thread in self._threads:
            thread.start()

    @property
    def backlog(self) -> int:
        return self._held.qsize()

    def put(self, task: TaskRun) -> None:
        self._held.put(task)

    def close(self) -> None:
        """Let the threads end once everything that was put has been written."""
        self._closed.set()
        for _ in self._threads:
            self._held.put(None)

    def wait(self, seconds: float) -> bool:
        """After `close`: whether writing ended within this time."""
        for thread in self._threads:
            thread.join(seconds / len(self._threads))
        return not any(thread.is_alive() for thread in self._threads)

    def _next(self) -> TaskRun | None:
        try:
            return self._held.get_nowait()
        except queue.Empty:
            task = self._held.get()
            self._closed.wait(_GATHER_SECONDS)
            return task

    def _write(self) -> None:
        while (task := self._next()) is not None and self.error is None:
            try:
                write_run(self._summary, task)
            except Exception as error:  # the driver's thread raises it
                self.error = error
                return
            with self._counting:
                self.done += task.failure is None
                self.failed += task.failure is not None
