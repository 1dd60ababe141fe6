"""Real servers on loopback, each stopped by its own process id."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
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


class PostgreSQL:
    """Debian's PostgreSQL, in a temporary folder. It refuses to run as root."""

    def __enter__(self):
        self.binaries = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
        assert self.binaries, "install Debian's postgresql package"
        self.folder, self.port = tempfile.mkdtemp(dir="/tmp"), free_port()
        self.uri = f"postgresql://postgres@{HOST}:{self.port}/postgres"
        self.user = {"user": "postgres"} if os.geteuid() == 0 else {}
        if self.user:
            shutil.chown(self.folder, "postgres")
        options = ("--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale")
        assert self._spawn("initdb", "--no-sync", *options).wait() == 0
        self.start()
        return self

    def start(self):
        def is_up():
            if self.process is None or self.process.poll() is not None:  # the old one lingers
                self.process = self._spawn("postgres", "-h", HOST, "-p", port, "-k", self.folder)
            ready = [self.binaries / "pg_isready", "-q", "-h", HOST, "-p", port]
            return subprocess.run(ready).returncode == 0

        self.process, port = None, str(self.port)
        wait_for(is_up)

    def kill(self):
        kill_tree(self.process)

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()
        shutil.rmtree(self.folder)

    def _spawn(self, program, *arguments):
        command = [self.binaries / program, "-D", f"{self.folder}/data", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(command, cwd=self.folder, **quiet, **self.user)


@contextmanager
def postgresql():
    with PostgreSQL() as server:
        yield server.uri


@contextmanager
def stand_in(answer):
    """An HTTP server whose `answer(request)` gives (status, body), or None to stay silent."""
    ended = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if (answered := answer(self)) is None:
                ended.wait()
                return
            self.send_response(answered[0])
            self.send_header("Content-Length", str(len(answered[1])))
            self.end_headers()
            self.wfile.write(answered[1])

        do_POST = do_PUT = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://{HOST}:{server.server_port}"
        finally:
            ended.set()
            server.shutdown()
