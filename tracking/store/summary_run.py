"""A sweep's summary run: the plan, the versions and the figures."""

import json
import logging
import platform
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import unquote, urlparse

from tracking.errors import StoreError, StoreRefusal
from tracking.plan import Plan
from tracking.store.connection import Store
from tracking.store.mlflow_api import (
    Metric,
    MlflowException,
    Run,
    RunTag,
    get_artifact_repository,
)
from tracking.store.plan_format import (
    PLAN_TAG,
    plan_from_tags,
    plan_to_tags,
)
from twostep.version import MODEL_VERSION, __version__

VERSIONS_TAG = "twostep.versions"

_LIBRARIES = ("pymc", "nutpie", "arviz", "numpy", "scipy", "ray", "mlflow")

log = logging.getLogger("twostep")


@dataclass(frozen=True)
class SummaryRun:
    store: Store
    name: str
    experiment_id: str
    run_id: str

    def read(self) -> Run:
        return self.store.patiently(self.store.client.get_run, self.run_id)

    def plan(self) -> Plan:
        return plan_from_tags(self.name, self.read().data.tags)

    def versions(self) -> dict[str, str]:
        return dict(json.loads(self.read().data.tags.get(VERSIONS_TAG, "{}")))

    def set_tag(self, key: str, value: str) -> None:
        self.store.patiently(self.store.client.set_tag, self.run_id, key, value)

    def save_plan(self, plan: Plan) -> None:
        client, old = self.store.client, self.read().data.tags
        pointer, parts = plan_to_tags(plan)
        new = [RunTag(key, value) for key, value in parts.items() if old.get(key) != value]
        for start in range(0, len(new), 100):
            self.store.patiently(client.log_batch, self.run_id, tags=new[start : start + 100])
        self.set_tag(PLAN_TAG, pointer)
        for key in old:
            if key.startswith(f"{PLAN_TAG}.") and key not in parts:
                with suppress(StoreRefusal):
                    self.store.patiently(client.delete_tag, self.run_id, key)
        spec = "".join(f"    {line}\n" for line in plan.spec.splitlines())
        self.set_tag("mlflow.note.content", spec if len(spec) < 4900 else "See spec.yaml.")

    def start(self) -> None:
        """Note that tasks are being run, and with what."""
        versions = {"twostep": __version__, "model": str(MODEL_VERSION)}
        versions |= {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
        self.set_tag(VERSIONS_TAG, json.dumps(versions))
        self.store.patiently(self.store.client.update_run, self.run_id, "RUNNING")

    def finish(self, status: str, counts: dict[str, int]) -> None:
        now = int(1000 * time.time())
        metrics = [Metric(f"tasks_{name}", count, now, 0) for name, count in counts.items()]
        self.store.patiently(self.store.client.log_batch, self.run_id, metrics)
        self.store.patiently(self.store.client.set_terminated, self.run_id, status)

    def attach(self, files: list[Path]) -> None:
        """Make these the run's artifacts. The report on disk stands even if that fails."""
        location, uri = self.store.location, self.read().info.artifact_uri
        home = Path(unquote(urlparse(uri).path))
        # Artifact paths are absolute: a copied store would write into the original's folder, and
        # a server's client into a folder that only the server has.
        moved = location.file and not home.resolve().is_relative_to(location.artifacts.resolve())
        elsewhere = location.is_server and not home.parent.parent.exists()
        if urlparse(uri).scheme in ("", "file") and (moved or elsewhere):
            log.info(
                f"The figures are not attached to the summary run: it keeps its files in {home}."
            )
            return
        try:
            names = {file.name for file in files}
            for old in self.store.client.list_artifacts(self.run_id):
                if old.path not in names and old.path.startswith(("cate_", "outcome_", "harm_")):
                    get_artifact_repository(uri, location.uri).delete_artifacts(old.path)
            for file in files:
                self.store.patiently(self.store.client.log_artifact, self.run_id, str(file))
        except (StoreError, MlflowException, OSError) as error:
            log.warning(f"The figures could not be attached to the summary run: {error}")
