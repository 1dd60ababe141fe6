"""The `ui` command."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweeps.cli import parameters as p
from tracking import store
from tracking.errors import StoreError

# A process of its own, for this one becomes the server.
_OPEN_WHEN_READY = """
import socket, sys, time, webbrowser
for _ in range(300 * (len(sys.argv) > 2)):
    with socket.socket() as probe:
        if not probe.connect_ex(("127.0.0.1", int(sys.argv[2]))):
            break
    time.sleep(0.2)
webbrowser.open(sys.argv[1])
"""


def ui(
    where: p.Where,
    name: Annotated[str | None, Argument(help="A sweep. Default: the one run last.")] = None,
    port: Annotated[int, Option(min=1, max=65535, help="The port on loopback.")] = 5000,
    workers: Annotated[int, Option(min=1, help="Server processes.")] = 1,
    browser: Annotated[bool, Option(help="Open the address, where there is a browser.")] = True,
) -> None:
    """Serve the MLflow UI on loopback, and lead to a sweep's runs. Ctrl-C stops it."""
    if where.cluster:
        _forward(where.cluster, name, port, browser)
        return
    location = store.locate(where.tracking_uri)
    if location.is_server:
        address = _address(name, location, str(location))
        print(f"This store is a server with a UI of its own: {address}")
        _open(address, browser and str(location) == location.uri)
        return
    store.require_free_port(port)
    address = _address(name, location, f"http://{store.HOST}:{port}")
    store.open_store(location)
    print(f"Serving {location} in a few seconds. Ctrl-C stops it.\n{address}", flush=True)
    _open(address, browser, str(port))
    os.execve(sys.executable, *store.server_command(location, port, workers))


def _forward(cluster: Path, name: str | None, port: int, browser: bool) -> None:
    from sweeps.remote.head import connect

    store.require_free_port(port)
    with connect(cluster, port) as head:
        address = _address(name, head.store, head.store.uri)
        print(f"MLflow: {address}\nRay dashboard: {head.dashboard}", flush=True)
        _open(address, browser)
        for _ in head.tunnel.stderr or ():  # ssh would block once its complaints filled the pipe
            pass
    raise StoreError("The connection to the head was lost. Run the command again.")


def _address(name: str | None, location: store.Location, server: str) -> str:
    found = store.all_sweeps(location) if name is None else [store.open_sweep(name, location)]
    if not found:
        return server
    if plan := found[-1].stored_plan():
        found[-1].describe(plan)  # a sweep in format 1 may have no views yet
    if len(found) > 1:
        print(f"Showing {found[-1].name}. `twostep ui NAME` leads to another.", file=sys.stderr)
    return found[-1].address(server)


def _open(address: str, wanted: bool, *port: str) -> None:
    # Without a screen, Python would start a text browser in this terminal.
    screens = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")
    if wanted and (sys.platform == "darwin" or any(map(os.environ.get, screens))):
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-I", "-c", _OPEN_WHEN_READY, address, *port]
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
