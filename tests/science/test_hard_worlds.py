"""Worlds in which the `simulation` engine may give up, but may not be wrong in silence."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import twostep
from tests.support.references import equation_cases
from tests.support.worlds import world
from twostep import InputError, Scenario
from twostep.engines.simulation.fitted_sets import belief as fitted_sets

HARD, CRASHES = equation_cases("hard_worlds"), equation_cases("crashes")
LAST_OF_EACH_GROUP = {case["group"]: index for index, case in enumerate(HARD)}


@cache
def result_of(index, seed):
    case = HARD[index]
    scenario = Scenario().with_values(case["spec"])
    return twostep.simulate(scenario, case["x"], case["prediction"], seed)


def check(index, seed):
    case, result = HARD[index], result_of(index, seed)
    assert result.cate_true == pytest.approx(case["cate_true"], rel=0.002)
    if result.converged:
        assert result.cate_mean == pytest.approx(case["cate_mean"], abs=0.2 * case["cate_sd"])
        assert result.cate_sd == pytest.approx(case["cate_sd"], rel=0.25)
        allowed = 0.02 * min(case["prior_cate_sd"], abs(case["prior_cate_mean"]) + 1)
        assert result.prior_cate_mean == pytest.approx(case["prior_cate_mean"], abs=allowed)
        assert result.prior_cate_sd == pytest.approx(case["prior_cate_sd"], rel=0.1)
    return result.converged


@pytest.mark.parametrize("group", LAST_OF_EACH_GROUP)
def test_one_of_each_group(group):
    check(LAST_OF_EACH_GROUP[group], 0)


@pytest.mark.slow
def test_all_of_them_on_three_seeds():
    converged = [check(index, seed) for index in range(len(HARD)) for seed in range(3)]
    assert np.mean(converged) >= 0.75


def test_draws_are_weighted_at_the_rate_at_which_they_were_chosen():
    """With a rare outcome, the prediction's scatter depends much on the parameters."""
    assert check(next(i for i, case in enumerate(HARD) if case["prediction"] == 0.0), 0)


@pytest.mark.parametrize("index", [0, 1, 3])
def test_a_log_link_with_wide_priors_converges(index):
    assert check(index, 0)


@pytest.mark.parametrize("case", CRASHES, ids=range(len(CRASHES)))
def test_overflow_gives_a_result_or_names_the_prior(case, monkeypatch):
    monkeypatch.setattr(fitted_sets, "BUDGET", 1500)
    scenario = Scenario().with_values(case["spec"])
    try:
        result = twostep.simulate(scenario, case["x"], case["prediction"])
    except InputError as error:
        message = str(error)
    else:
        assert np.isfinite(list(result.metrics().values())).all()
        # A prediction of 14 or so rules out effects in the thousands.
        assert not result.converged or abs(result.cate_mean) + result.cate_sd < 100
        return
    assert "too wide" in message
    assert any(f"agent.{name}.sd" in message for name in case["spec"]["agent"])


@pytest.mark.parametrize("sd", [0.3, 2, 6])
def test_the_priors_effect_under_a_log_link(sd):
    equations = {"x": "normal(0, 1)", "Y": "poisson(A*exp(effect))"}
    scenario = world(equations, {"effect": 1}, {"agent.effect.sd": sd})
    result, exact = twostep.simulate(scenario, 0, 1.4), stats.lognorm(sd, scale=np.e)
    assert result.prior_cate_mean == pytest.approx(exact.mean(), rel=0.01)
    assert result.prior_cate_sd == pytest.approx(exact.std(), rel=0.03)


@pytest.mark.parametrize(("sd", "fault"), [(0.2, None), (0.6, "variance"), (0.8, "mean")])
def test_a_prior_effect_that_has_no_variance_or_no_mean(sd, fault):
    """E[exp(k·b²)] exists only while 2·k·sd² < 1."""
    equations = {"x": "normal(0, 1)", "Y": "normal(A*exp(b*b), 1)"}
    scenario = world(equations, {"b": 0}, {"agent.b.sd": sd})
    if fault == "mean":
        with pytest.raises(InputError, match=r"agent.b.sd \(0.8\) is too wide"):
            twostep.simulate(scenario, 0, 0.6)
    else:
        result = twostep.simulate(scenario, 0, 0.6)
        assert result.converged == (fault is None)
        assert result.prior_cate_mean == pytest.approx((1 - 2 * sd**2) ** -0.5, rel=0.05)
