"""`status --cluster` against `status`, with a real sshd and this machine as the head."""

import getpass
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import yaml

from benchmarks.measure import Row
from sweeps.remote.head import MLFLOW_PORT
from tests.support.servers import mlflow_server
from tracking.environment import environment

_LOGINS = 2  # the tunnel, and the command that reads the database


def against_local(database: Path) -> Iterator[Row]:
    home = database.parent / "head"
    _set_up_head(home, database)
    status = [sys.executable, "-m", "sweeps", "status", "paper"]
    commands = (
        [*status, f"--tracking-uri=sqlite:///{database}"],
        [*status, f"--cluster={home}/cluster.yaml"],
        ["ssh", "-i", f"{home}/key", "head", "true"],
    )
    path = {"PATH": f"{home}:{os.environ['PATH']}"}
    with mlflow_server(f"sqlite:///{database}", MLFLOW_PORT), environment(path):
        rounds = [list(map(_seconds, commands)) for _ in range(5)]
    local, remote, login = map(median, zip(*rounds, strict=True))
    yield Row("`status --cluster` on the finished sweep", remote, "s")
    yield Row("That, less SSH's logins / `status`", (remote - _LOGINS * login) / local, at_most=2)


def _set_up_head(home: Path, database: Path) -> None:
    shutil.copytree(Path(__file__).parents[1] / "cluster", home / "twostep/source/cluster")
    (home / "twostep/venv").symlink_to(sys.prefix)
    (home / "twostep/store.env").write_text(f"MLFLOW_BACKEND=sqlite:///{database}\n")
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home / "key"], check=True)
    (home / "sshd_config").write_text(
        f"HostKey {home}/key\nAuthorizedKeysFile {home}/key.pub\nStrictModes no\nSetEnv HOME={home}"
    )
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    # sshd serves each connection over a pipe, so it listens nowhere.
    (home / "ssh_config").write_text(
        f"ProxyCommand /usr/sbin/sshd -i -f {home}/sshd_config\n"
        f"UserKnownHostsFile {home}/known_hosts\nStrictHostKeyChecking accept-new\n"
    )
    (home / "ssh").write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} -F {home}/ssh_config "$@"\n')
    (home / "ssh").chmod(0o755)
    auth = {"ssh_user": getpass.getuser(), "ssh_private_key": f"{home}/key"}
    cluster = {"provider": {"type": "local", "head_ip": "head"}, "auth": auth}
    (home / "cluster.yaml").write_text(yaml.safe_dump(cluster))


def _seconds(command: list[str]) -> float:
    started = time.perf_counter()
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    if "which is slow" in said:
        raise RuntimeError(said)
    return time.perf_counter() - started
