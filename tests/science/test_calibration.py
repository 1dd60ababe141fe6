"""Simulation-based calibration: in worlds from the agent's prior, the truth's rank is uniform."""

import warnings

import numpy as np
import pytest
from scipy.stats import kstest

import twostep
from tests.support.explicit import NAMES, design_of, draw_worlds, fit_training_sets

FALSE_ALARM = 1e-4
PRIORS = {
    "predictor.n": 20,
    "inference": {"chains": 2, "draws": 400, "tune": 400},
    "agent": {
        "mu_x": {"sd": 8},
        "sigma_x": {"sd": 2},
        "mu_a": {"sd": 3},
        "sigma_a": {"sd": 0.5},
        "sigma_y": {"sd": 0.2},
        "mu_y": {"sd": 1},
        "baseline": {"sd": 1},
        "x_to_a": {"sd": 0.01},
        "x_to_y": {"sd": 0.01},
    },
}


def assert_calibrated(values, worlds_drawn):
    rng = np.random.default_rng(0)
    scenario = twostep.Scenario().with_values(PRIORS | values)
    worlds = draw_worlds(scenario, worlds_drawn, rng)
    x = rng.normal(worlds["mu_x"], worlds["sigma_x"])
    fitted = fit_training_sets(worlds, scenario.predictor, rng)
    predictions = (design_of(x, scenario.predictor) * fitted).sum(axis=1)

    def watched(w, x):
        """Ranks of parameters alone would also be uniform if the data were ignored."""
        dose = (w["x_to_a"] * x).sum(axis=-1) + w["mu_a"][..., 0]
        outcome = w["baseline"][..., 0] + w["mu_y"][..., 0] + (w["x_to_y"] * x).sum(axis=-1)
        return [w[name][..., 0] for name in NAMES], outcome + w["effect"][..., 0] * dose

    ranks = []
    for i in range(worlds_drawn):
        with warnings.catch_warnings(action="ignore"):  # short chains; leaving some out would bias
            posterior = twostep.posterior(scenario, x[i], predictions[i], seed=i).posterior
        draws = {
            name: posterior[name].values.reshape(posterior["effect"].size, -1) for name in NAMES
        }
        truth = {name: worlds[name][i] for name in NAMES}
        drawn, true = (
            [*parameters, abs(outcome - predictions[i])]
            for parameters, outcome in (watched(draws, x[i]), watched(truth, x[i]))
        )
        ranks.append([(d < t).mean() for d, t in zip(drawn, true, strict=True)])
    for name, column in zip([*NAMES, "misfit"], np.transpose(ranks), strict=True):
        assert kstest(column, "uniform").pvalue > FALSE_ALARM, name


@pytest.mark.parametrize("engine", ["nuts", "exact"])
def test_calibration(engine):
    assert_calibrated({"inference.engine": engine}, 80)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["nuts", "exact"])
@pytest.mark.parametrize(("k", "intercept"), [(1, False), (3, True)])
def test_calibration_at_length(k, intercept, engine):
    values = {"inference.engine": engine, "world.covariates": k, "predictor.intercept": intercept}
    assert_calibrated(values, 600)
