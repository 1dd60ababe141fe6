"""Find, list and create sweeps. Each is an experiment with one summary run."""

import time
from contextlib import suppress

from tracking.errors import StoreRefusal, UnknownSweep
from tracking.files import safe_name
from tracking.store.connection import Store
from tracking.store.mlflow_api import Experiment, Run, ViewType
from tracking.store.plan_format import FORMAT_TAG, FORMAT_VERSION, PLAN_TAG, check_format
from tracking.store.summary_run import SummaryRun
from twostep.errors import InputError, suggestion

KIND_TAG = "twostep.kind"

_SETTLE_SECONDS = 1.0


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
