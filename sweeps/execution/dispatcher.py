"""Keep a bounded number of tasks on Ray, and see each to a result or a failure."""

import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import ray

from sweeps.execution.capacity import Capacity
from sweeps.execution.tasks import HOPELESS_AFTER, LARGEST_BATCH, Task, TaskBook
from sweeps.execution.worker import REPORT_SECONDS, fingerprint
from tracking.records import Failure, TaskRun

# A fault of the machine often passes. An error or a timeout seldom does, for the seed is the same.
MAX_TRIES = {"error": 2, "timeout": 2, "out of memory": 3, "worker died": 3, "node lost": 3}

_QUEUED_SECONDS = 3.0
_MANY_JOBS = 100  # in that time: then a message to say that each has started is a real cost
_GATHER_SECONDS = 0.025  # each look at the jobs costs as much for one message as for many
_LEAST_COMPILE_SECONDS = 1800.0


@dataclass
class _Job:
    """One Ray task, and the simulations that it has yet to report."""

    tasks: deque[Task]
    cpus: int
    node: str = "unknown"
    node_id: str | None = None
    deadline: float = float("inf")
    """Ray has no timeouts. A task fails on this only once its worker has said that it started."""


class Dispatcher:
    def __init__(
        self,
        book: TaskBook,
        queue: deque[Task],
        capacity: Capacity,
        timeout: float,
        deliver: Callable[[TaskRun], None],
    ) -> None:
        self._book, self._queue, self._capacity = book, queue, capacity
        self._timeout, self._deliver = timeout, deliver
        self._jobs: dict[Any, _Job] = {}
        self._ended: deque[tuple[float, int]] = deque()
        """When each of the latest jobs ended, and its CPUs."""
        self._next_full_look = 0.0
        self._remote = cache(_remote_function)
        self._successes = self._failures = 0

    @property
    def busy(self) -> bool:
        return bool(self._queue or self._jobs)

    @property
    def hopeless(self) -> bool:
        return self._failures >= HOPELESS_AFTER and not self._successes and bool(self._queue)

    def submit(self) -> None:
        """Fill the cluster, and queue as much again, or what it gets through in a few seconds.

        If the queue ran dry in a pause of the driver's, Ray would retire workers and start others.
        """
        capacity = self._capacity
        capacity.refresh()
        for stream, job in list(self._jobs.items()):
            if job.node_id is None and job.cpus > capacity.cpus_per_task:  # its nodes are gone
                self._queue.extendleft(reversed(self._withdraw(stream).tasks))
        while self._ended and self._ended[0][0] < time.monotonic() - _QUEUED_SECONDS:
            self._ended.popleft()
        full = max(capacity.total_cpus, capacity.cpus_per_task)
        room = full + max(full, sum(cpus for _, cpus in self._ended))
        room -= sum(job.cpus for job in self._jobs.values())
        while self._queue and room > 0:
            tasks = self._next_batch()
            cpus = 1 if self._book.batching(tasks[0].cell) else capacity.reserve()
            remote = self._remote(cpus, frozenset(capacity.refused), tasks[0].alone)
            quiet = len(self._ended) > _MANY_JOBS and not tasks[0].alone
            order = (fingerprint(), cpus, list(map(self._book.request, tasks)), quiet)
            job = self._jobs[remote.remote(order)] = _Job(tasks, cpus)  # Ray packs each argument
            if quiet:
                job.deadline = time.monotonic() + 2 * _QUEUED_SECONDS + self._timeout
            room -= cpus

    def collect(self, seconds: float, *, stopping: bool = False) -> None:
        """Take in what workers have reported. When `stopping`, their deaths are no one's fault."""
        if not self._jobs:
            time.sleep(seconds)
            return
        gathering = min(seconds, _GATHER_SECONDS)
        time.sleep(gathering)
        streams = self._worth_a_look(everything=stopping)
        if not (ready := _ready(streams)):
            ready = ray.wait(streams, timeout=seconds - gathering)[0]
        while ready:
            for stream in ready:
                try:
                    self._receive(stream, ray.get(next(stream)))
                except StopIteration:
                    job = self._jobs.pop(stream)
                    self._queue.extendleft(reversed(job.tasks))
                    if self._successes:
                        self._ended.append((time.monotonic(), job.cpus))
                except ray.exceptions.TaskUnschedulableError:  # too large for the nodes there are
                    self._queue.extendleft(reversed(self._jobs.pop(stream).tasks))
                    time.sleep(seconds)
                except ray.exceptions.RayError as error:
                    job = self._jobs.pop(stream)
                    if not stopping:
                        self._job_failed(job, self._diagnose(job, error))
            ready = _ready([stream for stream in ready if stream in self._jobs])
        for stream, job in list(self._jobs.items()):
            if time.monotonic() <= job.deadline or stopping:
                continue
            if self._withdraw(stream).node_id is None:  # a quiet job, which may only have waited
                self._single_out(job)
            else:
                text = f"TimeoutError: no result within --task-timeout, {self._timeout:g} s"
                self._job_failed(job, Failure("timeout", text, text))

    def cancel(self) -> None:
        for stream in list(self._jobs):
            self._withdraw(stream)

    def _worth_a_look(self, *, everything: bool) -> list[Any]:
        """Ray starts jobs roughly in order, so those far down the queue are seldom asked."""
        streams = list(self._jobs)
        if everything or time.monotonic() > self._next_full_look:
            self._next_full_look = time.monotonic() + REPORT_SECONDS
            return streams
        running = self._capacity.total_cpus // self._jobs[streams[0]].cpus
        return streams[: 2 * running + 16]

    def _next_batch(self) -> deque[Task]:
        queue = self._queue
        size = min(LARGEST_BATCH, 1 + len(queue) // (4 * max(1, self._capacity.total_cpus)))
        batch = deque([queue.popleft()])
        while queue and len(batch) < size and self._book.may_share_batch(batch[0], queue[0]):
            batch.append(queue.popleft())
        return batch

    def _withdraw(self, stream: Any) -> _Job:
        ray.cancel(stream, force=True)  # a gentle cancel is an interrupt, which samplers swallow
        return self._jobs.pop(stream)

    def _receive(self, stream: Any, message: dict[str, Any]) -> None:
        job = self._jobs[stream]
        job.node, job.node_id = message["node"], message["node_id"]
        if message["phase"] == "refused":
            self._capacity.refuse(message["node_id"], job.node, message["lack"])
        for outcome in message.get("outcomes", ()):
            task = job.tasks.popleft()
            if "metrics" in outcome:
                self._successes += 1
                self._deliver(self._book.run(task, outcome["metrics"], job.node, job.cpus))
            else:
                self._task_failed(task, job, Failure(**outcome))
        allowed = self._timeout + REPORT_SECONDS * (len(job.tasks) > 1)
        if message["phase"] != "running" or not job.tasks:
            allowed = max(allowed, _LEAST_COMPILE_SECONDS)
        job.deadline = time.monotonic() + allowed

    def _job_failed(self, job: _Job, failure: Failure) -> None:
        if len(job.tasks) == 1:
            self._task_failed(job.tasks[0], job, failure)
        else:
            self._single_out(job)

    def _single_out(self, job: _Job) -> None:
        self._queue.extendleft(task._replace(alone=True) for task in reversed(job.tasks))

    def _task_failed(self, task: Task, job: _Job, failure: Failure) -> None:
        is_machine_loss = failure.cause == "node lost"
        all_fail = self._failures >= 2 and not self._successes and not is_machine_loss
        if task.tries < MAX_TRIES[failure.cause] and not all_fail:
            self._queue.appendleft(task._replace(tries=task.tries + 1, alone=True))
        else:
            self._failures += 1
            self._deliver(self._book.run(task, failure, job.node, job.cpus))

    def _diagnose(self, job: _Job, error: Exception) -> Failure:
        kinds = ray.exceptions
        if isinstance(error, kinds.OutOfMemoryError):
            cause = "out of memory"
        elif isinstance(error, kinds.NodeDiedError | kinds.LocalRayletDiedError) or (
            job.node_id and not self._capacity.is_alive(job.node_id)
        ):
            cause = "node lost"
        else:
            cause = "error" if isinstance(error, kinds.RayTaskError) else "worker died"
        original = error.cause if isinstance(error, kinds.RayTaskError) else error
        first_line = (str(original).strip().splitlines() or [""])[0]
        return Failure(cause, f"{type(original).__name__}: {first_line}", str(error))


def _ready(streams: list[Any]) -> list[Any]:
    return list(ray.wait(streams, num_returns=len(streams), timeout=0)[0]) if streams else []


def _remote_function(cpus: int, refused: frozenset[str], is_retry: bool) -> Any:
    # Ray's own retries are off: it would repeat an out-of-memory task without limit.
    options: dict[str, Any] = {"num_cpus": cpus, "max_retries": 0}
    if is_retry:  # wait until each message is read, so that a crash cannot take the node's name
        options["_generator_backpressure_num_objects"] = 1
    if refused:
        options["label_selector"] = {"ray.io/node-id": f"!in({','.join(sorted(refused))})"}

    here: dict[str, str] = {}  # each worker fills its own copy

    def run_batch(order: tuple[Any, ...]) -> Iterator[dict[str, Any]]:
        """Travels as code, so that even a node without twostep can say what it lacks."""
        expected, *batch = order
        if not here:
            here["node"] = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
            here["node_id"] = ray.get_runtime_context().get_node_id()
        try:
            from sweeps.execution import worker

            if worker.fingerprint() != expected:
                yield here | {"phase": "refused", "lack": f"has twostep {worker.fingerprint()}"}
                return
            for message in worker.simulate_batch(*batch):
                yield here | message
        except ImportError as error:
            yield here | {"phase": "refused", "lack": f"has no working twostep ({error})"}

    return ray.remote(**options)(run_batch)
