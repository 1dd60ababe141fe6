"""What is said of a sweep's time and memory. `benchmarks` compares the time with real runs."""

import json
import re

import pytest

import sweeps
from sweeps import driver, estimate
from sweeps.execution.tasks import Repeats
from sweeps.execution.trial import Timing
from sweeps.options import RunOptions
from tests.support.commands import invoke
from tests.support.stored import start_sweep, whole_sweep
from tests.support.worlds import WARD

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def steady(monkeypatch):
    monkeypatch.setattr(estimate, "_pace", lambda _: (1.0, 1.0))
    monkeypatch.setattr(estimate, "cpu_count", lambda: 2)


@pytest.mark.parametrize(("engine", "measured"), [("nuts", 17 * 60), ("exact", 54)])
def test_the_stated_costs_give_the_measured_time_of_the_papers_study(steady, engine, measured):
    found = sweeps.dry_run("paper", {"inference.engine": engine})
    assert 0.7 < found.estimated_seconds / measured < 1.4
    assert found.warnings == ()


def test_only_what_is_left_counts(steady, store):
    whole_sweep({"patients": 30}, store)
    assert "would take" not in invoke("rerun", "study", "--dry-run").stdout
    more = ["--set=name=study", "--set=inference.engine=exact", "--set=patients=40", "--dry-run"]
    assert "Running 10 task(s) would take about" in invoke("run", "template", *more).stdout


def test_timed_tasks_stand_for_their_kind_and_a_cells_own_work_counts_once(steady, monkeypatch):
    def timed(cells, *_):
        has_history = [cell["requests"][0]["values"]["history.patients"] for cell in cells]
        return [
            Timing(c["cell"], 10 if h else 1, 5) for c, h in zip(cells, has_history, strict=True)
        ]

    monkeypatch.setattr("sweeps.execution.trial.time_tasks", timed)
    grid = {"history.patients": [0, 50], "agent.effect.mean": list(range(20))}
    found = sweeps.dry_run(WARD | {"patients": 30, "panels": {"p": grid}})
    assert found.estimated_seconds == pytest.approx((600 * 1 + 600 * 10 + 40 * 5) / 2, abs=20)


def test_real_tasks_are_timed():
    found = json.loads(invoke("run", "ward", "--dry-run", "--json").stdout)
    assert found["estimate"].startswith("about")
    assert (found["pending"], found["warnings"]) == (260, [])


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ({"patients": 2_000_000, "inference.draws": 50_000}, "would take about .* days"),
        ({"inference": {"draws": 10**8, "chains": 256}}, "exhaust .* Lower inference.draws"),
        ({"inference": {"draws": 10**8, "chains": 256}}, "fail at --task-timeout 3600"),
    ],
)
def test_a_sampler_that_asks_too_much_is_told(spec, said, notices):
    assert re.search(said, " ".join(sweeps.dry_run(spec).warnings))
    assert re.search(said, notices.text)


def test_a_predictor_that_would_exhaust_memory_is_told_before_a_run(store, notices, monkeypatch):
    monkeypatch.setattr(estimate, "_memory", lambda: 2e9)
    predictor = {"predictor.model": "KernelRidge", "predictor.n": [30_000]}
    sweep, plan = start_sweep({"inference.engine": "simulation", "panels": {"p": predictor}}, store)
    assert driver._work_left(sweep, plan, RunOptions(), Repeats())
    assert "predictor.n=30000 would exhaust this machine's 2 GB of memory" in notices.text
