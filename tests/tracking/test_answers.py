"""Summaries, findings and the data behind the figures."""

import csv
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import tracking
from tests.support.commands import invoke
from tests.support.stored import record, start_sweep, whole_sweep
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.findings import caveats, findings
from tracking.files import safe_name
from tracking.queries import read_results
from tracking.records import Failure
from tracking.reporting.plots.axis import panel_axis
from tracking.reporting.plots.data import cell_data, harm_maps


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
        for what in ("failed", "are missing", "did not converge")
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
    data = cell_data(results, cells, panel, panel_axis(results, panel))
    assert list(data["position"]) == [-27, -22, 0, 28]
    assert list(data["within_one_sd"]) == [False, False, True, False]


def test_harm_maps_put_each_cell_in_its_place(store):
    grid = {"agent.mu_a.mean": [20, 2], "agent.effect.mean": [0, 1], "decision.threshold": [5, 99]}
    results, cells = answers(whole_sweep({"patients": 1, "panels": {"g": grid}}, store)[0])
    usual, never = harm_maps(results, cells, results.plan.panels[0])
    assert (usual.columns, usual.rows, usual.title) == ([2, 20], [0, 1], "decision threshold 5")
    assert usual.support_effect.tolist() == [[10, 0], [0, -10]]
    assert not never.support_effect.any()


class Elements(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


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
