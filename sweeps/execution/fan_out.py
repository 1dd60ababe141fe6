"""The driver's loop: tasks out to Ray, results in to the writer."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from sweeps.execution.capacity import Capacity
from sweeps.execution.connection import ray_session
from sweeps.execution.dispatcher import Dispatcher
from sweeps.execution.interruption import Interrupted, StopRequest
from sweeps.execution.private_ray import PrivateRay
from sweeps.execution.progress_display import ProgressDisplay
from sweeps.execution.tasks import Task, TaskBook
from sweeps.options import RunOptions
from tracking.errors import StoreError
from tracking.plan import Plan
from tracking.store import StoredSweep

_TICK_SECONDS = 0.1

log = logging.getLogger("twostep")


@dataclass
class FanOut:
    sweep: StoredSweep
    options: RunOptions
    private: PrivateRay
    stop: StopRequest
    lost: threading.Event
    """Set if another driver takes the sweep over."""

    def run(
        self, plan: Plan, queue: deque[Task], meanwhile: Callable[[], object]
    ) -> tuple[int, bool]:
        """The number of runs stored, and whether it gave up because every task failed.

        `meanwhile` is called while the first workers start.
        """
        options, stop = self.options, self.stop
        self._writer = writer = self.sweep.writer(options.writers, in_bulk=options.bulk)
        dispatcher = Dispatcher(
            TaskBook(plan), queue, Capacity(options.cpus_per_task), options.task_timeout, writer.put
        )
        with ProgressDisplay(len(queue)) as display, ExitStack() as stack:
            stack.callback(writer.close)
            self._connect(stack)
            stack.callback(dispatcher.cancel)
            stack.callback(self._drain, display)  # first of all, for a kill may follow a stop
            dispatcher.submit()
            meanwhile()
            while dispatcher.busy and not (
                stop.is_made or dispatcher.hopeless or writer.error or self.lost.is_set()
            ):
                if not writer.is_full:
                    dispatcher.submit()
                dispatcher.collect(_TICK_SECONDS)
                display.update(writer.done, writer.failed)
            dispatcher.collect(0, stopping=True)
        if stop.is_made and isinstance(writer.error, StoreError):
            raise Interrupted(f"Interrupted before the last results were saved. {writer.error}")
        if writer.error:
            raise writer.error
        if self.lost.is_set():
            raise StoreError("Another driver took this sweep over while this one was silent.")
        return writer.done + writer.failed, dispatcher.hopeless

    def _connect(self, stack: ExitStack) -> None:
        try:
            with self.stop.at_once():
                stack.enter_context(ray_session(self.options.address, self.private))
        except SystemExit:  # Ray's own answer to a SIGTERM that comes while it starts
            self.stop.event.set()
            raise KeyboardInterrupt from None
        finally:
            self.stop.listen()

    def _drain(self, display: ProgressDisplay) -> None:
        writer, told = self._writer, False
        writer.close()
        while not writer.wait(_TICK_SECONDS):
            if self.stop.is_made and not told:
                told = True
                log.info("Saving the results that have come in.")
            display.update(writer.done, writer.failed)
