"""Where the store is. Answers without importing MLflow, which takes seconds."""

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, unquote

from twostep.errors import InputError

DEFAULT_URI = "sqlite:///mlflow.db"
OFFLINE_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}

_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


@dataclass(frozen=True)
class Location:
    uri: str
    file: Path | None = None
    """The database, if it is SQLite."""

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_new(self) -> bool:
        return self.file is not None and not (self.file.exists() and self.file.stat().st_size)

    @property
    def artifacts(self) -> Path:
        """Where figures go when no server keeps them."""
        return (self.file.parent if self.file else Path.cwd()) / "mlartifacts"

    def __str__(self) -> str:
        return without_passwords(self.uri)


def locate(tracking_uri: str | None = None) -> Location:
    """The given store, else MLFLOW_TRACKING_URI, else mlflow.db in the current folder."""
    uri = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI
    scheme = uri.partition("://")[0].partition("+")[0]
    if "://" not in uri or scheme not in (*_DATABASES, "http", "https"):
        raise InputError(
            f"{without_passwords(uri)!r} is not a tracking store. "
            "Use sqlite:///FILE.db, postgresql://... or the http:// address of an MLflow server."
        )
    if uri.startswith("postgresql://") and find_spec("psycopg2"):
        # The driver that MLflow is tested with, which SQLAlchemy no longer picks by itself.
        return Location(uri.replace("://", "+psycopg2://", 1))
    if scheme != "sqlite":
        return Location(uri)
    name, mark, options = uri.partition(":///")[2].partition("?")
    file = Path(unquote(name)).expanduser().absolute()
    if name in ("", ":memory:") or file.is_dir():
        raise InputError(f"{uri!r} names no database file. Use, say, {DEFAULT_URI}.")
    return Location(sqlite_uri(file) + mark + options, file)


def sqlite_uri(file: Path) -> str:
    return "sqlite:///" + re.sub(r"[?%#]", lambda found: quote(found[0]), str(file))


def without_passwords(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)
