"""Sweeps and task faults on one real Ray, which these tests share."""

import json
import shlex
import sqlite3
import threading
from contextlib import closing

import pytest

import sweeps
import tracking
from sweeps.execution import dispatcher
from sweeps.execution.connection import ray_session
from sweeps.execution.tasks import HOPELESS_AFTER
from tests.support.commands import invoke
from tests.support.documents import blocks_in, commands_in
from tests.support.faults import Faults
from tests.support.references import FOLDER
from tests.support.stored import assert_undisturbed, restore, task_runs
from tests.support.waiting import wait_for
from tracking.environment import environment
from tracking.reporting import sweep_report
from tracking.store.mlflow_api import MlflowClient

pytestmark = pytest.mark.usefixtures("store", "faults")

SPEC = {"inference.engine": "exact", "patients": 6}


@pytest.fixture(scope="module")
def shared_ray(tmp_path_factory):
    faults = Faults(tmp_path_factory.mktemp("faults"))
    with environment(faults.environment), ray_session(None):
        yield faults


@pytest.fixture
def faults(shared_ray):
    shared_ray.clear()
    return shared_ray


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing would take most of these tests' time."""
    monkeypatch.setattr(sweep_report, "sweep_figures", lambda *_: [])


def failed_runs():
    return [run for run in task_runs("study") if run.info.status == "FAILED"]


def test_a_nuts_sweep_has_the_numbers_of_a_plain_loop_and_runs_once(folder):
    spec = {"patients": 2, "panels": {"p": {"agent.mu_a.mean": [-11, 2]}, "same": [{}]}}
    outcome = sweeps.run(spec, cpus_per_task=1000)
    assert (outcome.rows, outcome.planned, outcome.done, outcome.ran) == (6, 4, 4, 4)
    assert (folder / "reports/study/cate_p.pdf").exists()
    assert_undisturbed("study")
    run = task_runs("study")[0]
    assert {"r_hat_max", "ess_bulk_min", "divergences", "cate_mean"} <= run.data.metrics.keys()
    assert int(run.data.tags["twostep.cpus"]) < 1000
    assert sweeps.run(spec).ran == 0


