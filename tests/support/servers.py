"""Real servers on loopback, each stopped by its own process id."""

import os
import shutil
import signal
import subprocess
import tempfile
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.waiting import wait_for
from tracking.store.location import locate
from tracking.store.server import HOST, free_port, server_command


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(process.pid)
        for member in [root, *root.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)
    process.wait()


def answers(url):
    try:
        with urllib.request.urlopen(url, timeout=30) as answer:
            return answer.status == 200
    except OSError:
        return False


@contextmanager
def mlflow_server(backend, port=None, workers=1):
    port = port or free_port()
    command, environment = server_command(locate(backend), port, workers)
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    try:
        wait_for(lambda: answers(f"http://{HOST}:{port}/health"))
        yield f"http://{HOST}:{port}"
    finally:
        kill_tree(process)


@contextmanager
def postgresql():
    """Debian's PostgreSQL. It refuses to run as root."""
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    assert binaries, "install Debian's postgresql package"
    user, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, "postgres")

        def call(program, *arguments):
            command = [binaries / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=folder, **user)

        call("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale")
        call("pg_ctl", "start", "-l", "log", "-o", f"-h {HOST} -p {port} -k {folder}")
        try:
            yield f"postgresql://postgres@{HOST}:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "--mode=immediate")
