"""A Ray of several nodes on loopback."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import tracking
from sweeps.execution.private_ray import OFFLINE_ENVIRONMENT
from tests.support.commands import finish, read_until, started
from tests.support.faults import Faults
from tests.support.servers import kill_tree
from tests.support.stored import assert_undisturbed, task_runs
from tests.support.waiting import wait_for
from tracking.queries import open_sweep
from tracking.store.server import free_port

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("store")]

ADDRESS = "127.0.0.2"  # loopback; Ray would swap 127.0.0.1 for the LAN address
RUN = ("run", "template", "--set=name=study", "--set=inference.engine=exact", "--set=patients=6")


class Cluster:
    def __init__(self, stack, faults):
        self.stack, self.faults, port = stack, faults, free_port()
        self.home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        (self.home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
        self.environment = OFFLINE_ENVIRONMENT | {
            "RAY_ADDRESS": f"{ADDRESS}:{port}",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
        }
        head = ("--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={self.home}")
        self._start(*head, "--num-cpus=0")

    def add_worker(self, **environment):
        return self._start(
            f"--address={self.environment['RAY_ADDRESS']}", "--num-cpus=1", **environment
        )

    def _start(self, *arguments, **environment):
        command = [Path(sys.executable).with_name("ray"), "start", "--block", *arguments]
        environment = self.environment | self.faults.environment | environment
        node = subprocess.Popen(
            [*command, f"--node-ip-address={ADDRESS}", "--object-store-memory=80000000"],
            env=os.environ | environment | {"HOME": str(self.home), "PYTHONUNBUFFERED": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.stack.callback(kill_tree, node)
        read_until(node.stdout, "block forever")
        return node


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, Faults(tmp_path_factory.mktemp("faults")))


def test_workers_are_waited_for_and_a_lost_nodes_task_moves(cluster):
    cluster.faults.plant(3, "hang", times=1)
    with started(*RUN, environment=cluster.environment) as driver:
        read_until(driver.stderr, "no workers yet")
        doomed = cluster.add_worker()
        wait_for(lambda: cluster.faults.tries(3))
        kill_tree(doomed)
        cluster.add_worker()
        finish(driver)
    assert cluster.faults.tries(3) == 2
    assert_undisturbed("study")


def test_a_worker_of_another_version_is_refused_by_name(cluster):
    cluster.add_worker(PRETENDED_VERSION="0.0.9")
    with started(*RUN, environment=cluster.environment) as driver:
        assert f"Worker {socket.gethostname()} ({ADDRESS}) has twostep 0.0.9" in finish(driver, 2)
    assert not task_runs("study")
    cluster.add_worker()
    with started("rerun", "study", environment=cluster.environment) as driver:
        finish(driver)
    assert_undisturbed("study")


def test_a_worker_without_twostep_is_refused_by_name(cluster, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['sweeps'] = None")
    cluster.add_worker(PYTHONPATH=str(tmp_path))
    with started(*RUN, environment=cluster.environment) as driver:
        assert f"({ADDRESS}) has no working twostep" in finish(driver, 2)
    assert not task_runs("study")
    assert open_sweep("study").read().info.status == "FAILED"


def test_an_autoscaler_is_asked_for_a_size_that_it_can_give(cluster):
    def demands():
        probe = (
            "import ray; from ray.autoscaler.v2.sdk import get_cluster_status as status; "
            f"ray.init(); print(status('{cluster.environment['RAY_ADDRESS']}').resource_demands)"
        )
        environment = os.environ | cluster.environment
        done = subprocess.run([sys.executable, "-c", probe], env=environment, capture_output=True)
        return done.stdout.decode()

    words = ("run", "template", "--set=name=study", "--set=patients=1", "--cpus-per-task=8")
    with started(*words, environment=cluster.environment) as driver:
        read_until(driver.stderr, "Any size will do")
        wait_for(lambda: "{'CPU': 1.0}" in demands())
        cluster.add_worker()
        assert "No node has 8 CPUs" in finish(driver)
    assert_undisturbed("study")


def test_a_task_that_runs_out_of_memory(tmp_path_factory):
    faults = Faults(tmp_path_factory.mktemp("faults"))
    faults.plant(3, "swell")
    memory = psutil.virtual_memory()
    limit = (memory.total - memory.available + 3 * 2**30) / memory.total
    watchful = {"RAY_memory_usage_threshold": f"{limit:.3f}"}
    with started(*RUN, "--task-timeout=120", environment=faults.environment | watchful) as driver:
        finish(driver, 1)
    (group,) = tracking.status("study").failures
    assert (group.cause, group.count, faults.tries(3)) == ("out of memory", 1, 3)
    with started("rerun", "study") as driver:
        finish(driver)
    assert_undisturbed("study")
