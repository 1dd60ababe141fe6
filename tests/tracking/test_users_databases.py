"""A database, and the folders beside it, change only where they are twostep's."""

import shutil
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy

import tracking
from tests.support.commands import invoke
from tests.support.servers import postgresql
from tests.support.stored import start_sweep, whole_sweep
from tracking.errors import StoreRefusal
from tracking.store import locate, open_store, open_sweep, run_reader, run_tables
from tracking.store.mlflow_api import MlflowClient
from tracking.store.schema import connect, is_empty
from tracking.store.write_ahead import write_ahead

MLFLOW_2_22, MLFLOW_3_1 = "0584bdc529eb", "bda7b8c39065"
TABLES = ("experiments", "runs", "params", "tags", "metrics", "latest_metrics")


def sql(file, statement):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def older(store, request):
    """A finished sweep in old.db, under the schema of an earlier MLflow."""
    from alembic import command
    from mlflow.store.db.utils import InitialBase, _get_alembic_config

    whole_sweep({"patients": 2}, store)
    with connect(locate("sqlite:///old.db")) as database:
        InitialBase.metadata.create_all(database)
        config = _get_alembic_config("sqlite:///old.db")
        config.attributes["connection"] = database
        command.upgrade(config, getattr(request, "param", MLFLOW_2_22))
        database.commit()
    with closing(sqlite3.connect("old.db")) as database, database:
        database.execute("ATTACH 'mlflow.db' AS new")
        for table in TABLES:
            names = ",".join(row[1] for row in database.execute(f"PRAGMA main.table_info({table})"))
            database.execute(f"INSERT INTO main.{table} ({names}) SELECT {names} FROM new.{table}")
    return "sqlite:///old.db"


def test_an_older_mlflows_database_is_not_migrated(older):
    sql("old.db", "INSERT INTO experiments (name) VALUES ('my own models')")
    before = Path("old.db").read_bytes()
    for command in ("status", "report study", "run quickstart", "run paper --dry-run", "ui"):
        message = invoke(*command.split(), f"--tracking-uri={older}", status=2).stderr
        assert "make a backup and run `mlflow db upgrade sqlite:///" in message
    assert Path("old.db").read_bytes() == before


@pytest.mark.parametrize("older", [MLFLOW_3_1], indirect=True)
def test_a_store_with_sweeps_and_anything_else_is_not_migrated(older):
    rows = {
        "logged_models": "(model_id, experiment_id, name, artifact_location, creation_timestamp_ms,"
        " last_updated_timestamp_ms, status) VALUES ('m', 0, 'mine', '', 0, 0, 2)",
        "datasets": "VALUES ('d', 0, 'mine', '', '', '', '', '')",
    }
    for table, row in rows.items():
        sql("old.db", f"INSERT INTO {table} {row}")
        assert "mlflow db upgrade" in invoke("status", f"--tracking-uri={older}", status=2).stderr
        assert sql("old.db", "SELECT * FROM alembic_version") == [(MLFLOW_3_1,)]
        sql("old.db", f"DELETE FROM {table}")
    assert tracking.status("study", older).done == 2


@pytest.mark.parametrize("table", ["runs", "tags", "latest_metrics"])
def test_tables_that_have_changed_are_read_through_mlflow(store, table, notices, monkeypatch):
    summary, _ = whole_sweep({"patients": 2}, store)
    expected = tracking.load("study")
    sql("mlflow.db", f"ALTER TABLE {table} ADD COLUMN added_later INTEGER")
    monkeypatch.setattr(run_reader, "select_runs", None)
    assert tracking.load("study").equals(expected)
    assert f"`{table}` is not as twostep knows it" in notices.text

    monkeypatch.setenv("TWOSTEP_SERVED_DATABASE", store)  # and so does a cluster's head
    with pytest.raises(SystemExit, match=f"`{table}` is not as"):
        run_tables._print_runs(summary.experiment_id, summary.run_id, None)


def test_a_store_of_sweeps_alone_opens_after_mlflow_is_upgraded(older, notices):
    assert tracking.load("study", older).equals(tracking.load("study"))
    (backup,) = Path().glob("old.db.*")
    assert backup.name in notices.text
    assert sql(backup, "SELECT * FROM alembic_version") == [(MLFLOW_2_22,)]
    assert sql(backup, "SELECT count(*) FROM runs") == [(3,)]


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("mlflow.db", "UPDATE alembic_version SET version_num = 'later'", "a newer MLflow"),
        ("patients.db", "CREATE TABLE patients (weight)", "tables that are not MLflow's"),
    ],
)
def test_other_databases_are_refused_and_kept(store, file, change, message):
    sql(file, change)
    before = Path(file).read_bytes()
    refusal = invoke("run", "quickstart", f"--tracking-uri=sqlite:///{file}", status=2)
    assert message in refusal.stderr
    assert Path(file).read_bytes() == before


