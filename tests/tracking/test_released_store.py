"""A store of format 1.1, as its release wrote it, opens whole and stays finished."""

import json
from dataclasses import asdict

import pytest
import yaml

import sweeps
import tracking
from tests.support.references import FOLDER
from tests.support.results import Elements
from tests.support.stored import restore, task_runs
from tracking.queries import open_sweep

RELEASED = json.loads((FOLDER / "format_1.1.json").read_text())


@pytest.fixture(params=RELEASED)
def name(request, store):
    restore(request.param, RELEASED[request.param]["runs"], store)
    return request.param


def test_every_column_reads_as_it_did(name):
    for kind, frame in (("table", tracking.load(name)), ("summary", tracking.summary(name))):
        expected = RELEASED[name][kind]
        assert [column for column in frame if column in expected] == list(expected)
        for column, values in expected.items():
            found = json.loads(frame[column].to_json(orient="values", double_precision=15))
            close = [pytest.approx(v, rel=1e-9) if isinstance(v, float) else v for v in values]
            assert found == close, column


def test_it_reports_and_nothing_runs_again(name):
    stored, before = RELEASED[name], {run.info.run_id for run in task_runs(name)}
    outcome = sweeps.rerun(name)
    assert (outcome.ran, outcome.done, outcome.planned) == (0, len(before), len(before))
    page = Elements(outcome.report.read_text("utf-8"))
    assert name.removesuffix("-audit") in page.text
    assert list(outcome.report.parent.glob("*.png"))
    assert set(outcome.findings) == set(stored["table"]["panel"])
    for found, expected in zip(outcome.beliefs, stored.get("beliefs", ()), strict=True):
        assert json.loads(json.dumps(asdict(found))).items() >= expected.items()
    assert {run.info.run_id for run in task_runs(name) if run.info.status == "FINISHED"} == before


@pytest.mark.parametrize("name", ["ward", "linear"], indirect=True)
def test_its_spec_still_names_the_same_tasks(name):
    stored = {run.data.tags["twostep.task"] for run in task_runs(name)}
    for spec in (RELEASED[name]["spec"], yaml.safe_load(open_sweep(name).plan().spec)):
        assert set(sweeps.plan(spec).task_keys()) == stored
