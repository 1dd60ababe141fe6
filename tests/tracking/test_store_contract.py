"""What must hold on every kind of store."""

import html
import json
import math
import threading
from contextlib import ExitStack
from dataclasses import replace

import pytest

import tracking
from tests.support.references import FOLDER
from tests.support.servers import mlflow_server, postgresql
from tests.support.stored import record, restore, simulated, start_sweep, task_runs, whole_sweep
from tracking.records import TASK_TAG, Failure
from tracking.store import lease, run_reader
from tracking.store.catalogue import ensure_sweep
from tracking.store.connection import open_store
from tracking.store.location import locate
from tracking.store.plan_format import FORMAT_TAG
from twostep import InputError

TWO_PANELS = {
    "patients": 2,
    "panels": {"a": {"agent.mu_a.mean": [2, 20]}, "e": {"agent.effect.mean": [1]}},
}


@pytest.fixture(
    scope="module", params=["sqlite", "server", pytest.param("postgresql", marks=pytest.mark.slow)]
)
def uri(request, tmp_path_factory, empty_database):
    file = tmp_path_factory.mktemp("contract") / "mlflow.db"
    file.write_bytes(empty_database.read_bytes())
    with ExitStack() as stack:
        if request.param == "postgresql":
            yield stack.enter_context(postgresql())
        elif request.param == "server":
            yield stack.enter_context(mlflow_server(f"sqlite:///{file}"))
        else:
            yield f"sqlite:///{file}"


pytestmark = pytest.mark.usefixtures("folder")


def test_the_table_gives_back_what_was_written(uri, monkeypatch):
    monkeypatch.setattr(run_reader, "_PAGE", 3)
    _, plan = whole_sweep(TWO_PANELS | {"name": "table"}, uri)
    table = tracking.load("table", uri)
    assert list(table.columns[:7]) == [
        *("sweep", "panel", "cell", "agent.mu_a.mean", "agent.effect.mean", "patient", "status")
    ]
    assert (len(table), table["run_id"].nunique(), set(table["status"])) == (6, 4, {"done"})
    expected = simulated(plan, 1, 1)
    del expected["seconds"]
    assert table.loc[3, list(expected)].to_dict() == expected
    assert table["r_hat_max"].isna().all()


def test_nan_comes_back_as_nan(uri):
    summary, plan = start_sweep({"name": "nan", "patients": 1}, uri)
    record(summary, plan, 0, 0, cate_mcse=math.nan)
    assert tracking.load("nan", uri)[["cate_mcse", "cate_mean"]].isna().values.tolist() == [
        [True, False]
    ]


def test_a_long_name_in_any_script_and_a_deep_folder(uri, folder, monkeypatch):
    (deep := folder / ("研究" * 20)).mkdir()
    for name, place in (("あ" * 19, folder), ("い" * 200, deep)):
        monkeypatch.chdir(place)
        monkeypatch.setenv("HOME", str(folder))
        whole_sweep({"name": name, "patients": 1}, uri)
        assert tracking.status(name, uri).done == 1


def test_each_saved_view_finds_its_runs(uri):
    name = "[x](http://a.example) <img src=x> *b*"
    spec = {"name": "views", "patients": 2, "panels": {name: {"agent.mu_a.mean": [2, 20]}}}
    summary, plan = start_sweep(spec, uri)
    record(summary, plan, 0, 0, converged=0.0)
    record(summary, plan, 0, 1, Failure("error", "ValueError: no"))
    for patient in (0, 0, 1):
        record(summary, plan, 1, patient)
    summary.mended_ledger(plan)
    summary.describe(plan, {name: "It harms."})
    client, found = summary.store.client, {}
    tags = client.get_experiment(summary.experiment_id).tags
    for view in ("all", "harmed", "unconverged", "failed"):
        state = json.loads(json.loads(tags[f"mlflow.sharedViewState.{view}"])["state"])
        assert "params.`agent.mu_a.mean`" in state["selectedColumns"]
        found[view] = len(client.search_runs([summary.experiment_id], state["searchFilter"]))
    assert found == {"all": 4, "harmed": 2, "unconverged": 1, "failed": 1}
    note = tags["mlflow.note.content"]
    assert f"{name}: It harms." in html.unescape(note)
    assert not any(markup in note for markup in ("[x]", "<img", "*b", "http:"))

    client.set_experiment_tag(summary.experiment_id, "mlflow.note.content", "My own words")
    summary.describe(plan, {name: "It helps."})
    assert (
        client.get_experiment(summary.experiment_id).tags["mlflow.note.content"] == "My own words"
    )


def test_the_view_of_harm_follows_which_outcome_is_better(uri):
    spec = {"name": "lower", "patients": 2, "panels": {"b": {"world.better": ["higher", "lower"]}}}
    summary, plan = start_sweep(spec, uri)
    for cell in (0, 1):
        for patient, effect in enumerate((-1.0, 1.0)):
            record(summary, plan, cell, patient, support_effect=effect)
    summary.describe(plan)
    client = summary.store.client
    view = client.get_experiment(summary.experiment_id).tags["mlflow.sharedViewState.harmed"]
    found = client.search_runs([summary.experiment_id], json.loads(view)["searchFilter"])
    assert {run.info.run_name for run in found} == {
        "world.better=higher patient 0",
        "world.better=lower patient 1",
    }


