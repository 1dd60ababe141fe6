"""Equations as users of R and SciPy type them."""

import re

import numpy as np
import pytest

import sweeps
from twostep import InputError
from twostep.worlds.equations.parser import parse

EQUATIONS = {
    "age": "normal(60, 10)",
    "stage": "categorical(0.5, 0.3, 0.2)",
    "visits": "poisson(2)",
    "A": "bernoulli(0.5)",
    "Y": "normal(0.1*age + 2*A, 1)",
}


def plan(**overrides):
    return sweeps.plan({"world": {"equations": EQUATIONS}, "patients": 1}, overrides)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("logistic(logit(0.2) + 0*age)", [0.2, 0.2]),
        ("ifelse(age > 65, 2, 1)", [1, 2]),
        ("ifelse(age > 65, log(age - 79), 7)", [7, 0]),
    ],
)
def test_what_is_understood(text, expected):
    with np.errstate(all="ignore"):
        assert parse(text).given({"age": np.array([50.0, 80])})[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("age:A", "such as age*A"),
        ("I(age**2)", "what is in its brackets alone"),
        ("Y ~ age + A", "Features are a list"),
        ("Y <- normal(0, 1)", "only the right-hand side"),
        ("plogis(age)", "Write logistic(x)"),
        ("scipy.special.expit(age)", "Write logistic(x)"),
        ("qlogis(0.2)", "Write logit(p)"),
        ("np.exp(age)", "Write exp() alone"),
        ("np.where(age > 1, 2, 3)", "ifelse("),
        ("2 if age > 65 else 1", "ifelse("),
        ("stats.norm.rvs(0, 1)", "Write normal(mean, sd)"),
        ("rnorm(100, 0, 1)", "no number of draws"),
        ("lognorm(0.5)", "lognormal(log(m), s)"),
        ("normal(loc=0, scale=1)", "without names, normal(mean, sd)"),
        ("categorical(c(1, 2))", "commas alone"),
        ("categorical([1, 2])", "commas alone"),
        ("log(age, 10)", "log(value)/log(base)"),
        ("log10(age)", "log(x)/log(10)"),
        ("age > 1 & A", "multiply the comparisons"),
        ("(age > 1) and A", "multiply the comparisons"),
        ("not A", "from 1"),
        ("stage %in% c(1, 2)", "add the comparisons"),
        ("age.years", "age_years"),
        ("stage == 'II'", "level's code"),
        ("normall(0, 1)", "Did you mean normal?"),
        ("Bernoulli(0.5)", "Did you mean bernoulli?"),
        ("sqtr(age)", "Did you mean sqrt?"),
    ],
)
def test_what_gets_its_exact_replacement(text, fix):
    with pytest.raises(ValueError, match=re.escape(fix)):
        parse(text)


@pytest.mark.parametrize(
    "name",
    [
        "expm1",
        "log2",
        "sqr",
        "loglogistic",
        "halfnormal",
        "dnormal",
        "dpois",
        "argmax",
        "cummin",
        "sin",
        "mean",
        "expn",
    ],
)
def test_no_other_function_is_offered_for_one_that_does_not_exist(name):
    with pytest.raises(ValueError, match="not a function") as refusal:
        parse(f"{name}(age)")
    assert "Did you mean" not in str(refusal.value)


def test_a_formula_is_not_added_up_into_one_feature_in_silence():
    with pytest.raises(InputError, match=r"Write a list.*\[age, A, age\*A\]"):
        plan(**{"predictor.features": "age + A + age*A"})
    for single in (["age + A"], "age*A"):
        assert "single feature" in plan(**{"predictor.features": single}).notices[0]
    assert not plan(**{"predictor.features": "age + 5"}).notices


@pytest.mark.parametrize(
    ("comparison", "reason"),
    [
        ("stage == 3", "stage takes the values 0, 1, 2"),
        ("2 < stage", "stage takes the values 0, 1, 2"),
        ("A == 2", "A takes the values 0, 1"),
        ("age == 65", "age is continuous"),
        ("visits < 0", "visits runs from 0"),
        ("visits == 1.5", "visits runs from 0 to inf, in steps of 1"),
        *((fine, None) for fine in ("stage == 2", "A > 0.5", "age > 200", "visits == 40")),
    ],
)
def test_a_comparison_that_is_never_true_gets_a_notice(comparison, reason):
    notices = plan(**{"world.equations.Y": f"normal(A*({comparison}), 1)"}).notices
    assert len(notices) == bool(reason)
    assert not reason or f"of Y, {comparison} is never true, because {reason}" in notices[0]


@pytest.mark.parametrize(
    ("model", "setting", "span", "values"),
    [
        ("RandomForestRegressor", "min_samples_leaf", (1, 100, 5, "log"), [1, 3, 10, 32, 100]),
        ("DecisionTreeRegressor", "max_features", (1, 3, 3, "linear"), [1, 2, 3]),
        ("DecisionTreeRegressor", "max_features", (0.5, 1, 2, "linear"), [0.5, 1.0]),
        ("DecisionTreeRegressor", "max_depth", (2, 4, 2, "linear"), [2.0, 4.0]),  # as stored
        ("Ridge", "alpha", (1, 2, 3, "linear"), [1.0, 1.5, 2.0]),
    ],
)
def test_a_range_over_an_estimators_count_is_rounded(model, setting, span, values):
    key = f"predictor.settings.{setting}"
    swept = {key: dict(zip(("from", "to", "points", "scale"), span, strict=True))}
    (panel,) = plan(**{"predictor.model": model, "panels": {"p": swept}}).panels
    assert repr([cell.values[key] for cell in panel.cells]) == repr(values)
