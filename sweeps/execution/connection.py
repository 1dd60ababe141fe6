"""Connect to the user's Ray, or run a private one on loopback.

Ray puts the folder in which it was initialised first on its workers' import path. That must not be
the user's, where a file named tracking.py or another copy of twostep would be imported instead.
"""

import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

from sweeps.execution.janitor import janitor
from sweeps.execution.ray_api import AuthenticationTokenLoader, ray, ray_constants
from sweeps.execution.worker import HOME_VARIABLE
from twostep.errors import InputError

_LONGEST_TEMPORARY_FOLDER = 25  # Ray's socket paths leave about 43 characters, and we add some
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}


@contextmanager
def ray_session(address: str | None) -> Iterator[None]:
    """`address`, else RAY_ADDRESS, else the Ray that the caller has open, else a private one."""
    address = address or os.environ.get("RAY_ADDRESS")
    with ExitStack() as stack:
        if not ray.is_initialized():
            stack.enter_context(_joined(address) if address and address != "local" else _private())
        yield


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


@contextmanager
def _joined(address: str) -> Iterator[None]:
    fix = "Give a running head as HOST:PORT, or auto on one of its nodes; or leave the address out."
    if "://" in address:
        raise InputError(
            f"The driver must run inside the cluster, so {address} cannot serve. {fix}"
        )
    try:
        if address != "auto":  # Ray would keep trying a dead address for minutes
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        AuthenticationTokenLoader.instance().reset_cache()
        with tempfile.TemporaryDirectory() as neutral, chdir(neutral):
            ray.init(address, **_QUIET)  # type: ignore[arg-type]
    except (OSError, ValueError, OverflowError, RuntimeError, ray.exceptions.RayError) as error:
        reason = " ".join(str(error).split())[:400]
        raise InputError(f"Cannot join Ray at {address} ({reason}). {fix}") from error
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def _private() -> Iterator[None]:
    parent = tempfile.gettempdir()
    parent = parent if len(parent) <= _LONGEST_TEMPORARY_FOLDER else "/tmp"
    settings = {
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",  # listen on loopback only
        HOME_VARIABLE: str(Path.home()),
    }
    with ExitStack() as stack:
        folder = tempfile.mkdtemp(prefix="twostep-", dir=parent)
        stack.enter_context(janitor(folder))
        stack.enter_context(environment(settings))
        stack.callback(
            setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER
        )
        ray_constants.ENABLE_RAY_CLUSTER = False  # read at import, which may have been the user's
        AuthenticationTokenLoader.instance().reset_cache()

        # A head asks the clouds' metadata addresses where it is, unless its HOME has this file.
        Path(folder, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        stack.callback(ray.shutdown)
        own_home = {"HOME": folder, "PYTHONUSERBASE": site.getuserbase()}
        with environment(own_home), chdir(Path(__file__).parents[2]):
            ray.init(
                "local",
                num_cpus=_allowed_cpus(),
                include_dashboard=False,
                object_store_memory=100 * 2**20,  # results are a few hundred bytes each
                _temp_dir=folder,
                # With no dashboard, nothing would read these reports.
                _system_config={
                    "enable_metrics_collection": False,
                    "task_events_report_interval_ms": 0,
                },
                **_QUIET,  # type: ignore[arg-type]
            )
        yield


def _allowed_cpus() -> int | None:
    """Ray sees container limits but not the CPU sets that Slurm and taskset hand out."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return None if allowed == os.cpu_count() else allowed
