"""MLflow cannot tell a run that was stored in bulk from one that its client stored."""

import math
import os
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest
from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import OperationalError

import tracking
from sweeps.execution.tasks import Task, TaskBook
from tests.support.servers import postgresql
from tests.support.stored import simulated, start_sweep, task_runs, write_all
from tracking.errors import StoreRefusal
from tracking.records import Failure
from tracking.store import bulk, task_run, writer
from tracking.store.location import OFFLINE_ENVIRONMENT
from tracking.store.mlflow_api import ViewType
from tracking.store.schema import connect

AWKWARD = 'it\'s "100%" ?, %s :id \\ \t\n 日本 🙂 \0 \udc80'
NAMES = (f"sweep{number}" for number in count())


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def uri(request, store):
    with ExitStack() as stack:
        yield store if request.param == "sqlite" else stack.enter_context(postgresql())


def new_sweep(uri):
    """A sweep, and runs of every kind for it."""
    summary, plan = start_sweep({"name": next(NAMES), "patients": 6}, uri)
    book, usual = TaskBook(plan), simulated(plan, 0, 0) | {"seconds": 1.5}
    odd = {"cate_sd": math.nan, "cate_mean": math.inf, "x": -math.inf, "cate_mcse": 5e-324}
    outcomes = [usual, usual | odd, usual | {"cate_mean": 0.1 + 0.2}, usual]
    outcomes += [Failure("error", AWKWARD, AWKWARD * 2000), Failure("timeout", "")]
    runs = [
        replace(book.run(Task(0, i, i % 2, 1 + i % 3), outcome, "here", 4), name=f"run {i}")
        for i, outcome in enumerate(outcomes)
    ]
    long = {"world.effect": AWKWARD * 1000, "world.mu_x": (1.5, 2), "empty": ""}
    runs[3] = replace(runs[3], name=AWKWARD * 50, panel=AWKWARD, params=runs[3].params | long)
    return summary, runs


@pytest.fixture
def twins(uri, monkeypatch):
    """The same runs in two sweeps: through the client, and in bulk."""
    monkeypatch.setattr(task_run, "time_ns", lambda: 1_700_000_000 * 10**9)
    sweeps = []
    for in_bulk in (False, True):
        summary, runs = new_sweep(uri)
        with monkeypatch.context() as patch:
            if in_bulk:
                patch.setattr(summary.store.client, "create_run", None)
            write_all(summary, runs, in_bulk=in_bulk, threads=2)
        sweeps.append(summary)
    return sweeps


def anonymous(value, summary, run_id):
    return repr(value).replace(run_id, "RUN").replace(summary.name, "SWEEP")


def rows(summary, run_id):
    """In every table that knows runs, so that one which the client has begun to use shows up."""
    found = {}
    with connect(summary.database) as database:
        tables = inspect(database)
        for table in tables.get_table_names():
            for column in {"run_uuid", "run_id"} & {c["name"] for c in tables.get_columns(table)}:
                query = text(f"SELECT * FROM {table} WHERE {column} = :id")
                found[table] = sorted(
                    anonymous(dict(row) | {"experiment_id": 0}, summary, run_id)
                    for row in database.execute(query, {"id": run_id}).mappings()
                )
    return found


def by_name(summary, query="", view=ViewType.ACTIVE_ONLY, order="attributes.run_name"):
    query = " and ".join(filter(None, [query, "attributes.run_name != 'summary'"]))
    return summary.store.client.search_runs([summary.experiment_id], query, view, order_by=[order])


def test_the_rows_and_what_the_client_reads_are_the_same(twins):
    def seen(summary):
        client = summary.store.client
        for run_id in (run.info.run_id for run in by_name(summary)):
            run = client.get_run(run_id).to_dictionary()
            history = [
                client.get_metric_history(run_id, key) for key in sorted(run["data"]["metrics"])
            ]
            parts = [run["info"] | {"experiment_id": 0}, *run["data"].values()]
            yield anonymous([[sorted(part.items()) for part in parts], history], summary, run_id)
            yield rows(summary, run_id)

    slow, quick = (list(seen(summary)) for summary in twins)
    assert (len(quick), quick) == (12, slow)