@pytest.mark.parametrize("mode", ["delete", "wal"])
def test_the_journal_mode_is_given_back(store, folder, mode):
    sql("mlflow.db", f"PRAGMA journal_mode = {mode}")
    with write_ahead(folder / "mlflow.db"):
        assert sql("mlflow.db", "PRAGMA journal_mode") == [("wal",)]
    assert sql("mlflow.db", "PRAGMA journal_mode") == [(mode,)]


@pytest.mark.parametrize("name", ["C#", "100% sure", "a%20b"])
def test_signs_in_a_folders_name(store, folder, monkeypatch, name):
    (folder / name).mkdir()
    shutil.move("mlflow.db", name)
    monkeypatch.chdir(name)
    summary, plan = whole_sweep({"patients": 1}, None)
    assert summary.ledger(plan).status().done == 1
    assert [file.parent.name for file in folder.rglob("mlflow.db")] == [name]
    assert name != "C#" or [path.name for path in folder.iterdir()] == [name]


def test_a_copied_store_keeps_its_figures_to_itself(store, folder):
    (report := folder / "index.html").write_text("figures")
    for name in ("one", "two"):
        summary, plan = whole_sweep({"name": name, "patients": 1}, store)
        summary.publish(plan, {}, [report])
    shutil.copytree("mlartifacts", "copy/mlartifacts")
    shutil.copy("mlflow.db", "copy")
    report.write_text("new figures")
    open_sweep("one", "sqlite:///copy/mlflow.db").publish(plan, {}, [report])

    for (uri,) in sql("copy/mlflow.db", "SELECT artifact_uri FROM runs"):
        assert uri.startswith((folder / "copy/mlartifacts").as_uri())
    for place, texts in ((".", {"figures"}), ("copy", {"figures", "new figures"})):
        assert {f.read_text() for f in Path(place, "mlartifacts").rglob("index.html")} == texts


def test_an_artifact_store_without_its_package_costs_only_the_attachment(
    store, notices, monkeypatch
):
    monkeypatch.setitem(sys.modules, "boto3", None)
    MlflowClient(store).create_experiment("study", "s3://bucket/study")
    whole_sweep({"patients": 1}, store)
    assert tracking.report("study").index.exists()
    assert "not attached to the summary run: install boto3" in notices.text


def test_direct_reads_use_mlflows_mysql_certificates(monkeypatch):
    def create_engine(_, **options):
        raise LookupError(options["connect_args"])

    monkeypatch.setenv("MLFLOW_MYSQL_SSL_CA", "authority.pem")
    monkeypatch.setattr(sqlalchemy, "create_engine", create_engine)
    with pytest.raises(LookupError, match="authority.pem"), connect(locate("mysql://127.0.0.1/a")):
        pass


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
def test_postgresql_is_not_waited_for_when_it_says_no(monkeypatch):
    with postgresql() as uri:
        assert tracking.statuses(uri) == []
        assert is_empty(locate(uri))
        store = open_store(locate(uri), timeout=600)
        store.client.create_experiment("left empty", "file:///" + "a" * 200)
        monkeypatch.setattr(store.hurry, "wait", None)  # so that any retry fails the test
        with pytest.raises(StoreRefusal, match="too long"):
            store.call(store.client.create_run, "1")
        assert start_sweep({"name": "left empty"}, uri)[0].experiment_id == "1"

        monkeypatch.setattr(time, "sleep", None)
        message = invoke("status", f"--tracking-uri={uri}_typo", status=2).stderr
        assert 'database "postgres_typo" does not exist' in message


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("table", ["runs", "trace_info"])
def test_postgresql_recovers_from_an_interrupted_creation(table):
    def interrupt(connection, cursor, statement, *_):
        if f"CREATE TABLE {table} " in statement:
            raise KeyboardInterrupt

    with postgresql() as uri:
        sqlalchemy.event.listen(sqlalchemy.Engine, "before_cursor_execute", interrupt)
        try:
            with pytest.raises(KeyboardInterrupt):
                open_store(locate(uri))
        finally:
            sqlalchemy.event.remove(sqlalchemy.Engine, "before_cursor_execute", interrupt)
        assert tracking.statuses(uri) == []
        whole_sweep({"patients": 2}, uri)
        assert tracking.status("study", uri).done == 2
