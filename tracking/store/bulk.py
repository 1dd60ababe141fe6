"""Many whole runs in one transaction, straight into MLflow's tables.

MLflow has no bulk API, and its client spends 36 statements and 6 commits on a run. The rows here
are the ones that it would write; tests/tracking/test_bulk_contract.py holds the two together.
"""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from sqlalchemy import Connection, text
from sqlalchemy.exc import IntegrityError

from tracking.errors import StoreRefusal
from tracking.store.location import Location
from tracking.store.mlflow_api import append_to_uri_path
from tracking.store.run_tables import COLUMNS, holds_run, unknown_layout
from tracking.store.schema import connect
from tracking.store.task_run import RunContent

_AS_THE_CLIENT = ("active", None, "unknown", "UNKNOWN", "", "", "")
_MOST_VALUES = 30_000  # in one statement


def obstacle(database: Location) -> str | None:
    """Why this database cannot take bulk writes, if it cannot."""
    with connect(database) as connection:
        if connection.dialect.name not in _INSERTS:
            return "bulk writes need SQLite or PostgreSQL"
        return unknown_layout(connection)


def write_runs(database: Location, experiment_id: str, runs: Sequence[RunContent]) -> None:
    """Store all or none. Safe to repeat after a commit whose answer was lost."""
    with connect(database) as connection:
        try:
            rows = _rows(runs, int(experiment_id), _lock_experiment(connection, experiment_id))
            for table in COLUMNS:
                _INSERTS[connection.dialect.name](connection, table, rows[table])
            connection.commit()
        except IntegrityError:
            connection.rollback()
            if not holds_run(connection, runs[0].run_id):
                raise


def _lock_experiment(connection: Connection, experiment_id: str) -> str:
    """Keep it from being deleted until the commit, and return where its artifacts go."""
    query = "SELECT lifecycle_stage, artifact_location FROM experiments WHERE experiment_id = :id"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        query += " FOR SHARE"
    found = connection.execute(text(query), {"id": int(experiment_id)}).first()
    if found is None or found.lifecycle_stage != "active":
        raise StoreRefusal(
            "The sweep's experiment was deleted in MLflow. "
            f"Bring it back with `mlflow experiments restore -x {experiment_id}`."
        )
    return str(found.artifact_location)


def _rows(runs: Sequence[RunContent], experiment: int, artifacts: str) -> dict[str, list[Any]]:
    before, _, after = append_to_uri_path(artifacts, "RUN_ID", "artifacts").rpartition("RUN_ID")
    metrics = list(chain.from_iterable(map(_metric_rows, runs)))
    return {
        "runs": [
            (*run[:5], experiment, f"{before}{run.run_id}{after}", *_AS_THE_CLIENT) for run in runs
        ],
        "params": [(run.run_id, *param) for run in runs for param in run.params.items()],
        "tags": [
            (run.run_id, *tag)
            for run in runs
            for tag in (*run.tags.items(), ("mlflow.runName", run.name))
        ],
        "metrics": metrics,
        "latest_metrics": metrics,
    }


def _metric_rows(run: RunContent) -> Iterator[tuple[Any, ...]]:
    for key, value in run.metrics.items():
        if is_nan := math.isnan(value):
            value = 0.0
        elif math.isinf(value):
            value = math.copysign(sys.float_info.max, value)
        yield run.run_id, key, float(value), is_nan, run.end_time, 0


def _insert_sqlite(connection: Connection, table: str, rows: list[Any]) -> None:
    """Thousands of rows a statement: `executemany` would queue for Python's lock after each."""
    from sqlite3 import SQLITE_LIMIT_VARIABLE_NUMBER

    most = min(_MOST_VALUES, connection.connection.getlimit(SQLITE_LIMIT_VARIABLE_NUMBER))
    width = len(COLUMNS[table])
    row = f"({','.join('?' * width)})"
    for start in range(0, len(rows), step := most // width):
        some = rows[start : start + step]
        statement = f"INSERT INTO {table} ({_names(table)}) VALUES {','.join([row] * len(some))}"
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(some)))


def _insert_postgresql(connection: Connection, table: str, rows: list[Any]) -> None:
    """As one JSON value: twice as fast as a list of VALUES, and unlike COPY, with any driver."""
    records = [dict(zip(COLUMNS[table], row, strict=True)) for row in rows]
    connection.exec_driver_sql(
        f"INSERT INTO {table} ({_names(table)}) SELECT {_names(table)} "
        f"FROM json_populate_recordset(NULL::{table}, CAST(%s AS json))",
        (json.dumps(records, ensure_ascii=False),),
    )


def _names(table: str) -> str:
    return ", ".join(f'"{name}"' for name in COLUMNS[table])


_INSERTS = {"sqlite": _insert_sqlite, "postgresql": _insert_postgresql}
