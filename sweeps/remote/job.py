"""Run the driver on the head as a Ray job, which outlives the laptop's connection."""

import logging
import shlex
import sys
import tempfile
import time
from dataclasses import fields
from pathlib import Path
from typing import Any

from sweeps.execution.interruption import Interrupted
from sweeps.options import RunOptions, flag
from sweeps.remote.head import MLFLOW_PORT, Head
from tracking.environment import environment
from tracking.files import safe_name
from tracking.store import HOST
from twostep.errors import InputError

SPEC_FILE = "spec.yaml"

_POLL_SECONDS = 2.0
_TIME_TO_SAVE = {"RAY_JOB_STOP_WAIT_TIME_S": "120"}  # `ray job stop` would kill after 3

log = logging.getLogger("twostep")


class Job:
    def __init__(self, head: Head) -> None:
        from ray.job_submission import JobSubmissionClient

        try:
            # Ray lets this variable overrule the address that it is given.
            with environment(
                {"RAY_ADDRESS": head.dashboard, "RAY_API_SERVER_ADDRESS": head.dashboard}
            ):
                self._client: Any = JobSubmissionClient(head.dashboard)
        except Exception as error:  # it raises ConnectionError, RuntimeError and errors of its own
            raise InputError(
                f"Ray does not answer on the head ({' '.join(str(error).split())[:300]}). "
                "Run `ray up` from this machine, which also shares the cluster's token."
            ) from error
        self.id = ""

    def submit(self, name: str, words: list[str], spec: str, options: RunOptions) -> None:
        """Start `twostep WORDS`, with the resolved spec beside it: that holds the patients too."""
        here_only = ("tracking_uri", "address", "out", "bulk")
        passed = [
            f"{flag(field.name)}={getattr(options, field.name)}"
            for field in fields(options)
            if field.name not in here_only
        ]
        passed += [] if options.bulk else ["--no-bulk"]
        command, *rest = words
        arguments = shlex.join([command, f"--tracking-uri=http://{HOST}:{MLFLOW_PORT}", *passed])
        out = f"--out ~/twostep/reports/{shlex.quote(safe_name(name))}"
        for chatty in ("ray.dashboard.modules.dashboard_sdk", "ray._private.runtime_env.packaging"):
            logging.getLogger(chatty).disabled = True
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, SPEC_FILE).write_text(spec, "utf-8")
            self.id = self._client.submit_job(
                entrypoint=f"~/twostep/bin/twostep {arguments} {out} {shlex.join(rest)} >/dev/null",
                runtime_env={"working_dir": folder, "env_vars": _TIME_TO_SAVE},
                metadata={"sweep": name},
            )
        log.info(f"The driver runs on the head as job {self.id}. You can disconnect now.")

    def follow(self) -> int:
        """Relay the driver's progress until it ends, and return its exit status."""
        shown = 0
        try:
            while True:
                info, text = self._client.get_job_info(self.id), self._client.get_job_logs(self.id)
                print(text[shown:], end="", file=sys.stderr, flush=True)
                shown = max(shown, len(text))
                if info.status.is_terminal():
                    return 0 if info.status == "SUCCEEDED" else info.driver_exit_code or 1
                time.sleep(_POLL_SECONDS)
        except (KeyboardInterrupt, OSError, RuntimeError):
            raise Interrupted(
                f"No longer following job {self.id}, which goes on without this machine. "
                "`twostep status` with --cluster shows how far it is."
            ) from None
