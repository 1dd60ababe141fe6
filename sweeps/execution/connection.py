"""Connect to the user's Ray or to a private one, and leave Ray's settings as they were."""

import logging
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib import import_module

from sweeps.execution.private_ray import PrivateRay
from tracking.environment import environment
from twostep.errors import InputError

# By default a driver hands each worker back twice a second, to give other drivers a turn. Ray then
# starts a spare worker for each CPU that came free, and soon retires it. Once a minute will do.
_LEASE_VARIABLE = "RAY_worker_lease_timeout_milliseconds"
_FIX = "Give a running head as HOST:PORT, or auto on one of its nodes; or leave the address out."


def needs_private_ray(address: str | None) -> bool:
    return _chosen(address) is None and not _is_connected()


@contextmanager
def ray_session(address: str | None, private: PrivateRay | None = None) -> Iterator[None]:
    """The Ray that the caller has open, else `address`, else RAY_ADDRESS, else a private one."""
    with ExitStack() as stack:
        if needs_private_ray(address):
            private = stack.enter_context(private or PrivateRay())
            private.start()
            import_module("ray")  # while it starts
            address = private.address()
            stack.enter_context(environment({"RAY_AUTH_TOKEN": private.token}))
            stack.enter_context(_constant("ENABLE_RAY_CLUSTER", False))  # stay on loopback
            stack.enter_context(_joined(address))
        elif not _is_connected():
            stack.enter_context(_joined(str(_chosen(address))))
        yield


def _chosen(address: str | None) -> str | None:
    address = address or os.environ.get("RAY_ADDRESS")
    return address if address and address != "local" else None


def _is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def _joined(address: str) -> Iterator[None]:
    import ray

    if "://" in address:
        raise InputError(
            f"The driver must run inside the cluster, so {address} cannot serve. {_FIX}"
        )
    with ExitStack() as stack:
        stack.callback(logging.getLogger("ray").setLevel, logging.getLogger("ray").level)
        stack.callback(_forget_token)
        stack.callback(ray.shutdown)
        _forget_token()
        try:
            if address != "auto":  # Ray would keep trying a dead address for minutes
                host, _, port = address.rpartition(":")
                socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
            # Ray puts the current folder first on its workers' import path. In the user's, a file
            # named tracking.py or another copy of twostep would be imported instead.
            with (
                tempfile.TemporaryDirectory() as neutral,
                chdir(neutral),
                environment({_LEASE_VARIABLE: os.environ.get(_LEASE_VARIABLE, "60000")}),
                _constant("RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            ):
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except (OSError, ValueError, OverflowError, RuntimeError, ray.exceptions.RayError) as error:
            reason = " ".join(str(error).split())[:400]
            raise InputError(f"Cannot join Ray at {address} ({reason}). {_FIX}") from error
        yield


# Ray has no public way to do the next two. Where it has renamed them, they do nothing.


@contextmanager
def _constant(name: str, value: object) -> Iterator[None]:
    """Ray reads these from the environment when it is imported, which may have been by the user."""
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):
            constants = import_module("ray._private.ray_constants")
            stack.callback(setattr, constants, name, getattr(constants, name))
            setattr(constants, name, value)
        yield


def _forget_token() -> None:
    with suppress(ImportError, AttributeError):
        import_module("ray._raylet").AuthenticationTokenLoader.instance().reset_cache()
