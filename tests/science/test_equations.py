"""The parser, the checks between keys, and what a world of equations means."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import twostep
from tests.support.worlds import WARD, ward, world
from twostep import Scenario
from twostep.keys import departures
from twostep.worlds.equations.bounds import bounds
from twostep.worlds.equations.distributions import DISTRIBUTIONS
from twostep.worlds.equations.parser import parse

WORDS = (
    "age b ( ) ( ) , + - * / ** < == 1 0 2.5 1e999 normal exp log max . [ ' _ lambda é ٣ ; \0 \n"
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "abs", "exp", "sqrt", "log"]), inner),
        st.builds("max({}, {})".format, inner, inner),
        st.builds("-{}".format, inner),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS.split(" ")), max_size=12).map("".join))
def test_any_text_is_an_equation_or_gets_a_refusal_with_its_place(text):
    try:
        equation = parse(text)
    except ValueError as error:
        refusal = str(error)
    else:
        refusal = "at character"
        with np.errstate(all="ignore"):
            values = equation.given(dict.fromkeys(equation.names, 1.5))
        assert all(isinstance(value, float) for value in values)
    assert refusal.startswith("at character")


@settings(max_examples=200)
@given(EXPRESSIONS)
def test_arithmetic_means_what_it_does_in_python_and_stays_within_its_bounds(text):
    values = {"a": np.float64(1.3), "b": np.float64(-0.7)}
    functions = {"exp": np.exp, "sqrt": np.sqrt, "log": np.log, "max": np.maximum, "F": np.float64}
    with np.errstate(all="ignore"):
        (ours,) = parse(text).given(values)
        pythons = eval(text.replace("2.0", "F(2)").replace("0.5", "F(.5)"), functions | values)
    np.testing.assert_allclose(ours, pythons)
    if (interval := bounds(parse(text).arguments[0], {})) and np.isfinite(ours):
        assert interval[0] <= ours + 1e-300 <= interval[1] + 1e-300


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"world.equations.age": "normal(mean_ag, 10)"}, None, "character 8.*mean mean_age?"),
        ({"world.equations.age": "normal(mean_age)"}, None, r"Write normal\(mean, sd\)"),
        ({"world.equations.age": "2*normal(mean_age, 1)"}, None, "whole equation"),
        ({"world.equations.age": "mean_age^2"}, None, r"power as \*\*"),
        ({"world.equations.age": "__import__(mean_age)"}, None, "not a function"),
        ({"world.equations.age": "(" * 500 + "1" + ")" * 500}, None, "nested more than"),
        ({"world.equations.age": "+1" * 1000}, None, "operations in a row"),
        ({"world.equations.age": "1" * 5000}, None, "over the limit"),
        ({"world.equations.age": "normal(mean_age + Y, 10)"}, "", "→ age.* is a cycle"),
        ({"world.equations.frail": "bernoulli(age/70)"}, None, r"% of the.*in \[0, 1\]"),
        ({"world.equations.frail": "bernoulli(log(age - 60))"}, None, "patients"),
        ({"world.polcy": 1}, None, "Did you mean policy?"),
        ({"agent.efect.sd": 1}, None, "Did you mean effect?"),
        ({"agent.age.sd": 1}, None, "not a parameter"),
        ({"agent.equations.frail": None}, None, "still uses frail"),
        ({"agent.equations.age": "normal(65 + A, 10)"}, "", "cycle"),
        ({"world.hidden": ["fraile"]}, None, "Did you mean frail?"),
        ({"world.hidden": ["frail", "age"]}, "", "no covariate"),
        ({"world.outcome": "death"}, None, "has no equation"),
        ({"world.equations.A": "normal(policy, 1)"}, "decision.doses", "two doses"),
        ({"decision.doses": [10, 20]}, None, "yes-or-no"),
        ({"predictor.features": ["age", "frail"]}, None, "frail is neither"),
        ({"predictor.features": ["log(age - 60)"]}, None, "undefined"),
        ({"predictor.model": "os.system"}, None, "not a known model"),
        ({"predictor.model": "sklearn.linear_model.Ridge"}, None, "Did you mean Ridge?"),
        ({"predictor.settings.alpha": 1}, None, "takes no settings"),
        ({"predictor.settings.alfa": 1, "predictor.model": "Ridge"}, None, "mean alpha?"),
        ({"predictor.settings.alpha": -1, "predictor.model": "Ridge"}, None, "in the range"),
        ({"predictor.settings.n_jobs": 9, "predictor.model": "LinearRegression"}, None, "Remove"),
        ({"predictor.settings.alpha": print, "predictor.model": "Ridge"}, None, "not plain"),
        ({"predictor.model": "GammaRegressor"}, None, "cannot predict in this world"),
        ({"world.equations.dose": "policy*age"}, None, "Give it some noise"),
        (
            {"agent.mean_age.mean": -1, "world.equations.age": "normal(65, mean_age)"},
            "world.equations.age",
            "agent's prior.*cannot be negative",
        ),
    ],
)
def test_a_mistake_gets_its_key_and_a_fix(changes, key, words):
    with pytest.raises(twostep.ScenarioError, match=words) as raised:
        ward(changes)
    assert raised.value.problems[0].key.startswith(next(iter(changes)) if key is None else key)


def test_what_needs_the_linear_world_says_what_to_use():
    with pytest.raises(twostep.ScenarioError, match="Use simulation"):
        twostep.simulate(ward({"inference.engine": "nuts"}))
    with pytest.raises(twostep.InputError, match="use twostep.posterior"):
        twostep.sample_fitted_models(ward())
    with pytest.raises(twostep.ScenarioError, match="Add world.equations"):
        Scenario().with_values({"world.hidden": ["x"]})
    with pytest.raises(twostep.ScenarioError, match="not yes-or-no"):
        Scenario().with_values({"predictor.model": "logistic"})


def test_defaults_follow_the_kind_of_world_and_what_was_set_stays():
    values = ward().values()
    assert (values["predictor.model"], values["predictor.intercept"]) == ("logistic", True)
    assert (values["decision.doses"], values["inference.engine"]) == ((0, 1), "simulation")
    counts = ward({"world.equations.Y": "poisson(exp(base + effect*A))"})
    assert counts.predictor.model == "least_squares"
    assert Scenario().with_values({"predictor.model": "Ridge"}).inference.engine == "simulation"
    without = Scenario().with_values({"predictor.intercept": False}).with_values(WARD)
    assert not without.predictor.intercept
    for form in (without.values(), without.stated_values(), departures(without.stated_values())):
        assert Scenario().with_values(form).digest() == without.digest() != ward().digest()


def test_later_keys_count_only_where_they_differ_from_their_defaults():
    spelt_out = {"world.better": "higher", "predictor.model": "least_squares"}
    assert Scenario().with_values(spelt_out).digest() == Scenario().digest()
    assert Scenario().with_values({"world.better": "lower"}).digest() != Scenario().digest()


def test_a_scenario_needs_no_heavy_library():
    code = "import sys, twostep; twostep.Scenario().digest(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"pymc", "sklearn", "scipy.stats", "pandas"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("name", "arguments", "reference"),
    [
        ("normal", [1, 2], stats.norm(1, 2)),
        ("lognormal", [1, 0.5], stats.lognorm(0.5, scale=np.e)),
        ("uniform", [1, 4], stats.uniform(1, 3)),
        ("bernoulli", [0.3], stats.bernoulli(0.3)),
        ("poisson", [0.2], stats.poisson(0.2)),
        ("poisson", [37], stats.poisson(37)),
        ("categorical", [1, 0, 3], stats.rv_discrete(values=([0, 1, 2], [0.25, 0, 0.75]))),
    ],
)
def test_distributions_agree_with_scipy(name, arguments, reference):
    ours, arguments = DISTRIBUTIONS[name], list(map(float, arguments))
    scores = np.linspace(-4, 4, 30)
    values = reference.ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(ours.quantile(arguments, scores), values)
    density = reference.logpdf if ours.continuous else reference.logpmf
    assert np.ptp(ours.log_density(arguments, values) - density(values)) < 1e-9
    assert ours.mean(arguments) == pytest.approx(reference.mean())
    drawn = ours.draw(arguments, (4000,), np.random.default_rng(0))
    assert abs(drawn.mean() - reference.mean()) < 4 * reference.std() / np.sqrt(4000)
    _, variance, skew, kurtosis = reference.stats(moments="mvsk")
    expected = [variance, skew * variance**1.5, (kurtosis + 3) * variance**2]
    np.testing.assert_allclose(ours.central_moments(arguments), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("equations", "x", "cate"),
    [
        # A hidden parent, which a sharp covariate all but gives away, far in its tail.
        ({"u": "normal(0, 1)", "x": "normal(u, 0.1)"}, [3.5], 3.5 / 1.01),
        ({"u": "bernoulli(0.3)", "x": "normal(2*u, 1)"}, [1.5], expit(np.log(3 / 7) + 1)),
        ({"u": "poisson(3)", "x": "u > 0"}, [1], 3 / (1 - np.exp(-3))),
        ({"u": "normal(0, 1)", "x": "5 + 2*u"}, [8], 1.5),
        ({"u": "normal(0, 1)", "v": "normal(0, 2)", "x": "u + v"}, [5], 1),
        ({"u": "normal(x, 1)", "x": "uniform(0, 4)", "twice": "2*x"}, [3, 6], 3),
    ],
)
def test_the_cate_averages_over_hidden_variables_given_x(equations, x, cate):
    hidden = {"hidden": [name for name in "uv" if name in equations]}
    scenario = world(equations | {"Y": "normal(u*A, 1)"}, hidden)
    result = twostep.simulate(scenario, x)
    assert (result.cate_true, result.cate_mean) == pytest.approx((cate, cate), rel=2e-3)
    treated = twostep.prior_predictive(scenario, x=x, dose=1)["Y"]
    assert float(treated.mean()) == pytest.approx(cate, abs=0.12)


def test_the_cate_averages_over_mediators_which_are_not_covariates():
    equations = {"x": "normal(0, 1)", "m": "normal(A*x, 0.5)", "k": "bernoulli(0.2 + 0.5*A)"}
    result = twostep.simulate(world(equations | {"Y": "poisson(exp(m) + k)"}, {}), 0.7)
    assert result.cate_true == pytest.approx(np.exp(0.125) * np.expm1(0.7) + 0.5, rel=1e-3)


def test_priors_are_cut_to_where_the_equations_are_defined():
    equations = {"x": "normal(0, 1)", "Y": "bernoulli(0.8 + effect*A)"}
    scenario = world(equations, {"effect": 0.1}, {"agent.effect.sd": 0.2})
    cut = stats.truncnorm(-4.5, 0.5, 0.1, 0.2)
    result = twostep.simulate(scenario, 0, 0.9)
    assert (result.prior_cate_mean, result.prior_cate_sd) == pytest.approx(
        (cut.mean(), cut.std()), abs=0.001
    )
    (belief,) = scenario.resolved.account.beliefs()
    assert (belief.low, belief.high) == pytest.approx((-0.8, 0.2), abs=1e-4)
    assert twostep.posterior(scenario, 0, 0.9).posterior["effect"].max() <= 0.2


def test_with_a_lower_outcome_better_the_rule_turns_and_the_fields_do_not():
    values = {"world.effect": -1, "agent.effect.mean": 1, "inference.engine": "exact"}
    result = twostep.simulate(Scenario().with_values(values | {"world.better": "lower"}), 80)
    assert (result.dose_without, result.dose_with, result.dose_best) == (10, 20, 20)
    assert result.support_effect == result.cate_true == -10


def test_metrics_use_the_users_names_unless_a_column_has_them():
    equations = {"größe": "normal(0, 1)", "status": "bernoulli(0.5)", "Y": "normal(keys*A, 1)"}
    scenario = world(equations, {"keys": 1}, {"predictor.features": ["größe", "A"]})
    metrics = twostep.simulate(scenario, [0.5, 1], [0.1, 0.9]).metrics()
    assert list(metrics.items())[:4] == [
        ("größe", 0.5),
        ("x_status", 1),
        ("prediction_1", 0.1),
        ("prediction_2", 0.9),
    ]
    with pytest.raises(twostep.InputError, match="status is 2"):
        twostep.simulate(scenario, [0.5, 2])
    with pytest.raises(twostep.InputError, match="a pair"):
        twostep.simulate(scenario, [0.5, 1], 0.1)
