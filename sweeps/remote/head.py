"""Reach the head's MLflow server and Ray dashboard, which listen on its loopback only."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweeps.execution.private_ray import OFFLINE_ENVIRONMENT
from sweeps.spec.decoding import decode, read_bytes
from sweeps.spec.document import Problems
from sweeps.spec.yaml_reader import parse_yaml
from tracking.environment import environment, loopback_without_proxy
from tracking.store import HOST, Location, free_port
from twostep.errors import InputError

# cluster/services.sh starts the services there.
MLFLOW_PORT, DASHBOARD_PORT = 5000, 8265
_READ_RUNS = "bash -c 'source ~/twostep/source/cluster/services.sh && read_runs'"


@dataclass(frozen=True)
class Head:
    store: Location
    dashboard: str
    tunnel: "subprocess.Popen[str]"


@contextmanager
def connect(cluster: Path, port: int | None = None) -> Iterator[Head]:
    """Forward both services to this machine's loopback; MLflow to `port`, if given."""
    local = {MLFLOW_PORT: port or free_port(), DASHBOARD_PORT: free_port()}
    forwards = [f"-L{HOST}:{here}:{HOST}:{there}" for there, here in local.items()]
    login = _login(cluster)
    # `cat` holds the tunnel open, and lets it close when this process ends, however it ends.
    command = ["ssh", *forwards, *login, "echo connected; cat"]
    pipe = subprocess.PIPE
    try:
        tunnel = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, start_new_session=True
        )
    except FileNotFoundError as error:
        raise InputError("--cluster needs the ssh command. Install OpenSSH.") from error
    with tunnel, environment(loopback_without_proxy()):
        try:
            assert tunnel.stdout is not None
            if not any(line.strip() == "connected" for line in tunnel.stdout):
                reason = " ".join(tunnel.communicate()[1].split())
                raise InputError(
                    f"Cannot reach the head {login[-1]} ({reason}). Check the address, user and "
                    f"key in {cluster}, and that `ray up {cluster}` has been run."
                )
            mlflow, dashboard = (f"http://{HOST}:{here}" for here in local.values())
            yield Head(
                Location(mlflow, reader=("ssh", "-C", *login, _READ_RUNS)), dashboard, tunnel
            )
        finally:
            tunnel.terminate()


def _login(cluster: Path) -> list[str]:
    problems = Problems()
    config = parse_yaml(decode(read_bytes(cluster), cluster)[0], str(cluster), problems).plain()
    problems.raise_if_any()
    try:
        provider, auth = config["provider"], config["auth"]
        if provider["type"] == "local":
            address = provider.get("external_head_ip") or provider["head_ip"]
        else:
            address, auth = _ask_provider(config)
        options = {
            "User": auth["ssh_user"],
            "ProxyCommand": auth.get("ssh_proxy_command"),
            "BatchMode": "yes",
            "ConnectTimeout": 20,
            "ExitOnForwardFailure": "yes",
            "LogLevel": "ERROR",
            "ServerAliveInterval": 15,
            "StrictHostKeyChecking": "accept-new",
        }
        key = (
            ["-i", str(Path(auth["ssh_private_key"]).expanduser())]
            if "ssh_private_key" in auth
            else []
        )
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{cluster} does not say how to reach a head. Give the file that `ray up` was given."
        ) from error
    return [
        *key,
        *(f"-o{name}={value}" for name, value in options.items() if value),
        "--",
        str(address),
    ]


def _ask_provider(config: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """In a cloud, the head's address and the key are known only to Ray's launcher."""
    from ray.autoscaler import sdk

    try:
        with redirect_stdout(sys.stderr), environment(OFFLINE_ENVIRONMENT):
            return sdk.get_head_node_ip(config), sdk.bootstrap_config(config)["auth"]
    except Exception as error:  # each provider's library has errors of its own
        raise InputError(
            f"Cannot find the cluster's head ({error}). Run `ray up` first."
        ) from error
