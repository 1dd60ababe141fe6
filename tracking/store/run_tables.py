"""A sweep's runs, read from MLflow's tables without importing MLflow.

Its search builds an object for every param and pages by offset, which takes milliseconds a run
and grows quadratically. As a program, this prints the runs for a driver at the far end of SSH.
"""

import json
import math
import sys
from collections.abc import Collection

from sqlalchemy import Connection, column, create_engine, inspect, select, table

from tracking.records import READ_TAGS, StoredRun
from tracking.store.location import served_database

_METRIC = ("run_uuid", "key", "value", "is_nan", "timestamp", "step")
COLUMNS = {
    "runs": (
        *("run_uuid", "name", "status", "start_time", "end_time", "experiment_id", "artifact_uri"),
        *("lifecycle_stage", "deleted_time", "user_id", "source_type", "source_name"),
        *("entry_point_name", "source_version"),
    ),
    "params": ("run_uuid", "key", "value"),
    "tags": ("run_uuid", "key", "value"),
    "metrics": _METRIC,
    "latest_metrics": _METRIC,
}
_RUNS = table(
    "runs", *map(column, ("run_uuid", "status", "start_time", "experiment_id", "lifecycle_stage"))
)
_TAGS = table("tags", *map(column, ("run_uuid", "key", "value")))
_METRICS = table("latest_metrics", *map(column, ("run_uuid", "key", "value", "is_nan")))


def unknown_layout(database: Connection) -> str | None:
    """Why only MLflow may touch these runs, if so. A new column could change what a row means."""
    tables = inspect(database)
    for name, expected in COLUMNS.items():
        found = tables.get_columns(name) if tables.has_table(name) else []
        if {each["name"] for each in found} != set(expected):
            return f"MLflow's table `{name}` is not as twostep knows it"
    return None


def select_runs(
    database: Connection, experiment_id: str, metrics: Collection[str] | None
) -> list[StoredRun]:
    ours = (_RUNS.c.experiment_id == int(experiment_id)) & (_RUNS.c.lifecycle_stage == "active")
    # Statuses come first: a run that had ended by then has all of its other rows.
    listing = select(_RUNS.c.run_uuid, _RUNS.c.status, _RUNS.c.start_time).where(ours)
    runs = {row[0]: StoredRun(*row) for row in database.execute(listing)}
    for source, keys in ((_TAGS, READ_TAGS), (_METRICS, metrics)):
        query = select(source).join_from(_RUNS, source, source.c.run_uuid == _RUNS.c.run_uuid)
        query = query.where(ours if keys is None else ours & source.c["key"].in_(list(keys)))
        for rows in database.execute(query.execution_options(yield_per=10_000)).partitions():
            if source is _TAGS:
                for run_id, key, value in rows:
                    if run := runs.get(run_id):
                        run.tags[sys.intern(key)] = value
            else:
                for run_id, key, value, is_nan in rows:
                    if run := runs.get(run_id):
                        run.metrics[sys.intern(key)] = math.nan if is_nan else value
    return list(runs.values())


def holds_run(database: Connection, run_id: str) -> bool:
    return bool(database.scalar(select(_RUNS.c.run_uuid).where(_RUNS.c.run_uuid == run_id)))


def _print_runs(experiment_id: str, summary_id: str, metrics: list[str] | None) -> None:
    location = served_database()
    assert location is not None
    with create_engine(location.uri).connect() as database:
        if reason := unknown_layout(database):
            sys.exit(reason)
        if not holds_run(database, summary_id):
            sys.exit("The server keeps its runs in another database.")
        runs = select_runs(database, experiment_id, metrics)
    rows = [[run.run_id, run.status, run.start_time, run.tags, run.metrics] for run in runs]
    print(f"\n{json.dumps(rows, separators=(',', ':'))}")  # a login script may have printed too


if __name__ == "__main__":
    _print_runs(*json.load(sys.stdin))
