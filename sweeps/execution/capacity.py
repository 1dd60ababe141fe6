"""What the cluster can run at the moment."""

import logging
import time
from typing import Any

import ray

from sweeps.execution.worker import fingerprint
from twostep.errors import InputError

_REFRESH_SECONDS = 2.0
_PATIENCE_SECONDS = 15.0

log = logging.getLogger("twostep")


class Capacity:
    """A task that asks for more CPUs than any node has would wait for ever."""

    def __init__(self, wanted: int) -> None:
        self.wanted = self.cpus_per_task = wanted
        self.total_cpus = 0
        self.refused: dict[str, str] = {}
        """The id of each node without this version of twostep, and what to say about it."""
        self._looked = float("-inf")
        self._last_had_workers = time.monotonic()
        self._request: Any = None
        self._told: dict[str, str] = {}

    def refresh(self) -> None:
        if time.monotonic() - self._looked < _REFRESH_SECONDS:
            return
        self._looked = time.monotonic()
        sizes = [
            size
            for node in _alive_nodes()
            if (size := int(node["Resources"].get("CPU", 0))) and node["NodeID"] not in self.refused
        ]
        if not sizes and self.refused:
            raise InputError(
                f"No worker can run this sweep. {' '.join(self.refused.values())} "
                "Install the same twostep on every node; `ray up` does."
            )
        self.total_cpus = sum(sizes)
        # With no nodes, ask for the full size: that demand is what an autoscaler acts on.
        self.cpus_per_task = min(self.wanted, max(sizes, default=self.wanted))
        if sizes:
            self._last_had_workers = self._looked
        self._tell("workers", "" if sizes else "The cluster has no workers yet. Waiting for one.")
        if self._looked - self._last_had_workers > _PATIENCE_SECONDS:
            self._ask_for_any_worker()

    def _ask_for_any_worker(self) -> None:
        """An autoscaler never answers a demand that none of its node types can meet."""
        self._last_had_workers = self._looked
        if self._request is None or ray.wait([self._request], timeout=0)[0]:
            self._request = ray.remote(num_cpus=1)(lambda: None).remote()
        self._tell(
            "waiting",
            f"Still no worker. Any size will do, if none has --cpus-per-task {self.wanted}. "
            "`ray status` on the head shows whether one is on its way; Ctrl-C stops waiting.",
        )

    def reserve(self) -> int:
        """The CPUs for one sampling task."""
        if (cpus := self.cpus_per_task) < self.wanted:
            self._tell("size", f"No node has {self.wanted} CPUs, so each task reserves {cpus}.")
        return cpus

    def refuse(self, node_id: str, node: str, lack: str) -> None:
        self.refused[node_id] = f"Worker {node} {lack}; the driver has {fingerprint()}."
        self._tell(node_id, f"{self.refused[node_id]} It gets no tasks.")
        self._looked = float("-inf")

    def is_alive(self, node_id: str) -> bool:
        return any(node["NodeID"] == node_id for node in _alive_nodes())

    def _tell(self, topic: str, message: str) -> None:
        if message and self._told.get(topic) != message:
            log.warning(message)
        self._told[topic] = message


def _alive_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]