def test_priors_are_params_that_filter(uri):
    summary, _ = whole_sweep(TWO_PANELS | {"name": "filter"}, uri)
    query = "params.`agent.mu_a.mean` = '20.0' and metrics.support_effect < 0"
    found = summary.store.client.search_runs([summary.experiment_id], query)
    assert {run.info.run_name for run in found} == {
        f"agent.mu_a.mean=20.0 patient {i}" for i in (0, 1)
    }


def test_each_task_counts_once_and_mending_leaves_one_finished_run(uri):
    summary, plan = start_sweep({"name": "mess", "patients": 6}, uri)
    client, keys = summary.store.client, list(plan.task_keys())
    failure = Failure("error", "ValueError: \0 no\udc80", "x" * 20_000)
    for patient in (0, 0, 2):
        record(summary, plan, 0, patient)
    for patient in (0, 1, 1):
        record(summary, plan, 0, patient, failure)
    client.delete_run(tracking.load("mess", uri)["run_id"][2])
    for _ in range(2):
        empty = client.create_run(summary.experiment_id, tags={TASK_TAG: keys[3]})
    client.set_terminated(empty.info.run_id)  # as if its metrics had been lost
    record(summary, plan, 0, 4, converged=0.0)
    record(summary, plan, 0, 4, effort=1)
    record(summary, plan, 0, 5, converged=0.0)
    client.create_run(summary.experiment_id, run_name="the user's own")

    counts = {"planned": 6, "done": 3, "failed": 1, "unconverged": 1, "pending": 2}
    assert tracking.status("mess", uri).counts() == counts
    summary.mended_ledger(plan)
    assert tracking.status("mess", uri).counts() == counts
    states = sorted(run.info.status for run in task_runs("mess", uri))
    assert states == ["FAILED"] * 3 + ["FINISHED"] * 3 + ["KILLED"] * 4


def test_a_large_plan_with_an_awkward_name_survives(uri):
    name = 'it\'s "50%" <b>`x`</b> \\ größe; DROP TABLE runs--'
    spec = {
        "name": name,
        "patients": [80 + i / 7 for i in range(1500)],
        "panels": {name: {"decision.doses": [[1, 2]]}},
    }
    summary, plan = start_sweep(spec, uri)
    assert summary.plan() == plan
    assert name in [status.name for status in tracking.statuses(uri)]
    summary.save_plan(replace(plan, patients=1, spec=""))
    assert sum(key.startswith("twostep.plan.") for key in summary.read().data.tags) == 1


def test_the_report_is_attached_and_drops_old_panels(uri):
    summary, _ = whole_sweep(TWO_PANELS | {"name": "figures", "panels": {"old": [{}]}}, uri)
    tracking.report("figures", uri)
    start_sweep(TWO_PANELS | {"name": "figures", "panels": {"new": [{}]}}, uri)
    folder = tracking.report("figures", uri).index.parent
    figures = {f"{kind}_new.{form}" for kind in ("cate", "outcome") for form in ("png", "pdf")}
    expected = figures | {"index.html", "summary.csv", "spec.yaml"}
    assert {file.path for file in summary.store.client.list_artifacts(summary.run_id)} == expected
    assert {file.name for file in folder.glob("[!.]*")} == expected


def test_drivers_that_start_together_share_a_summary_and_take_turns(uri):
    summaries, inside, most = set(), [], []

    def drive():
        summary = ensure_sweep(open_store(locate(uri)), "together")
        summaries.add(summary.run_id)
        with lease.sole_driver(summary):
            inside.append(1)
            threading.Event().wait(0.3)
            most.append(len(inside))
            inside.pop()

    threads = [threading.Thread(target=drive) for _ in range(3)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert (len(summaries), most) == (1, [1, 1, 1])


def test_a_silent_driver_elsewhere_loses_the_sweep(uri, monkeypatch):
    monkeypatch.setattr(lease, "_STALE_SECONDS", 1)
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 4)
    summary, _ = start_sweep({"name": "silent"}, uri)
    with lease.sole_driver(summary) as lost, lease.sole_driver(summary):
        assert lost.wait(60)


def test_deletions(uri):
    summary, _ = start_sweep({"name": "deleted"}, uri)
    summary.store.client.delete_run(summary.run_id)
    assert tracking.status("deleted", uri).planned == 50
    assert start_sweep({"name": "deleted"}, uri)[0].run_id == summary.run_id
    summary.store.client.delete_experiment(summary.experiment_id)
    with pytest.raises(InputError, match="was deleted.*mlflow experiments restore"):
        tracking.status("deleted", uri)


def test_a_misspelt_name_gets_a_suggestion(uri):
    start_sweep({"name": "baseline"}, uri)
    with pytest.raises(InputError, match="Did you mean baseline"):
        tracking.load("basline", uri)


def test_format_1_opens_whole_and_a_later_one_is_refused(uri):
    stored = json.loads((FOLDER / "format_1.json").read_text())
    client, experiment = restore("released", stored["runs"], uri)
    table = tracking.load("released", uri)
    assert json.loads(table[list(stored["table"])].to_json()) == stored["table"]

    tracking.queries.open_sweep("released", uri).set_tag(FORMAT_TAG, "2")
    with pytest.raises(InputError, match="Upgrade twostep"):
        tracking.status("released", uri)
    client.delete_experiment(experiment)
