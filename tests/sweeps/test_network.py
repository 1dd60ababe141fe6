"""Traced with strace, inside a network namespace that nothing can leave."""

import os
import re
import subprocess

import pytest

from tests.support.commands import TWOSTEP

SCRIPT = f"""
    set -e
    ip link set lo up
    ip link add bait type bridge && ip address add 10.77.0.1/24 dev bait && ip link set bait up
    ip route add default dev bait
    trace() {{ strace --follow-forks --seccomp-bpf -e trace=connect,bind,sendto,sendmsg -o "$@"; }}
    trace run.log {TWOSTEP} run quickstart
    trace ui.log {TWOSTEP} ui &
    python3 -c '
import time, urllib.request as u
for _ in range(120):
    try:
        u.urlopen("http://127.0.0.1:5000/")
        break
    except OSError:
        time.sleep(1)
u.urlopen("http://127.0.0.1:5000/ajax-api/3.0/mlflow/ui-telemetry")
time.sleep(15)'
"""


@pytest.mark.slow
def test_the_quickstart_and_the_ui_touch_only_loopback(folder):
    # MLflow turns its telemetry off when it sees either, which would hide a leak.
    environment = {k: v for k, v in os.environ.items() if k not in ("CI", "PYTEST_CURRENT_TEST")}
    environment = {k: v for k, v in environment.items() if not k.startswith(("MLFLOW", "RAY"))}
    isolated = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc"]
    subprocess.run([*isolated, "bash", "-c", SCRIPT], env=environment, check=True)
    for log in ("run.log", "ui.log"):
        calls = (folder / log).read_text()
        addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls))
        assert addresses, log
        assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}, log
        assert "htons(53)" not in calls, log
