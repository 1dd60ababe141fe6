import numpy as np
import pytest

import twostep
from tests.support.explicit import NAMES, weighted_worlds
from twostep.engines.linear.libraries import arviz

# Noise this large lets brute force keep enough of its draws.
UNSURE = {
    "predictor.n": 8,
    "inference.prediction_noise": 0.7,
    "world": {"mu_x": 3, "sigma_x": 2, "x_to_a": 0.5, "baseline": 1, "sigma_y": 0.6},
    "agent": {
        name: {"sd": 0.3 if name in ("x_to_a", "x_to_y", "sigma_a", "sigma_y") else 0.7}
        for name in NAMES
    },
}


@pytest.mark.parametrize(
    ("k", "intercept", "patients"),
    [(1, False, 1), (1, True, 1), (2, False, 1), (1, False, 3), (1, True, 3), (2, False, 3)],
)
def test_the_joint_posterior_matches_brute_force(k, intercept, patients):
    rng = np.random.default_rng(0)
    scenario = twostep.Scenario().with_values(
        UNSURE | {"world.covariates": k, "predictor.intercept": intercept}
    )
    x = rng.normal(4, 2, (patients, k))
    predictions = 3 * intercept + x.sum(axis=1) * (0.8 if intercept else 1.4 / k)
    worlds, weight = weighted_worlds(scenario, x, predictions, 400_000, rng)
    brute = np.hstack([worlds[name] for name in NAMES])
    mean, covariance = weight @ brute, np.cov(brute.T, aweights=weight)
    sd = np.sqrt(np.diag(covariance))
    error = np.sqrt((weight**2).sum() + 1 / 1500)  # in sds, for an ESS of at least 1500

    for engine in ("nuts", "exact"):
        belief = twostep.posterior(
            scenario.with_values({"inference.engine": engine}), x, predictions
        )
        draws = np.hstack(
            [
                belief.posterior[name].values.reshape(belief.posterior["effect"].size, -1)
                for name in NAMES
            ]
        )
        np.testing.assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=4 * error)
        np.testing.assert_allclose(
            (np.cov(draws.T) - covariance) / np.outer(sd, sd), 0, atol=4 * np.sqrt(2) * error
        )


@pytest.mark.parametrize("engine", ["nuts", "exact"])
def test_draws_hold_both_modes_and_suit_arviz(engine):
    scenario = twostep.Scenario().with_values({"agent.mu_a.mean": -11, "inference.engine": engine})
    belief = twostep.posterior(scenario, 80, 15.784615)
    assert float((belief.posterior["effect"] < 0).mean()) == pytest.approx(0.2521, abs=0.04)
    assert arviz.summary(belief, var_names=["effect", "mu_a"]).shape[0] == 2
    assert (belief.posterior["baseline"] == 12).all()


def test_many_predictions_of_one_slope_say_no_more_than_one():
    scenario = twostep.Scenario().with_values({"inference.engine": "exact"})
    once = twostep.posterior(scenario, 80, 15.78).posterior["effect"]
    x = np.linspace(65, 95, 50)
    often = twostep.posterior(scenario, x, x * 15.78 / 80).posterior["effect"]
    assert float(often.std()) == pytest.approx(float(once.std()), rel=0.07)


def test_predictions_that_no_linear_model_gives_are_refused():
    with pytest.raises(twostep.InputError, match="cannot come from one fitted model"):
        twostep.posterior(twostep.Scenario(), [70, 80], [20, 10])


def test_predictive_draws_with_and_without_an_intervention():
    scenario = twostep.Scenario().with_values({"agent.effect.mean": 2, "inference.engine": "exact"})
    before = twostep.prior_predictive(scenario)
    assert float(before["A"].mean()) == pytest.approx(12, abs=0.15)
    assert float(before["Y"].mean()) == pytest.approx(28, abs=0.9)

    belief = twostep.posterior(scenario, 80, 15.784615)
    low, high = (twostep.posterior_predictive(belief, x=80, dose=dose) for dose in (10, 20))
    assert (high["A"] == 20).all()
    assert (high["X"] == 80).all()
    np.testing.assert_allclose(high["Y"] - low["Y"], 10 * belief.posterior["effect"])
    assert float(belief.posterior_predictive["Y"].mean()) == pytest.approx(16, abs=0.2)
