"""The large-sample law: what it says, and that real training sets hold it to account."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

import twostep
from tests.support.references import nhefs
from tests.support.worlds import ward, world
from twostep.engines.simulation import likelihoods
from twostep.engines.simulation.large_sample import rows
from twostep.engines.simulation.large_sample.law import LargeSampleLaw
from twostep.first_order import first_order
from twostep.training import draw_inputs, fit_and_predict, points_of
from twostep.worlds.equations.expressions import evaluate
from twostep.worlds.equations.parser import parse
from twostep.worlds.equations.separation import separated


@pytest.mark.parametrize("model", ["least_squares", "logistic"])
@pytest.mark.parametrize("features", [["age"], ["age", "A"]])
def test_the_law_is_that_of_real_fits(model, features):
    changes = {"model": model, "features": features, "n": 2000}
    scenario, rng = ward({"predictor": changes}).resolved, np.random.default_rng(0)
    mind, scores = scenario.agent.mind, np.array([[1.0, -1, 0.5]])
    at = points_of(scenario, np.array([[50.0], [80]]))
    (mean,), (covariance,) = LargeSampleLaw(scenario, mind, at).anchored(scores[0])(scores)
    drawn, columns = draw_inputs(scenario, mind.graph, mind.parameters(scores), 1000, rng)
    fits = fit_and_predict(scenario, mind.graph, drawn, columns, at, rng)
    fits, sd = logit(fits) if model == "logistic" else fits, np.sqrt(covariance.diagonal())
    np.testing.assert_allclose((fits.mean(axis=0) - mean) / sd, 0, atol=0.13)
    np.testing.assert_allclose((np.cov(fits.T) - covariance) / np.outer(sd, sd), 0, atol=0.15)


def conjugate(prediction=0.9):
    """The mean of 400 outcomes is normal, so the posterior has a closed form."""
    equations = {"x": "normal(0, 1)", "A": "1", "Y": "normal(effect*A, 4)"}
    changes = {"predictor.n": 400, "predictor.features": ["0*x"], "agent.effect.sd": 0.4}
    scenario = world(equations, {"effect": 0.5}, changes | {"decision.doses": [0, 1]})
    result, sd = twostep.simulate(scenario, 0, prediction), (0.4**-2 + 0.2**-2) ** -0.5
    return result, (result.cate_mean - (0.5 + 0.8 * (prediction - 0.5))) / sd


@pytest.mark.parametrize("error", [0, 0.15, 1, 5])
def test_a_wrong_law_is_corrected_or_replaced(error, monkeypatch):
    """`error` is in the sds of the prediction."""
    anchored = LargeSampleLaw.anchored

    def wrong(law, point):
        law = anchored(law, point)
        return replace(law, shift=law.shift + 0.2 * error)

    monkeypatch.setattr(LargeSampleLaw, "anchored", wrong)
    result, miss = conjugate()
    assert result.converged
    assert abs(miss) < 0.1
    assert (result.fits > 300) == (error >= 1)


def test_a_wrong_law_without_a_fallback_is_unconverged(monkeypatch):
    monkeypatch.setattr(LargeSampleLaw, "anchored", lambda law, _: replace(law, shift=0.2))
    monkeypatch.setattr(likelihoods, "simulated_belief", lambda *_: None)
    assert not conjugate()[0].converged


@pytest.mark.parametrize("outcome", ["weight", "death"])
def test_a_fitted_world_needs_few_real_sets(outcome):
    results = [twostep.simulate(nhefs(outcome), patient=patient) for patient in range(3)]
    assert all(result.converged and result.fits < 300 for result in results)


def test_what_a_worker_keeps_changes_no_number():
    def numbers(patient):
        return twostep.simulate(nhefs("weight"), patient=patient).as_dict() | {"seconds": 0}

    rows._recipe.cache_clear()
    alone = numbers(0)
    rows._recipe.cache_clear()
    numbers(1)
    assert numbers(0) == alone


def test_two_hundred_uncertain_parameters():
    """Only the slopes' sum at this patient is seen, and it says nothing of the effect."""
    names = [f"x{index}" for index in range(66)]
    sums = {p: " + ".join(f"{p}_{x}*{x}" for x in names) for p in "abc"}
    equations = dict.fromkeys(names, "normal(0, 1)") | {
        "A": f"bernoulli(logistic({sums['a']}))",
        "Y": f"normal(base + {sums['b']} + A*(effect + {sums['c']}), 1)",
    }
    truth = {f"{p}_{x}": 0 for p in "abc" for x in names} | {"base": 0, "effect": 1}
    priors = {f"agent.{name}.sd": 0.02 for name in truth} | {"agent.effect.sd": 1}
    scenario = world(equations, truth, priors | {"predictor.n": 2000})
    result = twostep.simulate(scenario, [0] * 66, 1.0)
    # At x = 0 the prediction is base + effect / 2, with an sd of about 0.03.
    assert result.converged
    assert result.cate_mean == pytest.approx(2, abs=0.03)


def test_a_close_call_gets_more_work():
    usual = twostep.simulate(ward(), 70, 0.6)
    close = twostep.simulate(ward({"decision.threshold": usual.cate_mean}), 70, 0.6)
    assert close.cate_mcse < usual.cate_mcse / 2


@pytest.mark.parametrize(
    "text",
    [
        "a + b*x - c*(x - 3)*z/2 - -a*z + x/b",
        "logistic(-(a*x + b*z - 1) + c*A) + (a + x)*(b + z) + exp(a*x + b*z + c)",
        "a*x*A + b + c + x + z",
    ],
)
def test_a_sum_as_a_matrix_product_is_the_same_sum(text):
    rng = np.random.default_rng(0)
    parameters = {name: rng.normal(size=(5, 1)) for name in "abc"}
    values = parameters | {name: rng.normal(size=(1, 7)) for name in "xz"} | {"A": 0.3}
    equation, products = separated(parse(text), "xz", "abc", "Y")
    assert products
    for each in products:
        values[each.name] = each.value(parameters, (5,), each.basis(values, (1, 7)))
    np.testing.assert_allclose(
        equation.given(values)[0], evaluate(parse(text).arguments[0], values)
    )


@pytest.mark.parametrize("patients", [0, 20])
def test_the_first_order_belief_is_near_the_average_one(patients):
    history = {"patients": patients, "outcomes": False}
    scenario = ward({"agent.base.mean": 0.9, "predictor.n": 1000, "history": history})
    found = first_order(scenario.resolved, np.linspace(50, 80, 7)[:, None])
    results = [twostep.simulate(scenario, 65, seed=seed) for seed in range(12)]
    means = [result.cate_mean for result in results]
    assert found.prior[3] == pytest.approx(results[0].prior_cate_mean, abs=0.005)
    assert found.mean[3] == pytest.approx(np.mean(means), abs=0.5 * results[0].cate_sd)
    assert 0.5 < found.spread[3] / np.std(means) < 2
