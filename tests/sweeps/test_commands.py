"""Commands that start no Ray."""

import json
import subprocess
import sys

import pytest

from tests.support.commands import TWOSTEP, finish, invoke, started
from twostep import Scenario

pytestmark = pytest.mark.usefixtures("folder")

EXACT = ("--set", "inference.engine=exact")
EXACT_SCENARIO = Scenario().with_values({"inference.engine": "exact"})


def test_simulate_prints_json_alone_and_draws_the_belief(folder):
    arguments = ("--x", 80, "--prediction", 15.78, "--set", "agent.mu_a.mean=20", *EXACT)
    result = json.loads(invoke("simulate", *arguments, "--json", "--plot", "b.png").stdout)
    assert (result["x"], result["dose_with"], "r_hat_max" in result) == (80, 10, False)
    assert (folder / "b.png").read_bytes().startswith(b"\x89PNG")


def test_a_dry_run_counts_and_leaves_nothing_behind(folder):
    status = json.loads(invoke("run", "paper", "--dry-run", "--json").stdout)
    assert [status[key] for key in ("rows", "planned", "pending", "done")] == [
        12200,
        12050,
        12050,
        0,
    ]
    assert "12,050 distinct tasks" in invoke("run", "paper", "--dry-run").stdout
    assert json.loads(invoke("status", "--json").stdout) == []
    assert not list(folder.iterdir())


def test_init_prints_a_spec_that_runs(folder):
    (folder / "mine.yaml").write_text(invoke("init", "quickstart").stdout)
    assert "mine: 5 patient(s), 140 rows" in invoke("run", "mine.yaml", "--dry-run").stdout
    assert "panels" in json.loads(invoke("init", "--schema").stdout)["properties"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run papr", "Did you mean paper?"),
        ("run paper --set agent.mu_a.maen=1", "Did you mean agent.mu_a.mean?"),
        ("run paper --set patients", "KEY=VALUE"),
        ("run paper --set inference.engine=full-plate", "use nuts or exact"),
        ("run paper --cpus-per-task 0", "--cpus-per-task is 0"),
        ("run paper --task-timeout nan", "--task-timeout is nan"),
        ("run paper --tracking-uri ./mlruns", "not a tracking store"),
        ("run paper --detach", "Add --cluster"),
        ("run paper --cluster missing.yaml", "Cannot read missing.yaml"),
        ("rerun nothing", "no sweep named 'nothing'"),
        ("export nothing --out table.txt", ".csv or .parquet"),
        ("compare a a", "two different sweeps"),
        ("simulate --x 1,2", "one value for each covariate"),
        ("simulate --x heavy", "Use numbers"),
        ("simulate --plot belief", ".png"),
        ("init nope", "no preset 'nope'"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, message, folder):
    result = invoke(*command.split(), status=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert not list(folder.iterdir())


def test_a_file_that_is_no_database_is_refused_and_kept(folder):
    (folder / "mlflow.db").write_text("my notes " * 100)
    assert "not a database" in invoke("status", status=2).stderr
    assert (folder / "mlflow.db").read_text() == "my notes " * 100


def test_passwords_stay_out_of_messages():
    message = invoke("status", "--tracking-uri", "ftp://me:secret@host/db", status=2).stderr
    assert "me:***@host" in message


@pytest.mark.parametrize(
    ("command", "heavy"),
    [
        ("--help", "pydantic numpy"),
        ("run paper --dry-run", ""),
        ("simulate " + " ".join(EXACT), ""),
    ],
)
def test_light_commands_import_nothing_heavy(command, heavy):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", TWOSTEP, *command.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"ray", "mlflow", "pymc", "matplotlib", *heavy.split()}


def test_a_failed_check_exits_1(monkeypatch):
    from twostep import sanity_checks

    failing = [sanity_checks.Check("planted", 5, 0, 1, converged=True)]
    monkeypatch.setattr(sanity_checks, "run_checks", lambda seed: failing)
    monkeypatch.setattr(sanity_checks, "Scenario", lambda: EXACT_SCENARIO)
    assert "FAIL  planted" in invoke("check", status=1).stdout


@pytest.mark.slow
def test_the_sanity_checks_pass(folder):
    with started("check") as process:
        assert "18 of 18 passed" in finish(process)
    assert (folder / "reports/check/correlation.png").exists()
