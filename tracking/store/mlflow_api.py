"""MLflow, with settings that hold for twostep's calls alone. Everything else imports it from here.

MLflow takes its settings from the environment, which belongs to the calling program. So its
readers are wrapped: inside `own_settings` they give ours, and elsewhere what they always gave.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any
from urllib.parse import urlparse

from tracking.environment import environment
from tracking.store.location import OFFLINE_ENVIRONMENT, is_loopback

with environment(OFFLINE_ENVIRONMENT):  # the import would start its telemetry
    from mlflow import MlflowClient, environment_variables
    from mlflow.entities import Experiment, Metric, Param, Run, RunTag, ViewType
    from mlflow.exceptions import MlflowException
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
    from mlflow.utils import rest_utils
    from mlflow.utils.uri import append_to_uri_path

_SETTINGS: dict[str, object] = {
    "MLFLOW_DISABLE_TELEMETRY": True,
    "MLFLOW_ENABLE_ASYNC_LOGGING": False,  # a write that failed would pass for one that did not
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": 0,  # its own retries hide the cause
    "MLFLOW_HTTP_REQUEST_TIMEOUT": 120,  # a short one would fail large reads again and again
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": True,
    "MLFLOW_ACTIVE_MODEL_ID": None,  # our metrics are not of the caller's model
    "_MLFLOW_ACTIVE_MODEL_ID": None,
}
_ours = ContextVar("twostep_is_calling", default=False)


@contextmanager
def own_settings() -> Iterator[None]:
    token = _ours.set(True)
    try:
        yield
    finally:
        _ours.reset(token)


def _setting(name: str, theirs: Callable[[], object]) -> object:
    return _SETTINGS[name] if _ours.get() else theirs()


def _send(send: Callable[..., Any], method: str, url: str, *args: Any, **kwargs: Any) -> Any:
    if _ours.get() and is_loopback(url):
        kwargs["proxies"] = {"no_proxy": urlparse(url).hostname}
    return send(method, url, *args, **kwargs)


for _name in _SETTINGS:
    if _variable := getattr(environment_variables, _name, None):
        _variable.get = partial(_setting, _name, _variable.get)
if _sender := getattr(rest_utils, "_get_http_response_with_retries", None):
    vars(rest_utils)["_get_http_response_with_retries"] = partial(_send, _sender)
for _handler in logging.getLogger("mlflow").handlers:
    _handler.addFilter(lambda _: not _ours.get())  # it logs a traceback for errors that it raises

__all__ = [
    "Experiment",
    "Metric",
    "MlflowClient",
    "MlflowException",
    "Param",
    "Run",
    "RunTag",
    "ViewType",
    "append_to_uri_path",
    "get_artifact_repository",
    "own_settings",
]
