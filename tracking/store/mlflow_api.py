"""MLflow, imported with its telemetry off. Everything else imports it from here."""

import logging
import os

from tracking.store.location import OFFLINE_ENVIRONMENT

os.environ.update(OFFLINE_ENVIRONMENT)
# `Store.patiently` does the retrying. MLflow's own would hide the cause and repeat writes unseen.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")

from mlflow import MlflowClient
from mlflow.entities import Experiment, Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

# It logs a traceback for each database error that it also raises.
logging.getLogger("mlflow.store").setLevel(logging.CRITICAL)

__all__ = [
    "Experiment",
    "Metric",
    "MlflowClient",
    "MlflowException",
    "Param",
    "Run",
    "RunTag",
    "ViewType",
    "get_artifact_repository",
]