@pytest.mark.usefixtures("no_figures")
class TestChanges:
    def test_a_widened_spec_runs_only_the_new_tasks(self):
        sweeps.run(SPEC | {"patients": 2})
        wider = SPEC | {"patients": 3, "panels": {"p": {"agent.mu_a.mean": [2, 9]}}}
        assert sweeps.dry_run(wider).done == 2
        assert sweeps.run(wider).ran == 4
        assert_undisturbed("study")

    def test_a_changed_world_does_not_mix_with_the_old_one(self):
        sweeps.run(SPEC)
        assert sweeps.run(SPEC, {"world.effect": 2}).ran == 6
        assert list(tracking.load("study")["cate_true"]) == [20] * 6
        assert sweeps.run(SPEC).ran == 0

    def test_a_replaced_plan_is_announced_and_can_be_had_back(self, folder, notices):
        sweeps.run(SPEC | {"patients": [70, 85]})
        sweeps.run(SPEC | {"patients": [70, 85, 90]})
        assert "replaces" not in notices.text
        for command in (sweeps.dry_run, sweeps.run):
            notices.clear()
            command(SPEC | {"patients": [70, 60]})
            assert "2 finished result(s) leave its report" in notices.text
            assert "--set name=NEW" in notices.text
        command = notices.text.split("`")[1]
        (folder / "earlier.yaml").write_text(invoke(*shlex.split(command)[1:]).stdout)
        assert sweeps.run("earlier.yaml").ran == 0
        assert list(tracking.load("study")["x"]) == [70, 85, 90]
        assert "has 2 earlier" in invoke("spec", "study", "--earlier=3", status=2).stderr

    def test_the_client_stores_the_same_and_says_when_it_is_the_limit(self, notices):
        sweeps.run(SPEC | {"patients": 120}, bulk=False, writers=2)
        assert notices.text.count("one by one: --no-bulk") == 1
        assert_undisturbed("study")

    def test_rerun_replaces_a_deleted_run_without_the_patients_file(self, store, folder):
        (folder / "c.csv").write_text("weight\n70\n90\n")
        sweeps.run(SPEC | {"patients": {"file": "c.csv"}})
        (folder / "c.csv").unlink()
        MlflowClient(store).delete_run(task_runs("study")[0].info.run_id)
        assert tracking.status("study").pending == 1
        assert sweeps.rerun("study").ran == 1
        assert_undisturbed("study")

    def test_unconverged_tasks_are_kept_until_asked_for(self):
        spec = {"patients": 1, "inference": {"draws": 25, "tune": 100}}
        assert sweeps.run(spec).unconverged == 1
        assert sweeps.rerun("study").ran == 0
        for _ in range(2):
            outcome = sweeps.rerun("study", unconverged=True)
        assert (outcome.done, outcome.unconverged) == (1, 0)
        assert [run.info.status for run in task_runs("study")].count("FINISHED") == 1

    def test_cheap_simulations_take_one_cpu_and_slow_batches_lose_nothing(self, faults):
        spec = {"inference.engine": "simulation", "agent.effect.sd": 0, "patients": 200}
        for patient in range(25):  # so the first batch is cut short
            faults.plant(patient, "dawdle")
        assert sweeps.run(spec, task_timeout=4).outdated == 0
        runs = task_runs("study")
        assert sorted(int(run.data.params["patient"]) for run in runs) == list(range(200))
        assert {(run.info.status, run.data.tags["twostep.cpus"]) for run in runs} == {
            ("FINISHED", "1")
        }
        assert {faults.tries(patient) for patient in range(25)} == {1}

    def test_outdated_results_stay_until_a_repeat_succeeds(self, store, faults):
        runs = json.loads((FOLDER / "format_1.1.json").read_text())["ward"]["runs"]
        runs[-1]["tags"]["twostep.effort"] = "3"
        restore("ward", runs, store)
        before = tracking.load("ward")
        assert "6 outdated" in (printed := invoke("status", "ward").stdout)
        assert "twostep rerun ward --outdated" in printed
        assert invoke("status").stdout.split()[6] == "outdated"
        outcome = sweeps.rerun("ward")
        assert (outcome.ran, outcome.done, outcome.outdated) == (0, 6, 6)
        assert "6 results came from an earlier" in outcome.report.read_text("utf-8")
        assert any("In tree, 2 of 2 results are outdated" in each for each in outcome.caveats)

        faults.plant(0, "raise")
        assert "3 repeat(s) failed" in invoke("rerun", "ward", "--outdated", status=1).stdout
        kept = tracking.load("ward")["run_id"] == before["run_id"]
        assert kept.tolist() == [True, False] * 3

        faults.clear()
        outcome = sweeps.rerun("ward", outdated=True)
        assert (outcome.ran, outcome.done, outcome.outdated, outcome.failures) == (3, 6, 0, ())
        assert not any("outdated" in each for each in outcome.caveats)
        assert_undisturbed("ward")


