"""The command in processes of its own: signals, rivals, and stores that give way."""

import os
import random
import signal
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil
import pytest

import tracking
from tests.support.commands import TWOSTEP, finish, read_until, started
from tests.support.faults import Faults
from tests.support.servers import PostgreSQL, mlflow_server
from tests.support.stored import assert_undisturbed, task_runs
from tests.support.waiting import wait_for
from tracking.queries import open_sweep
from tracking.records import TASK_TAG
from tracking.store.server import free_port

RUN = ("run", "template", "--set=name=study", "--set=inference.engine=exact", "--set=patients=60")


@pytest.fixture
def slow_tasks(tmp_path_factory):
    faults = Faults(tmp_path_factory.mktemp("faults"))
    faults.plant("all", "dawdle")
    return faults


def finished_count():
    with suppress(sqlite3.Error), closing(sqlite3.connect("mlflow.db")) as database:
        return database.execute("SELECT count(*) FROM runs WHERE status = 'FINISHED'").fetchone()[0]
    return 0


def assert_all_end(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    assert len(processes) > 3
    wait_for(lambda: not any(map(is_alive, processes)), 40)


@pytest.mark.usefixtures("store")
@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.killpg, signal.SIGINT),
        pytest.param(os.kill, signal.SIGTERM, marks=pytest.mark.slow),
        pytest.param(os.killpg, signal.SIGTERM, marks=pytest.mark.slow),
        (os.kill, signal.SIGKILL),
    ],
    ids=["Ctrl-C", "SIGTERM", "SIGTERM to the group", "kill -9"],
)
def test_a_stopped_driver_loses_nothing_and_leaves_nothing(slow_tasks, send, number):
    Path("sweeps.py").write_text("raise ImportError('a file of the user, not for workers')")
    with started(*RUN, environment=slow_tasks.environment) as driver:
        saved = wait_for(finished_count)
        ray = psutil.Process(driver.pid).children(recursive=True)
        send(driver.pid, number)
        if number == signal.SIGKILL:
            summary = open_sweep("study")
            key = list(summary.plan().task_keys())[-1]
            summary.store.client.create_run(summary.experiment_id, tags={TASK_TAG: key})
        else:
            assert "`twostep rerun study` goes on from here" in finish(driver, 130)
        assert_all_end(ray)
    assert open_sweep("study").read().info.status == "KILLED"
    status = tracking.status("study")
    assert (saved <= status.done < 60, status.failed) == (True, 0)
    with started("rerun", "study") as driver:
        assert f"{60 - status.done} to run" in finish(driver)
    assert_undisturbed("study")


@pytest.mark.usefixtures("store")
@pytest.mark.parametrize("delay", [0, *(pytest.param(d, marks=pytest.mark.slow) for d in (0.2, 1))])
def test_a_stop_during_start_up_is_obeyed_and_recorded(slow_tasks, delay):
    with started(*RUN, environment=slow_tasks.environment) as driver:
        read_until(driver.stderr, "to run")
        time.sleep(delay)
        driver.terminate()
        assert "`twostep rerun study` goes on from here" in finish(driver, 130)
    assert open_sweep("study").read().info.status == "KILLED"


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
def test_thirty_kills_at_random_moments_change_nothing(slow_tasks):
    rng = random.Random(0)
    victims = rng.sample(["driver", "worker", "database"] * 10, 30)
    with PostgreSQL() as database, ExitStack() as stack:

        def start():
            words = (*RUN, "--set=patients=3000", f"--tracking-uri={database.uri}")
            return stack.enter_context(started(*words, environment=slow_tasks.environment))

        def busy_workers():
            with suppress(psutil.Error):
                family = psutil.Process(driver.pid).children(recursive=True)
                return [member for member in family if member.name().startswith("ray::run")]

        driver = start()
        for victim in victims:
            if victim != "driver":  # a driver is also killed while it starts
                wait_for(busy_workers)
            time.sleep(rng.uniform(0, 6 if victim == "driver" else 2))
            assert driver.poll() is None, driver.communicate()
            if victim == "driver":
                driver.kill()
                driver.wait()
                driver = start()
            elif victim == "worker":
                rng.choice(wait_for(busy_workers)).kill()
            else:
                database.kill()
                time.sleep(rng.uniform(0, 1))
                database.start()
        assert 0 < tracking.status("study", database.uri).done < 3000
        slow_tasks.clear()
        driver.communicate(timeout=600)
        if driver.returncode:  # one task may have lost its worker three times
            (group,) = tracking.status("study", database.uri).failures
            assert group.cause == "worker died"
            finish(start())
        assert_undisturbed("study", database.uri)


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
def test_rivals_and_neighbours_start_together_on_a_new_store():
    with (
        started(*RUN) as first,
        started(*RUN) as second,
        started(*RUN, "--set=name=other") as third,
    ):
        said = [finish(driver) for driver in (first, second, third)]
    assert sorted("60 to run" in text for text in said[:2]) == [False, True]
    for name in ("study", "other"):
        assert len(task_runs(name)) == 60
        assert_undisturbed(name)


@pytest.mark.slow
@pytest.mark.parametrize("comes_back", [True, False])
def test_the_server_goes_down(store, slow_tasks, comes_back):
    port = free_port()
    options = (
        f"--tracking-uri=http://127.0.0.1:{port}",
        f"--store-timeout={300 if comes_back else 12}",
    )
    with ExitStack() as stack:
        with mlflow_server(store, port):
            driver = stack.enter_context(
                started(*RUN, *options, environment=slow_tasks.environment)
            )
            wait_for(finished_count)
        read_until(driver.stderr, "Holding the results")
        if not comes_back:
            assert "twostep rerun study --tracking-uri" in finish(driver, 1)
        stack.enter_context(mlflow_server(store, port))
        finish(driver if comes_back else stack.enter_context(started("rerun", "study", *options)))
    assert_undisturbed("study")


@pytest.mark.slow
def test_a_full_disk(store, folder):
    script = f"""
        mkdir small && mount -t tmpfs -o size=6m tmpfs small && cp mlflow.db small/
        head -c 4600000 /dev/zero > small/ballast
        "$@" --tracking-uri sqlite:///small/mlflow.db; echo "exit $?"
        rm small/ballast
        mount -o remount,size=60m small
        {TWOSTEP} rerun study --tracking-uri sqlite:///small/mlflow.db && cp small/mlflow.db .
    """
    command = ["unshare", "--map-root-user", "--mount", "bash", "-c", script, "-", TWOSTEP, *RUN]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "exit 1" in done.stdout
    assert "is full. Free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert_undisturbed("study")
