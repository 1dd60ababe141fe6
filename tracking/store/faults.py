"""What a store's error means: whether to ask again, and what to tell the user."""

import re
import sqlite3

from requests.utils import get_environ_proxies, select_proxy
from sqlalchemy.exc import DataError, IntegrityError, ProgrammingError, SQLAlchemyError

from tracking.errors import StoreError, StoreRefusal
from tracking.store.location import Location, is_loopback, without_passwords
from tracking.store.mlflow_api import MlflowException

STORE_FAULTS = (MlflowException, SQLAlchemyError, sqlite3.Error, OSError)

_FULL_DISK = ("disk is full", "no space left", "quota exceeded")
# Databases report these as they do an outage.
_LASTING = (
    "access denied",
    "authentication failed",
    "disk image is malformed",
    "does not exist",
    "no password supplied",
    "no pg_hba.conf entry",
    "not a database",
    "permission denied",
    "read-only file system",
    "readonly database",
    "unable to open database file",
    "unknown database",
)
# MLflow reports these as it does a bad request.
_PASSING = ("closed the connection", "connection already closed", "connection is closed")


def lasting_fault(error: Exception, location: Location) -> StoreError | None:
    """The error to raise at once, or None if asking again may help."""
    cause = cause_of(error)

    def shows(signs: tuple[str, ...]) -> bool:
        return any(sign in cause.lower() for sign in signs)

    if shows(_FULL_DISK):
        return StoreError(f"The disk that holds {location} is full. Free some space.")
    status = getattr(getattr(error, "response", None), "status_code", 0)
    if isinstance(error, MlflowException):
        stated = re.search(r"with error code (\d+) !=", cause)  # it has no code for some statuses
        status = int(stated[1]) if stated else error.get_http_status_code()
    is_bad_request = (400 <= status < 500 and status not in (408, 409, 429, 499)) or isinstance(
        error, DataError | IntegrityError | ProgrammingError
    )
    if shows(_LASTING) or (is_bad_request and not shows(_PASSING)):
        return StoreRefusal(f"{location} refused a request: {cause}.{_proxy_note(location)}")
    return None


def outage(cause: str, location: Location) -> StoreError:
    return StoreError(
        f"The tracking store {location} is unavailable ({cause}). "
        f"Check that it is up and that nothing else has it locked.{_proxy_note(location)}"
    )


def cause_of(error: BaseException) -> str:
    text = re.sub(r"\(raised as a result of Query.*\n", "", str(error)).strip() or repr(error)
    if "Connection refused" in text:
        return "connection refused"
    return without_passwords(text.splitlines()[0])[:300].rstrip(".")


def _proxy_note(location: Location) -> str:
    uri = location.uri
    is_remote = location.is_server and not is_loopback(uri)
    if not is_remote or not (proxy := select_proxy(uri, get_environ_proxies(uri))):
        return ""
    shown = without_passwords(proxy if "://" in proxy else f"http://{proxy}")
    return f" Requests go through the proxy {shown}; no_proxy lists hosts that skip it."
