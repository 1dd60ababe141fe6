"""Create a database, and keep MLflow from migrating one that is not twostep's.

MLflow's client migrates whatever it opens, unasked and one way.
"""

import hashlib
import logging
import shlex
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock
from sqlalchemy import Connection, inspect, text

from tracking.records import KIND_TAG, TASK_TAG
from tracking.store.location import Location, sqlite_uri
from tracking.store.mlflow_api import MlflowClient
from tracking.store.run_tables import COLUMNS
from twostep.errors import InputError

_FILLED = {*COLUMNS, "experiments", "experiment_tags", "workspaces", "alembic_version"}
_OTHER_STORE = "or give twostep a store of its own: --tracking-uri sqlite:///twostep.db."

log = logging.getLogger("twostep")


@contextmanager
def connect(database: Location) -> Iterator[Connection]:
    """A connection with MLflow's own settings, such as its MySQL certificates."""
    from mlflow.store.db.utils import create_sqlalchemy_engine

    engine = create_sqlalchemy_engine(database.uri)
    try:
        with engine.connect() as connection:
            yield connection
    finally:
        engine.dispose()


def is_empty(location: Location) -> bool:
    """Whether it has no tables, or only what an interrupted creation left.

    MLflow commits its first tables before the others, and adds the experiment Default last.
    """
    from mlflow.store.tracking.dbmodels.initial_models import Base as InitialBase

    with connect(location) as database:
        tables = set(inspect(database).get_table_names())
        if tables == InitialBase.metadata.tables.keys():
            return not database.scalar(text("SELECT 1 FROM experiments"))
        return not tables


def prepare(location: Location) -> None:
    """Leave the database with the schema of this MLflow, or raise InputError."""
    identity = str(location.file.resolve()) if location.file else location.uri
    name = hashlib.sha256(f"{Path.home()}|{identity}".encode()).hexdigest()[:16]
    # Two processes that open a new database together would race on its migrations.
    with FileLock(Path(tempfile.gettempdir()) / f"twostep-{name}.lock"):
        if location.file and location.is_new:
            location.file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory() as folder:
                MlflowClient(sqlite_uri(draft := Path(folder, "draft.db")))
                _copy(draft, location.file)
        elif is_empty(location):
            MlflowClient(location.uri)
        elif revision := _outdated_revision(location):
            _upgrade_own(location, revision)


def _outdated_revision(location: Location) -> str | None:
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    with connect(location) as database:
        tables = set(inspect(database).get_table_names())
        if not {"experiments", "runs", "params"} <= tables:
            raise InputError(
                f"{location} holds tables that are not MLflow's, and is left as it is. "
                f"Use an empty database, {_OTHER_STORE}"
            )
        query = text("SELECT version_num FROM alembic_version")
        revision = str(database.scalar(query)) if "alembic_version" in tables else "none"
    scripts = ScriptDirectory(next(iter(db_migrations.__path__)))
    if revision not in ("none", *(script.revision for script in scripts.walk_revisions())):
        raise InputError(
            f"{location} belongs to a newer MLflow than the one here. "
            f"Run `pip install --upgrade mlflow`, {_OTHER_STORE}"
        )
    return None if revision == scripts.get_current_head() else revision


def _upgrade_own(location: Location, revision: str) -> None:
    file = location.file
    if file is None or revision == "none" or not _holds_only_sweeps(location):
        raise InputError(
            f"{location} has the schema of an older MLflow, and is left as it is: that MLflow "
            "could not open it after an upgrade. To upgrade it, make a backup and run "
            f"`mlflow db upgrade {shlex.quote(str(location))}`; {_OTHER_STORE}"
        )
    from mlflow.db import upgrade

    backup = file.with_name(f"{file.name}.before-upgrade-{revision}")
    log.warning(f"Upgrading {file} for this version of MLflow. Its backup is {backup.name}.")
    _copy(file, backup)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:  # migrations are not atomic
        _copy(file, draft := Path(folder, "draft.db"))
        upgrade.main([sqlite_uri(draft)], standalone_mode=False)
        _copy(draft, file)


def _holds_only_sweeps(location: Location) -> bool:
    """A row in any table that sweeps leave empty is someone else's, whatever MLflow adds."""
    others = [
        "runs WHERE run_uuid NOT IN "
        f"(SELECT run_uuid FROM tags WHERE key IN ('{KIND_TAG}', '{TASK_TAG}'))",
        "experiments WHERE experiment_id != 0 "
        "AND experiment_id NOT IN (SELECT experiment_id FROM runs)",
    ]
    with connect(location) as database:
        others += [f'"{t}"' for t in inspect(database).get_table_names() if t not in _FILLED]
        has_runs = database.scalar(text("SELECT 1 FROM runs"))
        return bool(has_runs) and not any(
            database.scalar(text(f"SELECT 1 FROM {o}")) for o in others
        )


def _copy(source: Path, target: Path) -> None:
    """In one transaction, so that an interruption never leaves half a database."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)
