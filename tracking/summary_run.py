"""A sweep's experiment, and its summary run: the plan, the versions and the figures."""

import json
import logging
import platform
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import unquote, urlparse

from tracking.errors import StoreError, StoreRefusal, UnknownSweep
from tracking.location import safe_name
from tracking.mlflow_api import (
    Experiment,
    Metric,
    MlflowException,
    Run,
    RunTag,
    ViewType,
    get_artifact_repository,
)
from tracking.plan import Plan
from tracking.plan_format import (
    FORMAT_TAG,
    FORMAT_VERSION,
    PLAN_TAG,
    check_format,
    plan_from_tags,
    plan_to_tags,
)
from tracking.store import Store
from twostep.errors import InputError, suggestion
from twostep.version import MODEL_VERSION, __version__

KIND_TAG = "twostep.kind"
VERSIONS_TAG = "twostep.versions"

_LIBRARIES = ("pymc", "nutpie", "arviz", "numpy", "scipy", "ray", "mlflow")
_SETTLE_SECONDS = 1.0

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


def find_summary(store: Store, name: str) -> SummaryRun:
    experiment = _experiment(store, name)
    runs = _summary_runs(store, experiment) if experiment else []
    if not experiment or not runs:
        names = [summary.name for summary in all_summaries(store)]
        fix = suggestion(name, names) if names else "Run one first, or check --tracking-uri."
        raise UnknownSweep(f"There is no sweep named {name!r} in {store.location}. {fix}")
    return SummaryRun(store, name, experiment.experiment_id, runs[0].info.run_id)


def all_summaries(store: Store) -> list[SummaryRun]:
    summaries: list[SummaryRun] = []
    token = None
    while True:
        page = store.patiently(store.client.search_experiments, page_token=token)
        summaries += [
            SummaryRun(store, experiment.name, experiment.experiment_id, run.info.run_id)
            for experiment in page
            for run in _summary_runs(store, experiment)[:1]
            if PLAN_TAG in run.data.tags
        ]
        if not (token := page.token):
            return sorted(summaries, key=lambda summary: summary.name)


def ensure_summary(store: Store, name: str) -> SummaryRun:
    """Find the sweep or create it. Drivers that start together all end up with the same one."""
    client = store.client
    experiment = _experiment(store, name) or _create_experiment(store, name)
    runs = _summary_runs(store, experiment)
    if not runs:
        tags = {KIND_TAG: "summary", FORMAT_TAG: str(FORMAT_VERSION)}
        store.patiently(client.create_run, experiment.experiment_id, tags=tags, run_name="summary")
        time.sleep(_SETTLE_SECONDS)  # a rival that also found none has made its own by then
        runs = _summary_runs(store, experiment)
    chosen, *spare = runs
    check_format(name, chosen.data.tags)
    for run in spare:
        if run.info.lifecycle_stage == "active":
            with suppress(StoreRefusal):
                store.patiently(client.delete_run, run.info.run_id)
    if chosen.info.lifecycle_stage != "active":
        store.patiently(client.restore_run, chosen.info.run_id)
    return SummaryRun(store, name, experiment.experiment_id, chosen.info.run_id)


def _experiment(store: Store, name: str) -> Experiment | None:
    experiment = store.patiently(store.client.get_experiment_by_name, name)
    if experiment is not None and experiment.lifecycle_stage != "active":
        raise InputError(
            f"The experiment {name!r} was deleted in MLflow, which keeps its name reserved. "
            f"Bring it back with `mlflow experiments restore -x {experiment.experiment_id}` "
            f"(MLFLOW_TRACKING_URI={store.location}), or run under another name: --set name=NEW."
        )
    return experiment


def _create_experiment(store: Store, name: str) -> Experiment:
    location = store.location
    folder = None if location.is_server else (location.artifacts / safe_name(name)).as_uri()
    tags = {"mlflow.experimentKind": "custom_model_development"}  # the UI then opens on the runs
    try:
        store.patiently(store.client.create_experiment, name, folder, tags)
    except StoreRefusal:
        if _experiment(store, name) is None:
            raise
    experiment = _experiment(store, name)
    assert experiment is not None
    return experiment


def _summary_runs(store: Store, experiment: Experiment) -> list[Run]:
    """Deleted ones count too, since the plan cannot be had elsewhere. The first one rules."""
    query = f"tags.`{KIND_TAG}` = 'summary'"
    runs = store.patiently(
        store.client.search_runs, [experiment.experiment_id], query, ViewType.ALL
    )
    return sorted(
        runs, key=lambda r: (PLAN_TAG not in r.data.tags, r.info.start_time, r.info.run_id)
    )
