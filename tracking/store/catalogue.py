"""Find, list and create sweeps. Each is an experiment with one summary run."""

import time
from contextlib import suppress

from tracking.errors import StoreRefusal, UnknownSweep
from tracking.records import KIND_TAG
from tracking.store.artifacts import LONGEST_LOCATION, artifact_location, move_artifacts
from tracking.store.connection import Store, open_store
from tracking.store.location import Location, locate
from tracking.store.mlflow_api import Experiment, Run, ViewType
from tracking.store.plan_format import FORMAT_TAG, FORMAT_VERSION, PLAN_TAG, check_format
from tracking.store.sweep import StoredSweep
from twostep.errors import InputError, suggestion

_SETTLE_SECONDS = 1.0


def open_sweep(
    name: str, tracking_uri: str | Location | None = None, timeout: float | None = None
) -> StoredSweep:
    location, names = locate(tracking_uri), []
    with suppress(UnknownSweep):
        store = open_store(location, create=False, timeout=timeout)
        if (experiment := _experiment(store, name)) and (runs := _summary_runs(store, experiment)):
            return StoredSweep(store, name, experiment.experiment_id, runs[0].info.run_id)
        names = sorted(sweep.name for sweep in _sweeps_in(store))
    fix = suggestion(name, names) if names else "Run one first, or check --tracking-uri."
    raise UnknownSweep(f"There is no sweep named {name!r} in {location}. {fix}")


def all_sweeps(tracking_uri: str | Location | None = None) -> list[StoredSweep]:
    """The one that was run last comes last."""
    with suppress(UnknownSweep):
        return _sweeps_in(open_store(locate(tracking_uri), create=False))
    return []


def ensure_sweep(store: Store, name: str) -> StoredSweep:
    """Find the sweep or create it. Drivers that start together all end up with the same one."""
    client, is_creator = store.client, False
    if not (experiment := _experiment(store, name)):
        experiment, is_creator = _create_experiment(store, name)
    runs = _summary_runs(store, experiment)
    if not runs and not is_creator:
        time.sleep(2 * _SETTLE_SECONDS)  # its creator is about to make one, if it still lives
        runs = _summary_runs(store, experiment)
    if not runs:
        _shorten_location(store, experiment)
        tags = {KIND_TAG: "summary", FORMAT_TAG: str(FORMAT_VERSION)}
        store.call(client.create_run, experiment.experiment_id, tags=tags, run_name="summary")
        if not is_creator:
            time.sleep(_SETTLE_SECONDS)  # a rival that also found none has made its own by then
        runs = _summary_runs(store, experiment)
    chosen, *spare = runs
    check_format(name, chosen.data.tags)
    for run in spare:
        if run.info.lifecycle_stage == "active":
            with suppress(StoreRefusal):
                store.call(client.delete_run, run.info.run_id)
    if chosen.info.lifecycle_stage != "active":
        store.call(client.restore_run, chosen.info.run_id)
    return StoredSweep(store, name, experiment.experiment_id, chosen.info.run_id)


def _sweeps_in(store: Store) -> list[StoredSweep]:
    found: list[tuple[Experiment, Run]] = []
    token = None
    while True:
        page = store.call(store.client.search_experiments, page_token=token)
        for experiment in page:
            with suppress(StoreRefusal):  # a server may list what it does not let us read
                found += [(experiment, run) for run in _summary_runs(store, experiment)[:1]]
        if not (token := page.token):
            break
    found.sort(key=lambda pair: pair[1].info.end_time or pair[1].info.start_time)
    return [
        StoredSweep(store, experiment.name, experiment.experiment_id, run.info.run_id)
        for experiment, run in found
        if PLAN_TAG in run.data.tags
    ]


def _experiment(store: Store, name: str) -> Experiment | None:
    experiment = store.call(store.client.get_experiment_by_name, name)
    if experiment is not None and experiment.lifecycle_stage != "active":
        raise InputError(
            f"The experiment {name!r} was deleted in MLflow, which keeps its name reserved. "
            f"Bring it back with `mlflow experiments restore -x {experiment.experiment_id}` "
            f"(MLFLOW_TRACKING_URI={store.location}), or run under another name: --set name=NEW."
        )
    return experiment


def _create_experiment(store: Store, name: str) -> tuple[Experiment, bool]:
    """The experiment, and whether it was this call that made it."""
    tags = {"mlflow.experimentKind": "custom_model_development"}  # the UI then opens on the runs
    folder = artifact_location(store.location, name)
    try:
        made = store.call(store.client.create_experiment, name, folder, tags)
    except StoreRefusal:
        if (rivals := _experiment(store, name)) is None:
            raise
        return rivals, False
    return store.call(store.client.get_experiment, made), True


def _shorten_location(store: Store, experiment: Experiment) -> None:
    """A format 1 store may have an empty experiment whose runs' locations PostgreSQL refuses."""
    location, is_too_long = store.location, len(experiment.artifact_location) > LONGEST_LOCATION
    if is_too_long and location.uri.startswith("postgresql"):
        shorter = str(artifact_location(location, experiment.name))
        store.call(move_artifacts, location, experiment.experiment_id, shorter)


def _summary_runs(store: Store, experiment: Experiment) -> list[Run]:
    """Deleted ones count too, since the plan cannot be had elsewhere. The first one rules."""
    query = f"tags.`{KIND_TAG}` = 'summary'"
    runs = store.call(store.client.search_runs, [experiment.experiment_id], query, ViewType.ALL)
    return sorted(
        runs, key=lambda r: (PLAN_TAG not in r.data.tags, r.info.start_time, r.info.run_id)
    )
