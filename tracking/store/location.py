"""Where the store is. Answers without importing MLflow, which takes seconds."""

import os
import re
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote, unquote, urlparse

from twostep.errors import InputError

DEFAULT_URI = "sqlite:///mlflow.db"
OFFLINE_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
SERVED_DATABASE_VARIABLE = "TWOSTEP_SERVED_DATABASE"

_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


@dataclass(frozen=True)
class Location:
    uri: str
    file: Path | None = None
    """The database, if it is SQLite."""
    reader: tuple[str, ...] = ()
    """For a server, a command that runs `tracking.store.run_tables` beside its database."""

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_new(self) -> bool:
        return self.file is not None and not (self.file.exists() and self.file.stat().st_size)

    def surely_lacks(self, name: str) -> bool:
        """Whether a glance at an SQLite file shows that it has no such sweep."""
        if self.file is None or self.is_new:
            return self.is_new
        with suppress(sqlite3.Error), closing(sqlite3.connect(self.file, timeout=0)) as database:
            return not database.execute(
                "SELECT 1 FROM experiments WHERE name = ?", [name]
            ).fetchall()
        return False

    @property
    def artifacts(self) -> Path:
        """Where figures go when no server keeps them."""
        return (self.file.parent if self.file else Path.cwd()) / "mlartifacts"

    def __str__(self) -> str:
        return without_passwords(self.uri)


def locate(tracking_uri: str | Location | None = None) -> Location:
    """The given store, else MLFLOW_TRACKING_URI, else mlflow.db in the current folder."""
    if isinstance(tracking_uri, Location):
        return tracking_uri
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


def served_database() -> Location | None:
    """The database behind this machine's MLflow server, where that is known."""
    uri = os.environ.get(SERVED_DATABASE_VARIABLE)
    return locate(uri) if uri else None


def sqlite_uri(file: Path) -> str:
    signs = re.compile(r"\?|%(?=[0-9A-Fa-f]{2})")
    if signs.search(str(file)) and not version("sqlalchemy").startswith("2.0."):
        return "sqlite:///" + signs.sub(lambda found: quote(found[0]), str(file))
    if "?" in str(file):  # before 2.1, nothing in the path is unquoted
        raise InputError(f"SQLAlchemy 2.0 cannot open {file}, which has a ?. Upgrade it to 2.1.")
    return f"sqlite:///{file}"


def is_loopback(url: str) -> bool:
    host = urlparse(url).hostname or ""
    try:
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    except ValueError:
        return host == "localhost"


def without_passwords(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)
