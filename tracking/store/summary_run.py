"""A sweep's summary run: its plan, the specs that it had before, its status and its versions."""

import json
import platform
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version

from tracking.errors import StoreRefusal
from tracking.plan import Plan
from tracking.store.connection import Store
from tracking.store.location import Location, is_loopback, served_database
from tracking.store.mlflow_api import Metric, Run, RunTag
from tracking.store.plan_format import PLAN_TAG, plan_from_tags, plan_to_tags
from tracking.store.run_tables import holds_run, unknown_layout
from tracking.store.schema import connect
from twostep.errors import InputError
from twostep.version import MODEL_VERSION, __version__

NOTE_TAG = "mlflow.note.content"
LONGEST_TAG = 4900  # below the shortest limit that any MLflow store sets

_VERSIONS_TAG = "twostep.versions"
_EARLIER_TAG = "twostep.earlier_spec"
_LIBRARIES = ("pymc", "nutpie", "arviz", "numpy", "scipy", "scikit-learn", "ray", "mlflow")


@dataclass(frozen=True)
class SummaryRun:
    store: Store
    name: str
    experiment_id: str
    run_id: str

    @cached_property
    def database(self) -> Location | None:
        """Where its rows can be reached without a server."""
        location = self.store.location
        if not location.is_server:
            return location
        if not is_loopback(location.uri) or not (served := served_database()) or served.is_new:
            return None

        def is_ours() -> bool:
            with connect(served) as database:
                return not unknown_layout(database) and holds_run(database, self.run_id)

        with suppress(StoreRefusal):
            return served if self.store.call(is_ours) else None
        return None

    def read(self) -> Run:
        return self.store.call(self.store.client.get_run, self.run_id)

    def plan(self) -> Plan:
        return plan_from_tags(self.name, self.read().data.tags)

    def stored_plan(self) -> Plan | None:
        """None if it has none yet, or one that was damaged."""
        with suppress(InputError):
            return self.plan()
        return None

    def versions(self) -> dict[str, str]:
        return dict(json.loads(self.read().data.tags.get(_VERSIONS_TAG, "{}")))

    def set_tag(self, key: str, value: str) -> None:
        self.store.call(self.store.client.set_tag, self.run_id, key, value, synchronous=True)

    def save_plan(self, plan: Plan) -> None:
        old, (pointer, parts) = self.read().data.tags, plan_to_tags(plan)
        if old.get(PLAN_TAG) == pointer and parts.items() <= old.items():
            return
        self._set_tags({key: value for key, value in parts.items() if old.get(key) != value})
        self.set_tag(PLAN_TAG, pointer)
        for key in old:
            if key.startswith(f"{PLAN_TAG}.") and key not in parts:
                with suppress(StoreRefusal):
                    self.store.call(self.store.client.delete_tag, self.run_id, key)
        note, elsewhere = old.get(NOTE_TAG, ""), "See spec.yaml."
        if note == elsewhere or all(line.startswith("    ") for line in note.splitlines()):
            spec = code_block(plan.spec)  # any other note is the user's
            self.set_tag(NOTE_TAG, spec if len(spec) < LONGEST_TAG else elsewhere)

    def earlier_specs(self) -> list[str]:
        """The specs that `keep_spec` kept, oldest first."""
        tags, specs = self.read().data.tags, list[str]()
        while count := tags.get(key := f"{_EARLIER_TAG}.{len(specs) + 1}"):
            specs.append("".join(tags.get(f"{key}.{part}", "") for part in range(int(count))))
        return specs

    def keep_spec(self, spec: str) -> int:
        """Its number among the earlier specs, from 1."""
        if spec in (kept := self.earlier_specs()):
            return kept.index(spec) + 1
        key, starts = f"{_EARLIER_TAG}.{len(kept) + 1}", range(0, len(spec), LONGEST_TAG)
        self._set_tags({f"{key}.{i}": spec[at : at + LONGEST_TAG] for i, at in enumerate(starts)})
        self.set_tag(key, str(len(starts)))
        return len(kept) + 1

    def note_versions(self) -> None:
        versions = {"twostep": __version__, "model": str(MODEL_VERSION)}
        versions |= {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
        self.set_tag(_VERSIONS_TAG, json.dumps(versions))

    def finish(self, status: str, counts: Mapping[str, int]) -> None:
        store, now = self.store, int(1000 * time.time())
        metrics = [Metric(f"tasks_{name}", count, now, 0) for name, count in counts.items()]
        store.call(store.client.log_batch, self.run_id, metrics, synchronous=True)
        store.call(store.client.set_terminated, self.run_id, status)

    def _set_tags(self, tags: Mapping[str, str]) -> None:
        new, client = [RunTag(*tag) for tag in tags.items()], self.store.client
        for at in range(0, len(new), 25):  # a request holds 1 MB
            self.store.call(client.log_batch, self.run_id, tags=new[at : at + 25], synchronous=True)


def code_block(text: str) -> str:
    """Markdown in which nothing is markup."""
    return "".join(f"    {line}\n" for line in text.splitlines())