def test_searches_find_the_same(twins):
    for query, order, expected in [
        ("metrics.cate_mean > 1e300", "metrics.cate_mean", 1),
        ("metrics.cate_mean = 0.30000000000000004", "params.patient", 1),
        ("metrics.cate_sd >= 0", "params.patient DESC", 3),
        ("attributes.status = 'FAILED'", "tags.`twostep.cause`", 2),
        ("params.`world.effect` LIKE '%日本%'", "attributes.start_time", 1),
        ("tags.`mlflow.runName` = 'run 1'", "attributes.end_time", 1),
    ]:
        slow, quick = ([r.info.run_name for r in by_name(s, query, order=order)] for s in twins)
        assert (len(quick), quick) == (expected, slow), query


def test_delete_restore_edit_and_gc(twins):
    doomed = []
    for summary in twins:
        client, uri = summary.store.client, summary.database.uri
        kept, gone = (run.info.run_id for run in by_name(summary, "tags.panel = 'scenario'")[:2])
        Path("note.txt").write_text("mine")
        for run_id in (kept, gone):
            client.log_artifact(run_id, "note.txt")
            client.log_metric(run_id, "cate_mean", 7, step=1)
            client.delete_run(run_id)
        assert tracking.status(summary.name, uri).done == 2
        client.restore_run(kept)
        assert client.get_run(kept).data.metrics["cate_mean"] == 7
        doomed.append(gone)
    command = [sys.executable, "-m", "mlflow", "gc", f"--backend-store-uri={uri}"]
    environment = os.environ | OFFLINE_ENVIRONMENT | {"MLFLOW_TRACKING_URI": uri}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    for summary, gone in zip(twins, doomed, strict=True):
        assert len(by_name(summary, view=ViewType.ALL)) == 5
        assert not any(rows(summary, gone).values())
    assert len(list(Path("mlartifacts").rglob("note.txt"))) == 2


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_deleted_experiment_takes_no_runs_and_restores_its_own(uri, in_bulk):
    summary, runs = new_sweep(uri)
    write_all(summary, runs[:2], in_bulk=in_bulk)
    summary.store.client.delete_experiment(summary.experiment_id)
    assert not by_name(summary)
    with pytest.raises(StoreRefusal, match="deleted"):
        write_all(summary, runs[2:], in_bulk=in_bulk)
    summary.store.client.restore_experiment(summary.experiment_id)
    assert len(by_name(summary)) == len(by_name(summary, view=ViewType.ALL)) == 2


def test_a_transaction_is_whole_or_absent(uri, monkeypatch):
    def insert(connection, table, *rest):
        real[connection.dialect.name](connection, table, *rest)
        if table == "metrics":
            raise OperationalError("", None, OSError("the disk is full"))

    summary, runs = new_sweep(uri)
    real = dict(bulk._INSERTS)
    monkeypatch.setattr(bulk, "_INSERTS", dict.fromkeys(real, insert))
    with pytest.raises(tracking.StoreError, match="is full"):
        write_all(summary, runs)
    assert not task_runs(summary.name, uri)


def test_a_commit_whose_answer_is_lost_stores_each_run_once(uri, monkeypatch):
    def commit(connection):
        real(connection)
        commits.append(1)
        raise OperationalError("", None, OSError("timed out"))

    summary, runs = new_sweep(uri)
    real, commits = Connection.commit, []
    with monkeypatch.context() as patch:
        patch.setattr(Connection, "commit", commit)
        write_all(summary, runs)
    assert (len(commits), len(task_runs(summary.name, uri))) == (1, 6)


@pytest.mark.slow
def test_postgresql_gets_two_transactions_at_once(folder, monkeypatch):
    def write_in_pairs(*arguments):
        both.wait(60)
        real(*arguments)

    real, both = bulk.write_runs, threading.Barrier(2)
    monkeypatch.setattr(bulk, "write_runs", write_in_pairs)
    monkeypatch.setattr(writer, "_LARGEST_TRANSACTION", 1)
    with postgresql() as uri:
        summary, runs = new_sweep(uri)
        write_all(summary, runs)
        assert len(task_runs(summary.name, uri)) == 6


def test_unexpected_tables_are_left_to_the_client(uri, monkeypatch):
    summary, runs = new_sweep(uri)
    with connect(summary.database) as database:
        database.execute(text("ALTER TABLE params ADD COLUMN added_later INTEGER"))
        database.commit()
    monkeypatch.setattr(bulk, "write_runs", None)
    write_all(summary, runs)
    assert len(task_runs(summary.name, uri)) == 6
