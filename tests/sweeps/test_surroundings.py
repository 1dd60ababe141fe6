"""Whole runs in awkward places, and inside a program that has its own use for Ray."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import sweeps
from sweeps.execution import connection, fan_out
from tests.support.commands import TWOSTEP, finish, started
from tests.support.servers import stand_in
from tests.support.stored import assert_undisturbed
from tracking.store import open_sweep

pytestmark = pytest.mark.usefixtures("store")

RUN = ("run", "template", "--set=name=study", "--set=inference.engine=exact", "--set=patients=2")
HOST_PROGRAM = """
import logging, os, signal, sys
import ray
from ray._private import ray_constants, worker
import sweeps

def settings():
    named = {name: value for name, value in os.environ.items() if name.startswith(("RAY", "MLF"))}
    flags = ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return named, flags, handlers, logging.getLogger("ray").level, os.getcwd(), os.environ["HOME"]

# As under `uv run`, where Ray would have the workers build an environment of their own.
from ray._private.runtime_env import uv_runtime_env_hook as uv
uv._get_uv_run_cmdline, uv.hook = lambda: ["uv", "run"], None

before = settings()
sweeps.run({"patients": 2, "inference.engine": "exact"})
assert (settings(), ray.is_initialized()) == (before, False)
"""


def test_a_program_that_imported_ray_first_behind_a_proxy_with_a_japanese_tmpdir():
    asked = []
    with (
        tempfile.TemporaryDirectory(prefix="一時的な作業用フォルダ", dir="/tmp") as temporary,
        stand_in(lambda request: asked.append(request.path) or (502, b"")) as proxy,
    ):
        assert len(temporary) <= 25 < len(os.fsencode(temporary))
        changes = dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy"), proxy)
        changes |= {"TMPDIR": temporary, "no_proxy": "", "NO_PROXY": ""}
        subprocess.run([sys.executable, "-c", HOST_PROGRAM], env=os.environ | changes, check=True)
    assert not asked
    assert_undisturbed("study")


def test_a_crash_in_start_up_is_recorded(monkeypatch):
    monkeypatch.setattr(fan_out, "ray_session", None)
    with pytest.raises(TypeError):
        sweeps.run({"patients": 1}, address="127.0.0.1:1")
    assert open_sweep("study").read().info.status == "FAILED"


def test_rays_private_names_may_go(monkeypatch):
    from ray import _raylet
    from ray._private import ray_constants

    monkeypatch.delattr(_raylet, "AuthenticationTokenLoader")
    monkeypatch.delattr(ray_constants, "ENABLE_RAY_CLUSTER")
    with connection._constant("ENABLE_RAY_CLUSTER", False):
        connection._forget_token()
    assert not hasattr(ray_constants, "ENABLE_RAY_CLUSTER")


@pytest.mark.slow
def test_a_ray_that_cannot_start_gets_one_message():
    with started(*RUN, environment={"RAY_OVERRIDE_RESOURCES": "lots"}) as driver:
        assert "Ray did not start (JSONDecodeError" in finish(driver, 2)


@pytest.mark.slow
def test_a_container_with_half_a_cpu():
    script = """
        mount -t tmpfs none /sys/fs/cgroup && echo "50000 100000" > /sys/fs/cgroup/cpu.max && "$@"
    """
    pretending = ["unshare", "--map-root-user", "--mount", "sh", "-c", script.strip(), "-"]
    subprocess.run([*pretending, TWOSTEP, *RUN], check=True, timeout=600)
    assert_undisturbed("study")
    assert Path("reports/study/index.html").exists()
