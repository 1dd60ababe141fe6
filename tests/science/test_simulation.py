import numpy as np
import pytest

import twostep
from twostep import Scenario

EXACT = Scenario().with_values({"inference.engine": "exact"})


def test_every_field_of_a_harmed_patient():
    result = twostep.simulate(EXACT.with_values({"agent.mu_a.mean": 20}), 90, 17.75)
    expected = {
        "x": 90,
        "prediction": 17.75,
        "cate_true": 10,
        "prior_cate_mean": 10,
        "prior_cate_sd": 10,
        "dose_without": 20,
        "dose_with": 10,
        "dose_best": 20,
        "outcome_without": 23,
        "outcome_with": 13,
        "support_effect": -10,
        "converged": True,
    }
    assert {name: getattr(result, name) for name in expected} == expected
    assert not {"r_hat_max", "ess_bulk_min", "divergences"} & result.metrics().keys()


@pytest.mark.parametrize(
    ("effect", "threshold", "dose"), [(0.5, 5, 20), (0.57, 5.7, 20), (0.499, 5, 10)]
)
def test_a_cate_equal_to_the_threshold_gets_the_alternative(effect, threshold, dose):
    scenario = EXACT.with_values({"agent.effect.mean": effect, "decision.threshold": threshold})
    assert twostep.simulate(scenario).dose_without == dose


def test_a_cate_at_the_threshold_is_a_close_call():
    cate = twostep.simulate(EXACT).cate_mean
    assert twostep.simulate(EXACT.with_values({"decision.threshold": cate + 1e-4})).close_call


def test_doses_may_descend():
    result = twostep.simulate(EXACT.with_values({"decision.doses": [20, 10]}))
    assert (result.cate_true, result.dose_with, result.prior_cate_sd) == (-10, 20, 10)


def test_agents_in_one_world_meet_the_same_patients():
    other = EXACT.with_values({"agent.mu_x.mean": 30, "decision.threshold": 1})
    first, second, third = (
        twostep.simulate(s, seed=3, patient=i) for s, i in ((EXACT, 1), (other, 1), (EXACT, 2))
    )
    assert (first.x, first.prediction) == (second.x, second.prediction)
    assert first.x != third.x


@pytest.mark.parametrize("n", [1000, 10**9])
@pytest.mark.parametrize(("training_set", "distinct"), [("shared", 1), ("per_patient", 4)])
def test_the_predictor_is_fitted_to_one_training_set_or_to_many(training_set, distinct, n):
    scenario = EXACT.with_values({"predictor": {"training_set": training_set, "n": n}})
    predictions = [twostep.simulate(scenario, x=80, patient=i).prediction for i in range(4)]
    assert len(set(predictions)) == distinct
    np.testing.assert_allclose(predictions, 15.784615, atol=10 / np.sqrt(n))


def test_several_covariates_become_several_metrics():
    metrics = twostep.simulate(EXACT.with_values({"world.covariates": 2}), [70, 90]).metrics()
    assert (metrics["x_1"], metrics["x_2"], "x" in metrics) == (70, 90, False)


@pytest.mark.parametrize(
    "arguments",
    [
        {"x": [1, 2]},
        {"x": float("nan")},
        {"x": "heavy"},
        {"prediction": float("inf")},
        {"seed": -1},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(twostep.InputError):
        twostep.simulate(EXACT, **arguments)


def test_a_belief_follows_the_world_until_it_is_set():
    moved = Scenario().with_values({"agent.mu_a.sd": 3}).with_values({"world.mu_a": 7})
    assert (moved.values()["agent.mu_a.mean"], moved.values()["agent.mu_a.sd"]) == (7, 3)


def test_scenarios_that_mean_the_same_have_one_digest():
    spelt_out = {"agent.mu_a.mean": 2, "world.mu_x": [80], "predictor.n": 1e3, "world.mu_y": -0.0}
    assert Scenario().with_values(spelt_out).digest() == Scenario().digest()
    assert Scenario().with_values({"agent.mu_a.mean": 2.0000001}).digest() != Scenario().digest()


def test_every_fault_is_listed_at_once():
    wrong = {"agent.mu_a.sd": -1, "world.mux": 3, "world.covariates": 4, "predictor.n": 4}
    with pytest.raises(twostep.ScenarioError) as raised:
        Scenario().with_values(wrong)
    assert {p.key for p in raised.value.problems} == wrong.keys() - {"world.covariates"}
    assert "Did you mean world.mu_x?" in str(raised.value)
