"""The MLflow server and UI, on loopback and without telemetry."""

import os
import socket
import sys

from tracking.store.location import OFFLINE_ENVIRONMENT, Location
from twostep.errors import InputError

HOST = "127.0.0.1"

# These would lead this one to other runs or figures, or to other addresses.
_FOR_ANOTHER_SERVER = (
    *("TRACKING_URI", "REGISTRY_STORE_URI", "READ_REPLICA_BACKEND_STORE_URI", "STATIC_PREFIX"),
    *("DEFAULT_ARTIFACT_ROOT", "ARTIFACTS_ONLY", "SERVE_ARTIFACTS", "GUNICORN_OPTS"),
)


def server_command(
    location: Location, port: int, workers: int = 1
) -> tuple[list[str], dict[str, str]]:
    """The arguments and the environment that serve this store."""
    command = [
        *(sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)),
        *("--workers", str(workers), "--artifacts-destination", str(location.artifacts)),
        *("--uvicorn-opts", "--log-level warning"),
    ]
    environment = dict(os.environ) | OFFLINE_ENVIRONMENT
    environment |= {
        "MLFLOW_BACKEND_STORE_URI": location.uri,  # as an argument, a password would show in ps
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # several idle processes, unused here
    }
    for name in _FOR_ANOTHER_SERVER:
        environment.pop(f"MLFLOW_{name}", None)
    return command, environment


def require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} is in use or not allowed. Choose another with --port."
        ) from error


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])
