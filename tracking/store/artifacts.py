"""Where a sweep's report is kept for the MLflow UI."""

import hashlib
import logging
import re
from pathlib import Path
from urllib.parse import unquote, urlparse

from sqlalchemy import text

from tracking.errors import StoreError
from tracking.files import safe_name
from tracking.records import KIND_TAG
from tracking.store.connection import Store
from tracking.store.faults import cause_of
from tracking.store.location import Location
from tracking.store.mlflow_api import get_artifact_repository
from tracking.store.run_tables import unknown_layout
from tracking.store.schema import connect
from tracking.store.summary_run import SummaryRun

LONGEST_LOCATION = 200 - len(f"/{32 * '0'}/artifacts")  # of a run's, outside SQLite
_FIGURES = (".png", ".pdf")

log = logging.getLogger("twostep")


def artifact_location(location: Location, name: str) -> str | None:
    """For a new experiment. A server chooses by itself."""
    if location.is_server:
        return None
    uri = (location.artifacts / _folder_name(name)).as_uri()
    if location.file or len(uri) <= LONGEST_LOCATION:
        return uri
    home = Path.home() / ".twostep" / hashlib.sha256(uri.encode()).hexdigest()[:12]
    log.info(f"This folder's path is too long for {location}, so MLflow's figures go to {home}.")
    return home.as_uri()


def move_artifacts(location: Location, experiment_id: str, new: str) -> None:
    """Point an experiment and its runs at another folder. MLflow has no call for that."""
    values = {"id": int(experiment_id), "new": new}
    with connect(location) as database:
        for statement in (
            "UPDATE runs SET artifact_uri = :new || '/' || run_uuid || '/artifacts'",
            "UPDATE experiments SET artifact_location = :new",
        ):
            database.execute(text(f"{statement} WHERE experiment_id = :id"), values)
        database.commit()


def follow_the_store(location: Location) -> None:
    """Artifact paths are absolute, so those in a copied or moved store lead to its old folder."""
    if location.file is None:
        return
    with connect(location) as database:
        if unknown_layout(database):
            return
        sweeps = database.execute(
            text(
                "SELECT DISTINCT experiment_id, experiments.name, artifact_location FROM tags "
                "JOIN runs USING (run_uuid) JOIN experiments USING (experiment_id) WHERE key = :key"
            ),
            {"key": KIND_TAG},
        ).all()
    for experiment_id, name, uri in sweeps:
        old = _local_path(uri)
        ours = {(location.artifacts.name, named(name)) for named in (_folder_name, safe_name)}
        is_ours = old and old.parts[-2:] in ours  # and not a place that the user chose
        if old and is_ours and old.parent.resolve() != location.artifacts.resolve():
            move_artifacts(location, experiment_id, (location.artifacts / old.name).as_uri())
            log.info(f"The store has moved, so it now keeps the figures of {name!r} beside it.")


def attach(summary: SummaryRun, files: list[Path]) -> None:
    """Make these the summary run's artifacts. The report on disk stands even if that fails."""
    store = summary.store.impatient()
    try:
        store.long_call(follow_the_store, store.location)
        uri = summary.read().info.artifact_uri
        home = _local_path(uri)
        if home and store.location.is_server and not home.parent.parent.exists():
            raise StoreError(f"it keeps its files in {home}, which is not on this machine")
        _replace_files(store, uri, files)
    except Exception as error:  # each kind of artifact store has errors and packages of its own
        module = error.name if isinstance(error, ImportError) else None
        missing = module and f"install {module.replace('botocore', 'boto3')} for that"
        log.warning(
            f"The figures are not attached to the summary run: {missing or cause_of(error)}."
        )


def _replace_files(store: Store, uri: str, files: list[Path]) -> None:
    location = store.location
    if uri.startswith("mlflow-artifacts:") and not location.is_server:  # a server's own database
        uri = (location.artifacts / urlparse(uri).path.lstrip("/")).as_uri()
    folder = store.call(get_artifact_repository, uri, location.uri)
    names = {file.name for file in files}
    for old in store.call(folder.list_artifacts):
        is_ours = old.path.startswith(
            ("cate_", "outcome_", "harm_", "patients_", "overview.", "audit.")
        )
        if is_ours and old.path.endswith(_FIGURES) and old.path not in names:
            store.call(folder.delete_artifacts, old.path)
    for file in files:
        store.call(folder.log_artifact, str(file))


def _folder_name(name: str) -> str:
    """Short and ASCII, since a URI takes nine characters for one letter of many scripts."""
    folder = re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("._-")[:40]
    if folder != name:
        folder = f"{folder or 'sweep'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return folder


def _local_path(uri: str) -> Path | None:
    parts = urlparse(uri)
    return Path(unquote(parts.path)) if parts.scheme in ("", "file") else None
