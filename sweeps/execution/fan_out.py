"""The driver's loop: tasks out to Ray, results in to the writer."""

import logging
import threading
from collections import deque
from typing import Literal

from sweeps.execution.capacity import Capacity
from sweeps.execution.connection import ray_session
from sweeps.execution.dispatcher import Dispatcher
from sweeps.execution.interruption import Interrupted, StopRequest, deferred_interrupts
from sweeps.execution.progress_display import ProgressDisplay
from sweeps.execution.tasks import Task, TaskBook
from sweeps.options import RunOptions
from tracking.errors import StoreError
from tracking.plan import Plan
from tracking.store.summary_run import SummaryRun
from tracking.store.writer import Writer

Ending = Literal["complete", "hopeless", "interrupted"]

_HELD_RESULTS = 100  # with more than this unwritten, no new task starts
_TICK_SECONDS = 0.1

log = logging.getLogger("twostep")


def fan_out(
    summary: SummaryRun, plan: Plan, queue: deque[Task], options: RunOptions, lost: threading.Event
) -> tuple[Ending, int]:
    """Run the tasks, and count the runs stored. `lost` says that another driver took over."""
    writer = Writer(summary, options.writers)
    with deferred_interrupts() as stop, ProgressDisplay(len(queue)) as display:
        try:
            with ray_session(options.address):
                stop.listen()
                capacity = Capacity(options.cpus_per_task)
                dispatcher = Dispatcher(
                    TaskBook(plan), queue, capacity, options.task_timeout, writer.put
                )
                while dispatcher.busy and not (
                    stop.count or dispatcher.hopeless or writer.error or lost.is_set()
                ):
                    if writer.backlog < _HELD_RESULTS:
                        dispatcher.submit()
                    dispatcher.collect(_TICK_SECONDS)
                    display.update(writer.done, writer.failed)
                dispatcher.collect(0, stopping=True)
                dispatcher.cancel()
        except SystemExit:  # Ray's own answer to a SIGTERM that comes while it starts
            stop.listen()
            stop.count += 1
        finally:
            _drain(summary, writer, stop, display)
    if stop.count and isinstance(writer.error, StoreError):
        raise Interrupted(f"Interrupted before the last results were saved. {writer.error}")
    if writer.error:
        raise writer.error
    if lost.is_set():
        raise StoreError("Another driver took this sweep over while this one was silent.")
    stored = writer.done + writer.failed
    if stop.count:
        return "interrupted", stored
    return "hopeless" if dispatcher.hopeless else "complete", stored


def _drain(
    summary: SummaryRun, writer: Writer, stop: StopRequest, display: ProgressDisplay
) -> None:
    writer.close()
    while not writer.wait(_TICK_SECONDS):
        if stop.count and not summary.store.hurry.is_set():
            log.info("Saving the results that have come in.")
            summary.store.hurry.set()  # a store that is down is no longer waited for
        display.update(writer.done, writer.failed)
