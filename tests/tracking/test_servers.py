"""A server's faults, and the environment's variables, behind a stand-in that relays requests."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlparse

import pytest

import tracking
from tests.support.commands import finish, invoke, started
from tests.support.servers import mlflow_server, stand_in
from tests.support.stored import record, start_sweep, whole_sweep
from tests.support.waiting import wait_for
from tracking.errors import StoreRefusal
from tracking.store import Location, connection, open_sweep
from tracking.store.location import SERVED_DATABASE_VARIABLE
from tracking.store.mlflow_api import MlflowClient

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(scope="module")
def database(tmp_path_factory, empty_database):
    file = tmp_path_factory.mktemp("served") / "mlflow.db"
    file.write_bytes(empty_database.read_bytes())
    return f"sqlite:///{file}"


@pytest.fixture(scope="module")
def server(database):
    with mlflow_server(database) as uri:
        yield uri


class Relay:
    def __init__(self, server):
        self.server, self.paths, self.planted = server, [], {}

    def __call__(self, request):
        self.paths.append(request.path)
        for part, answers in self.planted.items():
            if part in request.path and answers:
                return answers.pop()
        with closing(HTTPConnection(urlparse(self.server).netloc)) as onward:
            onward.request(request.command, request.path, request.body, dict(request.headers))
            answer = onward.getresponse()
            return answer.status, answer.read()

    def count(self, part):
        return sum(part in path for path in self.paths)


@pytest.fixture
def relay(server):
    relay = Relay(server)
    with stand_in(relay) as relay.uri:
        yield relay


def test_a_failed_write_is_repeated_whatever_the_environment_says(relay, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    monkeypatch.setenv("MLFLOW_ACTIVE_MODEL_ID", "m-of-the-caller")
    summary, plan = start_sweep({"name": "async", "patients": 1}, relay.uri)
    relay.planted["log-batch"] = answers = [(503, b"busy")]
    record(summary, plan, 0, 0)
    assert (answers, tracking.status("async", relay.uri).done) == ([], 1)
    assert not capsys.readouterr().out


@pytest.mark.parametrize("status", [400, 403, 413])
def test_a_refusal_is_not_repeated(relay, status):
    summary, plan = start_sweep({"name": "refused", "patients": 1}, relay.uri)
    relay.paths.clear()
    relay.planted["runs/create"] = [(status, b"no")] * 9
    with pytest.raises(StoreRefusal):
        record(summary, plan, 0, 0)
    assert relay.count("runs/create") == 1


def test_the_callers_own_client_keeps_its_retries(relay):
    tracking.statuses(relay.uri)
    relay.planted["get-by-name"] = [(503, b"busy")]
    assert MlflowClient(relay.uri).get_experiment_by_name("Default").experiment_id == "0"


def test_our_calls_send_no_telemetry_where_the_callers_would(relay, monkeypatch):
    from mlflow.telemetry import track, utils

    events = []
    monkeypatch.setattr(track, "_add_telemetry_record", lambda *event: events.append(event))
    monkeypatch.setattr(track, "get_telemetry_client", lambda: SimpleNamespace(config=None))
    monkeypatch.setattr(utils, "_IS_IN_CI_ENV_OR_TESTING", False)
    for name in ("MLFLOW_DISABLE_TELEMETRY", "DO_NOT_TRACK"):
        monkeypatch.delenv(name, raising=False)
    summary, plan = start_sweep({"name": "quiet", "patients": 1}, relay.uri)
    record(summary, plan, 0, 0)
    assert not events
    summary.store.client.create_run(summary.experiment_id)
    assert events


def test_the_experiment_default_need_not_be_readable(relay):
    relay.planted["=Default"] = [
        (403, json.dumps({"error_code": "PERMISSION_DENIED"}).encode())
    ] * 9
    whole_sweep({"name": "private", "patients": 1}, relay.uri)
    assert tracking.status("private", relay.uri).done == 1


def test_loopback_skips_a_proxy_and_a_message_names_one_that_was_used(server, monkeypatch):
    asked = []
    with stand_in(lambda request: asked.append(request.path) or (403, b"blocked")) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy)
        summary, plan = whole_sweep({"name": "proxied", "patients": 1}, server)
        summary.publish(plan, {}, [Path(__file__)])
        assert not asked
        message = invoke("status", "--tracking-uri=http://mlflow.invalid", status=2).stderr
        assert (f"through the proxy {proxy}" in message, len(asked)) == (True, 1)
    monkeypatch.delenv("http_proxy")
    assert len(summary.store.client.list_artifacts(summary.run_id)) == 1


def test_a_server_that_falls_silent_is_given_up_on_once(relay, monkeypatch):
    start_sweep({"name": "silent"}, relay.uri)
    monkeypatch.setattr(connection, "_LEAST_SILENCE", 0.5)
    summary = open_sweep("silent", relay.uri)
    summary.store.silence = 0.5
    relay.planted["runs/get"] = answers = [None] * 3
    for cause in ("no answer in", "it does not answer"):
        with pytest.raises(tracking.StoreError, match=cause):
            summary.read()
    assert len(answers) == 2


@pytest.mark.slow
@pytest.mark.parametrize("path", ["experiments/search", "runs/log-parameter"])
@pytest.mark.parametrize("ending", ["timeout", "Ctrl-C"])
def test_a_silent_server_keeps_to_the_timeout_and_to_ctrl_c(relay, path, ending):
    relay.planted[path] = answers = [None]
    timeout = 6 if ending == "timeout" else 10**6
    words = ("run", "quickstart", f"--tracking-uri={relay.uri}", f"--store-timeout={timeout}")
    with started(*words) as driver:
        wait_for(lambda: not answers)
        if ending == "timeout":
            assert "no answer in 6 s" in finish(driver, 2 if "search" in path else 1)
        else:
            driver.send_signal(signal.SIGINT)
            finish(driver, 130)


def test_a_head_stores_and_reads_beside_its_server(relay, database, store, monkeypatch, notices):
    monkeypatch.setenv(SERVED_DATABASE_VARIABLE, database)
    whole_sweep({"name": "head", "patients": 3}, relay.uri)
    assert relay.count("runs/create") == 1  # the summary run
    expected = tracking.load("head", relay.uri)

    monkeypatch.setenv(SERVED_DATABASE_VARIABLE, store)  # not this server's
    assert open_sweep("head", relay.uri).database is None
    reader = (sys.executable, "-m", "tracking.store.run_tables")
    for uri, is_slow in ((database, False), (store, True)):
        laptop = Location(relay.uri, reader=("env", f"{SERVED_DATABASE_VARIABLE}={uri}", *reader))
        assert tracking.load("head", laptop).equals(expected)
        assert ("which is slow" in notices.text) == is_slow


def test_importing_and_using_twostep_leaves_the_environment_alone(store):
    program = """
import logging, os
before = dict(os.environ)
import sweeps, tracking
tracking.statuses()
assert {name for name, _ in os.environ.items() ^ before.items()} == set()
assert logging.getLogger("mlflow.store").level == logging.NOTSET
from mlflow.telemetry import get_telemetry_client
assert get_telemetry_client() is None
"""
    unset = ("CI", "PYTEST_CURRENT_TEST")  # under these, MLflow has no telemetry anyway
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
