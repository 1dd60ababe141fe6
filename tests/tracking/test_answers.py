"""Summaries, findings and the data behind the figures."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import sweeps
import tracking
from tests.support.commands import invoke
from tests.support.results import WARD, Elements, results_of
from tests.support.stored import record, start_sweep, whole_sweep
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.findings import caveats, findings
from tracking.analysis.intervals import mean_interval, plausible_limit, share_interval
from tracking.analysis.subgroups import subgroups
from tracking.files import safe_name
from tracking.queries import read_results
from tracking.records import Failure
from tracking.reporting.plots.axis import panel_axis
from tracking.reporting.plots.data import cell_data, figure_data, harm_maps
from tracking.reporting.tables import cell_rows, health_rows


def answers(summary_run):
    results = read_results(summary_run)
    return results, summarise_cells(results)


def test_a_cell_of_known_results(store):
    summary, plan = start_sweep({"patients": 6}, store)
    for patient, (cate, sd) in enumerate([(2, 1), (9, 1), (11, 2), (14, 2)]):
        harmed = cate < 5
        outcome = {"dose_with": 20 - 10 * harmed, "support_effect": -10.0 * harmed}
        record(
            summary, plan, 0, patient, cate_mean=cate, cate_sd=sd, converged=patient > 0, **outcome
        )
    record(summary, plan, 0, 4, Failure("error", "ValueError: no"))
    results, cells = answers(summary)
    low, high = binomtest(1, 4).proportion_ci()
    expected = {
        "done": 4,
        "failed": 1,
        "pending": 1,
        "unconverged": 1,
        "support_effect": -2.5,
        "support_effect_se": 2.5,
        "support_effect_low": -10 * high,
        "support_effect_high": -10 * low,
        "share_harmed": 0.25,
        "share_harmed_low": low,
        "share_helped": 0,
        "share_helped_high": 1 - 0.025**0.25,
        "share_best": 0.75,
        "cate_bias": -1,
        "cate_coverage": 0.5,
        "cate_sd": np.sqrt(2.5 + 19.5),
    }
    assert cells.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert "At worst it harms 25.0%" in findings(results, cells)["scenario"]
    assert [text.split(": ")[0].split(" (")[0] for text in caveats(results, cells)] == [
        f"In scenario, 1 of 6 results {what}"
        for what in ("failed", "are missing", "are unconverged")
    ]


def test_findings_name_the_ranges_and_agreement_is_not_certainty(store):
    panels = {"a": {"agent.mu_a.mean": [30, -25, -20, 2]}, "e": {"agent.effect.mean": [0, 2]}}
    spec = {"patients": 2, "panels": panels, "predictor.training_set": "shared"}
    results, cells = answers(whole_sweep(spec, store)[0])
    assert list(cells["verdict"]) == ["harms"] * 3 + ["same", "helps", "same"]
    assert (cells["support_effect_high"] - cells["support_effect_low"] > 8).all()
    assert cells.loc[4, "support_effect_high"] == 10
    assert findings(results, cells) == {
        "a": "Support harms most patients where the believed past dose offset "
        "is from -25 to -20 and 30.",
        "e": "Support helps most patients where the believed treatment effect is 0. "
        "It harms no one.",
    }
    assert "leave out that set's randomness" in caveats(results, cells)[0]

    panel = results.plan.panels[0]
    data = cell_data(figure_data(results, cells), panel, panel_axis(results, panel))
    assert list(data["position"]) == [-25, -20, 2, 30]
    assert list(data["within_one_sd"]) == [False, False, True, False]


def test_harm_maps_put_each_cell_in_its_place(store):
    grid = {"agent.mu_a.mean": [20, 2], "agent.effect.mean": [0, 1], "decision.threshold": [5, 99]}
    results, cells = answers(whole_sweep({"patients": 1, "panels": {"g": grid}}, store)[0])
    usual, never = harm_maps(results, figure_data(results, cells), results.plan.panels[0])
    assert (usual.columns, usual.rows, usual.title) == ([2, 20], [0, 1], "decision threshold 5")
    assert usual.benefit.tolist() == [[10, 0], [0, -10]]
    assert not never.benefit.any()


def test_names_stay_text_in_a_report_of_a_running_sweep(store, folder):
    name, panel = "=1+1 <script>alert(1)</script>", "../../$\\frac{$ <b>日本"
    panels = {
        panel: {"agent.mu_a.mean": [2, 20], "predictor.intercept": [True, False]},
        "@engine": {"inference.engine": ["exact", "nuts"]},
        "cells": [{"world.covariates": 2, "world.mu_x": [1, 2]}, {"predictor.n": 10}],
    }
    summary, plan = start_sweep({"name": name, "patients": 1, "panels": panels}, store)
    record(summary, plan, 0, 0, converged=0.0)
    index = tracking.report(name).index
    assert index.resolve().parent.parent == folder / "reports"
    assert {file.parent for file in folder.glob("reports/**/*.png")} == {index.resolve().parent}
    page = Elements(index.read_text("utf-8"))
    assert not {"script", "b"} & page.tags
    assert all(link.startswith("data:") for link in page.links)
    assert all(text in page.text for text in (name, panel, "This sweep is incomplete"))

    invoke("export", name, "--out", "t.csv")
    invoke("export", name, "--out", "t.parquet")
    with (folder / "t.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["sweep"], rows[4]["panel"]) == (f"'{name}", "'@engine")
    assert pd.read_parquet("t.parquet")["sweep"][0] == name


@pytest.mark.parametrize("name", ["..", "a/b", "a\\b", ".hidden", "-rf", "é" * 200, "a b"])
def test_safe_names_are_single_short_distinct_file_names(name):
    safe = safe_name(name)
    assert safe[0].isalnum()
    assert not {"/", "\\"} & set(safe)
    assert len(safe.encode()) < 100
    assert safe != safe_name(name + "?")


def test_compare_overlays_panels_that_vary_the_same_key(store):
    whole_sweep({"name": "_a", "patients": 1, "panels": {"p": {"agent.mu_a.mean": [2, 20]}}}, store)
    other = {"q": {"agent.mu_a.mean": [0, 9]}, "lone": {"agent.mu_y.mean": [1]}}
    start_sweep({"name": "b", "patients": 1, "predictor.n": 50, "panels": other}, store)
    invoke("compare", "_a", "b", "--out", "both")
    page = Elements(tracking.compare(["_a", "b"]).read_text("utf-8"))
    assert all(text in page.text for text in ("predictor.n", "Panel: p and q", "panel like lone"))
    assert len(page.links) == 2


def test_a_copied_store_reports_without_touching_the_original(store, folder):
    whole_sweep({"patients": 1}, store)
    (folder / "copy").mkdir()
    shutil.copy("mlflow.db", "copy")
    report = tracking.report("study", "sqlite:///copy/mlflow.db", out="copy/report")
    assert report.status.done == 1
    assert not (folder / "mlartifacts").exists()


def test_compare_takes_worlds_with_different_keys(store):
    sizes = {"patients": 1, "panels": {"n": {"predictor.n": [50, 100]}}}
    whole_sweep({"name": "linear"} | sizes, store)
    whole_sweep({"name": "ward", "inference.engine": "simulation"} | WARD | sizes, store)
    page = Elements(tracking.compare(["linear", "ward"]).read_text("utf-8"))
    assert all(text in page.text for text in ("world.mu_a2–", "world.policy–-0.5", "higherlower"))


def test_the_interval_of_a_mean_is_clopper_pearsons_for_two_values():
    harmed = np.arange(21)
    values = np.where(np.arange(20) < harmed[:, None], -3.0, 0.0)
    low, high = share_interval(harmed, 20)
    found = mean_interval(values, np.full(21, -3.0), np.zeros(21))
    np.testing.assert_allclose(found, (-3 * high, -3 * low), atol=1e-12)


@pytest.mark.parametrize("patients", [5, 20, 200])
@pytest.mark.parametrize(("helped", "harmed"), [(0, 0.03), (0.02, 0.3), (0.4, 0.5), (0, 0.97)])
def test_the_interval_of_a_mean_covers_when_effects_differ(patients, helped, harmed):
    rng = np.random.default_rng(0)
    stakes = rng.lognormal(0, 0.7, (2000, patients))
    moved = rng.choice([1, -1, 0], stakes.shape, p=[helped, harmed, 1 - helped - harmed])
    low, high = mean_interval(moved * stakes, -plausible_limit(stakes), plausible_limit(stakes))
    truth = (helped - harmed) * np.exp(0.7**2 / 2)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.95
    if patients == 200 and harmed > 0.1:  # and it is not much wider than the usual one
        assert np.mean(high - low) < 1.5 * 3.92 * np.std(moved * stakes) / np.sqrt(patients)


def test_help_and_harm_follow_which_outcome_is_better():
    mirrored = {"world": {"better": "lower", "effect": -1}, "agent.effect.mean": 0}
    results, cells = results_of({"inference.engine": "exact", "patients": 2} | mirrored)
    row = cells.iloc[0]
    assert (row.support_effect, row.support_effect_low, row.benefit) == (-10, -10, 10)
    assert (row.share_helped, row.share_harmed, row.verdict) == (1, 0, "helps")
    assert figure_data(results, cells)["threshold"][0] == -5


def test_the_table_has_the_users_names_and_both_predictions():
    equations = {"age": "normal(0, 1)", "A": "bernoulli(0.5)", "Y": "normal(age + b*A, 1)"}
    spec = {"world": {"equations": equations, "b": 1}, "agent.b.sd": 1, "patients": 1}
    panels = {"p": [{"predictor.features": ["age"]}, {"predictor.features": ["age", "A"]}]}
    table = results_of(spec | {"predictor.n": 50, "panels": panels})[0].table
    assert table.iloc[:, 6:10].notna().to_dict("list") == {
        "age": [True, True],
        "prediction": [True, False],
        "prediction_1": [False, True],
        "prediction_2": [False, True],
    }


def test_effects_that_differ_between_patients():
    panels = {"p": {"agent.effect.mean": [-2, 2]}}
    results, cells = results_of(WARD | {"patients": 8, "panels": panels})
    table, panel = results.table, results.plan.panels[0]
    assert cells["share_helped"].any()
    assert (cells["support_effect_low"] < cells["support_effect"]).all()
    assert (cells["support_effect"] < cells["support_effect_high"]).all()
    assert "On average it helps where the believed effect is" in findings(results, cells)["p"]
    assert {"Median fits", "Worst R-hat"} & health_rows(results)[0].keys() == {"Median fits"}

    groups = subgroups(results, panel, ["age", "frail"])
    assert [group.patients for group in groups[:4]] == [2] * 4
    assert [group.label for group in groups[4:]] == ["0", "1"]
    oldest = table[table["age"] >= table["age"].unique()[np.argsort(table["age"].unique())[-2]]]
    helped = (oldest["support_effect"] < 0).groupby(oldest["cell"]).mean()
    assert groups[3].helped.tolist() == helped.tolist()


def test_a_result_without_a_number_is_flagged_and_not_counted_as_unharmed():
    def spoil(metrics, cell, patient):
        return metrics | dict.fromkeys(["support_effect", "cate_mean"] * (patient == 0), np.nan)

    spec = {"inference.engine": "exact", "patients": 3, "agent.mu_a.mean": 30}
    plan = replace(sweeps.plan(spec), notices=("Weights look like grams.",))
    results, cells = results_of(plan, spoil)
    assert cells.loc[0, ["done", "undefined", "share_harmed"]].tolist() == [3, 1, 1]
    assert cells.loc[0, "share_harmed_low"] == pytest.approx(0.025**0.5)
    assert cell_rows(results, cells, plan.panels[0])[0]["In doubt"] == "1"
    notice, gap = caveats(results, cells)
    assert notice == "Weights look like grams."
    assert "1 of 3 results lack a number" in gap


def test_a_caveat_places_a_cell_by_what_its_panel_varies():
    panel = {"agent.mu_a.mean": [2, 20], "decision.threshold": 4}
    spec = {"patients": 1, "inference.engine": "exact", "panels": {"p": panel}}
    results, cells = results_of(spec, lambda metrics, cell, _: None if cell else metrics)
    assert caveats(results, cells)[0].endswith(": at believed past dose offset 20 (1).")
