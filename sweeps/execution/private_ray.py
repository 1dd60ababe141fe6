"""A Ray of the driver's own, on loopback."""

import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Self

from sweeps.execution.worker import HOME_VARIABLE
from tracking.environment import loopback_without_proxy
from twostep.errors import InputError

OFFLINE_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # one report is sent even so
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the folder and rebuilds the venv
}

_LONGEST_TEMPORARY_FOLDER = 25  # Ray's socket paths leave about 43 bytes, and we add some


class PrivateRay:
    """Starts in the background when it is first asked to, and ends with `close`."""

    def __init__(self) -> None:
        self.token = secrets.token_hex(32)
        self._host: subprocess.Popen[str] | None = None
        self._folder = Path()

    def start(self) -> None:
        if self._host:
            return
        parent = tempfile.gettempdir()
        parent = parent if len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_FOLDER else "/tmp"
        self._folder = folder = Path(tempfile.mkdtemp(prefix="twostep-", dir=parent))
        # A head asks the clouds' metadata addresses where it is, unless its HOME has this file.
        (folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        settings = {
            "RAY_AUTH_TOKEN": self.token,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback only
            "HOME": str(folder),
            HOME_VARIABLE: str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
        }
        with (folder / "host.log").open("w") as log:
            self._host = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("ray_host.py"), folder],
                env=os.environ | OFFLINE_ENVIRONMENT | loopback_without_proxy() | settings,
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )

    def address(self) -> str:
        """Waits until it is up."""
        self.start()
        assert self._host is not None
        assert self._host.stdout is not None
        if address := self._host.stdout.readline().strip():
            return address
        said = (self._folder / "host.log").read_text(errors="replace").strip()
        raise InputError(
            f"Ray did not start ({said.splitlines()[-1][:400] if said else 'it was killed'}). "
            "Check the RAY_ variables in the environment, or give a running Ray with --address."
        )

    def close(self) -> None:
        if self._host:
            self._host.communicate()
            shutil.rmtree(self._folder, ignore_errors=True)
            self._host = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
