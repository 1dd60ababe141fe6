"""The `twostep` command, in this process or in one of its own."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from typer.testing import CliRunner

from sweeps.cli import app
from tests.support.servers import kill_tree

TWOSTEP = str(Path(sys.executable).with_name("twostep"))


def invoke(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@contextmanager
def started(*arguments, environment=None):
    """In a process group of its own, as a shell would start it."""
    process = subprocess.Popen(
        [TWOSTEP, *map(str, arguments)],
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)


def finish(process, status=0):
    """Everything that it printed."""
    output = "".join(process.communicate(timeout=600))
    assert process.returncode == status, output
    assert "Traceback (most recent" not in output, output
    return output


def read_until(stream, text):
    seen = ""
    while text not in seen:
        line = stream.readline()
        assert line, f"it ended without saying {text!r}: {seen}"
        seen += line
