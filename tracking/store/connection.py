"""An open MLflow store, and patience with one that is down or locked."""

import hashlib
import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import ParamSpec, TypeVar

from filelock import FileLock
from sqlalchemy.exc import SQLAlchemyError

from tracking.errors import StoreError, StoreRefusal
from tracking.store.location import Location, sqlite_uri, without_passwords
from tracking.store.mlflow_api import MlflowClient, MlflowException
from twostep.errors import InputError

_P = ParamSpec("_P")
_T = TypeVar("_T")
_FULL_DISK = ("disk is full", "no space left", "quota exceeded")
_REFUSALS = (
    "ENDPOINT_NOT_FOUND",
    "INVALID_PARAMETER_VALUE",
    "PERMISSION_DENIED",
    "RESOURCE_ALREADY_EXISTS",
    "RESOURCE_DOES_NOT_EXIST",
    "UNAUTHENTICATED",
)
_HOPELESS = ("readonly database", "not a database", "disk image is malformed")

log = logging.getLogger("twostep")


@dataclass
class Store:
    location: Location
    client: MlflowClient
    patience: float = 5.0
    """How many seconds a call keeps trying."""
    hurry: threading.Event = field(default_factory=threading.Event)
    """Set to make calls that are waiting give up."""

    def patiently(self, call: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Make a call that is safe to repeat, retrying while the store is unavailable."""
        deadline, pause, told = time.monotonic() + self.patience, 0.1, False
        while True:
            try:
                return call(*args, **kwargs)
            except (MlflowException, SQLAlchemyError, OSError) as error:
                cause = _cause(error)
                if any(sign in str(error).lower() for sign in _FULL_DISK):
                    raise StoreError(
                        f"The disk that holds {self.location} is full. Free some space."
                    ) from error
                if getattr(error, "error_code", "") in _REFUSALS or any(
                    sign in cause for sign in _HOPELESS
                ):
                    raise StoreRefusal(f"{self.location} refused a request: {cause}") from error
                if pause > 0.1 and (time.monotonic() > deadline or self.hurry.is_set()):
                    raise StoreError(
                        f"The tracking store {self.location} is unavailable ({cause}). "
                        "Check that it is up and that nothing else has it locked."
                    ) from error
                if pause > 1 and not told and self.patience > 10:
                    told = True
                    log.warning(
                        f"The tracking store is unavailable ({cause}). "
                        f"Holding the results and retrying for up to {self.patience:g} s."
                    )
            self.hurry.wait(pause)
            pause = min(2 * pause, 3)


def open_store(location: Location) -> Store:
    """Connect, and create the database if it is new."""
    try:
        with _setup_lock(location):
            if location.file is not None and location.is_new:
                _create_sqlite(location.file)
            store = Store(location, MlflowClient(location.uri))
        store.patiently(store.client.get_experiment_by_name, "Default")
    except StoreError as error:
        raise InputError(str(error)) from error
    except ImportError as error:
        raise InputError(
            f"{location} needs the database driver {error.name}. Install it with pip; "
            "for PostgreSQL, twostep's `postgres` extra brings it."
        ) from error
    except (MlflowException, SQLAlchemyError, OSError, ValueError) as error:
        raise InputError(
            f"Cannot open the tracking store {location} ({_cause(error)}). Check --tracking-uri, "
            "and that the store is reachable, writable and not locked."
        ) from error
    return store


def _setup_lock(location: Location) -> AbstractContextManager[object]:
    """Two processes that open a new database together would race on its migrations."""
    if location.is_server:
        return nullcontext()
    identity = str(location.file.resolve()) if location.file else location.uri
    name = hashlib.sha256(f"{Path.home()}|{identity}".encode()).hexdigest()[:16]
    return FileLock(Path(tempfile.gettempdir()) / f"twostep-{name}.lock")


def _create_sqlite(file: Path) -> None:
    """Build it aside, so that an interrupted migration never leaves a broken store."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{file.name}.{os.getpid()}.{time.time_ns()}.new")
    try:
        MlflowClient(sqlite_uri(draft)).get_experiment_by_name("Default")
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _cause(error: BaseException) -> str:
    text = str(error).strip() or type(error).__name__
    if "Connection refused" in text:
        return "connection refused"
    return without_passwords(text.splitlines()[0][:300])
