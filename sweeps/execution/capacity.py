"""What the cluster can run at the moment."""

import logging
import time
from typing import Any

from sweeps.execution.ray_api import ray
from sweeps.execution.worker import fingerprint
from twostep.errors import InputError

_REFRESH_SECONDS = 2.0

log = logging.getLogger("twostep")


class Capacity:
    """A task that asks for more CPUs than any node has would wait for ever."""

    def __init__(self, wanted: int) -> None:
        self.wanted = self.cpus_per_task = wanted
        self.total_cpus = 0
        self.refused: dict[str, str] = {}
        """The id of each node with another version of twostep, and what to say about it."""
        self._looked = float("-inf")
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
        self._tell("workers", "" if sizes else "The cluster has no workers yet. Waiting for one.")

    def reserve(self) -> int:
        """The CPUs for one sampling task."""
        if (cpus := self.cpus_per_task) < self.wanted:
            self._tell("size", f"No node has {self.wanted} CPUs, so each task reserves {cpus}.")
        return cpus

    def refuse(self, node_id: str, node: str, version: str) -> None:
        self.refused[node_id] = (
            f"Worker {node} has twostep {version}; the driver has {fingerprint()}."
        )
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
