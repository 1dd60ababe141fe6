import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

import twostep
from tests.support.explicit import NAMES, fit_training_sets
from twostep.worlds.linear.historical_model import Records
from twostep.worlds.linear.prediction_model import fit

DRAWS = 6000
FALSE_ALARM = 1e-5  # for each of about 200 comparisons


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("k", "n"), [(1, 2), (1, 10), (1, 200), (2, 3), (3, 12), (8, 30)])
def test_it_matches_explicit_training_sets_in_distribution(k, n, intercept, centred):
    rng = np.random.default_rng(k * n)
    scenario = twostep.Scenario().with_values(
        {
            "world": {
                "covariates": k,
                "mu_x": 0 if centred else rng.uniform(-30, 80, k),
                "sigma_x": rng.uniform(0.5, 12, k),
                "x_to_a": rng.normal(size=k),
                "effect": -1.5,
            },
            "predictor": {"n": n, "intercept": intercept},
        }
    )
    truth = scenario.resolved.world.parameters
    worlds = {name: np.tile(getattr(truth, name), (DRAWS, 1)) for name in NAMES}
    explicit = fit_training_sets(worlds, scenario.predictor, rng)
    models = twostep.sample_fitted_models(scenario, DRAWS, seed=1)
    reduced = np.column_stack([models.intercept, models.slopes]) if intercept else models.slopes

    # Predictions test the coefficients' dependence, which their marginals do not.
    patients = rng.normal(truth.mu_x, truth.sigma_x, (4, k))
    patients = np.column_stack([np.ones(4), patients]) if intercept else patients
    for direction in (*np.eye(reduced.shape[1]), *patients):
        assert ks_2samp(explicit @ direction, reduced @ direction).pvalue > FALSE_ALARM


def test_the_slope_has_the_corollarys_spread_and_not_the_appendixs():
    world = {"mu_x": 0, "sigma_x": 1, "baseline": 0, "mu_a": 0}
    scenario = twostep.Scenario().with_values({"world": world, "predictor.n": 10})
    slopes = twostep.sample_fitted_models(scenario, 200_000).slopes
    assert slopes.std() == pytest.approx(np.sqrt(1.01 / 8), rel=0.01)


def test_the_statistics_are_the_theorems():
    plate = twostep.sample_plate(3, 10**12, intercept=True, draws=DRAWS)
    assert (plate.s.shape, plate.W.shape, plate.h.shape) == ((DRAWS, 3), (DRAWS, 3, 3), (DRAWS,))
    assert kstest(plate.s[:, 0] / 1e6, "norm").pvalue > FALSE_ALARM
    small = twostep.sample_plate(3, 5, intercept=False, draws=DRAWS)
    assert small.h is None
    assert kstest(small.W[:, 2, 2], "chi2", args=[4]).pvalue > FALSE_ALARM


def test_the_fit_is_least_squares_whatever_the_units():
    x = np.random.default_rng(0).normal(size=(20, 2)) * [1e-9, 1e9]
    model = fit(Records(x, None, 3 + x @ [2e9, -1e-9]), intercept=True)
    assert [model.intercept, *model.slopes] == pytest.approx([3, 2e9, -1e-9])