@pytest.mark.usefixtures("no_figures")
class TestFaults:
    @pytest.mark.parametrize("action", ["raise", "die"])
    def test_a_passing_fault_is_retried(self, faults, action):
        faults.plant(3, action, times=1)
        assert sweeps.run(SPEC | {"patients": 40}).failed == 0
        assert_undisturbed("study")

    @pytest.mark.parametrize(
        ("action", "cause", "error", "tries"),
        [
            ("raise", "error", "ArithmeticError: planted fault", 2),
            ("hang", "timeout", "--task-timeout, 2 s", 2),
            ("die", "worker died", "WorkerCrashedError", 3),
        ],
    )
    def test_a_lasting_fault_fails_one_task_until_a_rerun(
        self, faults, action, cause, error, tries
    ):
        faults.plant(3, action)
        outcome = sweeps.run(SPEC, task_timeout=2)
        assert (outcome.done, outcome.failed, faults.tries(3)) == (5, 1, tries)
        (tags,) = (run.data.tags for run in failed_runs())
        assert (tags["twostep.cause"], "127.0.0.1" in tags["twostep.node"]) == (cause, True)
        assert error in tags["twostep.error"]
        assert tags["twostep.traceback"]
        assert outcome.failures[0].reproduce == tags["twostep.reproduce"]
        assert f"    {tags['twostep.reproduce']}" in tags["mlflow.note.content"]
        assert "1 of 6 results failed" in outcome.caveats[0]

        faults.clear()
        assert sweeps.rerun("study").ran == 1
        assert len(failed_runs()) == 1
        assert_undisturbed("study")

    def test_a_hang_is_found_when_workers_do_not_say_that_they_start(self, faults, monkeypatch):
        sweeps.run(SPEC | {"name": "warm", "patients": 40})
        monkeypatch.setattr(dispatcher, "_MANY_JOBS", -1)
        faults.plant(3, "hang")
        outcome = sweeps.run(SPEC, task_timeout=2)
        assert (outcome.done, [group.cause for group in outcome.failures]) == (5, ["timeout"])
        assert [run.data.tags["twostep.tries"] for run in failed_runs()] == ["2"]

    def test_a_harder_attempt_that_fails_is_reported_and_loses_nothing(self, faults):
        faults.plant(0, "raise")
        sweeps.run({"patients": 1, "inference": {"draws": 25, "tune": 100}})
        faults.clear()
        assert sweeps.rerun("study").failures == ()
        before = tracking.load("study")

        faults.plant(0, "raise")
        printed = invoke("rerun", "study", "--unconverged", status=1).stdout
        assert "1 done, 0 failed, 1 unconverged" in printed
        assert "1 harder attempt(s) failed (error)" in printed
        assert "--effort 1" in printed
        assert tracking.load("study").equals(before)
        invoke("rerun", "study", status=0)

        faults.clear()
        assert sweeps.rerun("study", unconverged=True).failures == ()

    def test_status_prints_a_command_that_repeats_the_failed_task(self, faults):
        faults.plant(1, "raise")
        settings = ["patients=[[-70, 1], [-80.5, 2]]", "world.covariates=2", "seed=7"]
        arguments = [
            f"--set={text}" for text in (*settings, "inference.engine=exact", "name=study")
        ]
        invoke("run", "template", *arguments, status=1)
        command = invoke("status", "study").stdout.split("Reproduce: ")[1].splitlines()[0]
        repeated = json.loads(invoke(*shlex.split(command)[1:], "--json").stdout)
        faults.clear()
        invoke("rerun", "study")
        assert repeated["cate_mean"] == tracking.load("study")["cate_mean"][1]

    def test_a_sweep_in_which_everything_fails_stops_early(self, faults):
        faults.plant("all", "raise")
        outcome = sweeps.run(SPEC | {"patients": 400})
        assert outcome.stopped_early
        assert HOPELESS_AFTER <= outcome.failed < 200
        assert outcome.failures[0].error == "ArithmeticError: planted fault"

    @pytest.mark.slow
    @pytest.mark.parametrize("patience", [1, 120])
    def test_a_locked_database(self, faults, patience):
        faults.plant("all", "dawdle")
        release = threading.Event()

        def lock():
            wait_for(lambda: faults.tries(2))
            with closing(sqlite3.connect("mlflow.db", timeout=60)) as database:
                database.execute("BEGIN EXCLUSIVE")
                release.wait(25 if patience > 1 else 300)  # SQLite itself waits 20 s

        thread = threading.Thread(target=lock)
        thread.start()
        try:
            if patience == 1:
                with pytest.raises(tracking.StoreError, match="(?s)locked.*twostep rerun study"):
                    sweeps.run(SPEC | {"patients": 20}, store_timeout=patience)
                release.set()
            sweeps.run(SPEC | {"patients": 20})
        finally:
            release.set()
            thread.join()
        assert_undisturbed("study")


@pytest.mark.parametrize("page", ["docs/commands.md", "docs/method.md", "docs/history.md"])
def test_python_examples_in_the_docs(page, no_figures):
    namespace = {}
    for block in blocks_in(page, "python"):
        exec(block, namespace)
    assert "twostep" in namespace


@pytest.mark.slow
@pytest.mark.parametrize("page", ["docs/spec.md", "docs/commands.md"])
def test_commands_in_the_docs(page, folder):
    commands = commands_in(page)
    for command in commands:
        words, _, target = command.partition(" > ")
        printed = invoke(*shlex.split(words)[1:]).stdout
        if target:
            (folder / target).write_text(printed)
    assert commands


def test_specs_in_the_docs(folder):
    (folder / "cohort.csv").write_text("weight\n80\n")
    specs = blocks_in("docs/tutorial.md", "yaml") + blocks_in("docs/spec.md", "yaml")
    for spec in specs:
        (folder / "s.yaml").write_text(spec)
        assert sweeps.plan("s.yaml").task_count
    assert specs
