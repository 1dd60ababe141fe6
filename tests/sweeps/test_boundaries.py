import json

import pytest

import sweeps
from tests.support.commands import invoke


def test_the_papers_boundaries():
    found = json.loads(
        invoke("boundary", "paper", "--x", 80, "--prediction", 15.784615, "--json").stdout
    )

    def point(at, below, above, within=0.02):
        return {"at": pytest.approx(at, abs=within), "below": below, "above": above}

    assert found == {
        "effect": [point(0.5, "helps", "same")],
        "mu_a": [point(-11.15, "harms", "same"), point(14.25, "same", "harms")],
        "mu_x": [point(5.5, "same", "harms", 4.5), point(52.90, "harms", "same")],
        "mu_y": [],
    }


def test_it_looks_between_grid_points_and_takes_the_majority_of_patients():
    spec = {"patients": [60, 80, 100], "panels": {"p": {"decision.threshold": [0, 20]}}}
    spec |= {"agent.mu_a.mean": 20, "predictor.intercept": True}
    middle = sweeps.boundary(spec, x=80, prediction=16)["p"]
    assert [(b.below, b.above) for b in middle] == [("same", "harms"), ("harms", "same")]
    assert middle[1].at == 10
    assert sweeps.boundary(spec, prediction=16)["p"] == middle


def test_a_spec_with_nothing_to_scan_is_refused():
    assert "nothing to scan" in invoke("boundary", "two-priors", status=2).stderr
