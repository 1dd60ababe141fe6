import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LinearRegression, LogisticRegression

import twostep
from tests.support.worlds import ward, world
from twostep.predictors import PREDICTORS
from twostep.predictors.interface import Outcomes
from twostep.worlds.equations.distributions import DISTRIBUTIONS

AT = np.array([[70.0, 0], [70.0, 1]])


def predict(name, features, outcome, at, intercept=True):
    model = PREDICTORS[name](name, intercept, {})
    with np.errstate(all="ignore"):
        return model.predict(features, outcome, at, np.random.default_rng(0))


def training_sets(sets, rows):
    rng = np.random.default_rng(1)
    features = np.stack([rng.normal(65, 10, (sets, rows)), rng.integers(2, size=(sets, rows))], 1)
    return features, expit(-1 + 0.05 * (features[:, 0] - 65) + 0.5 * features[:, 1]), rng


@pytest.mark.parametrize("intercept", [True, False])
def test_the_built_in_fits_are_the_usual_unpenalised_ones(intercept):
    features, risk, rng = training_sets(3, 150)
    outcome = (rng.random(risk.shape) < risk).astype(float)
    linear = LinearRegression(fit_intercept=intercept)
    logistic = LogisticRegression(C=1e12, fit_intercept=intercept, solver="newton-cg", tol=1e-10)
    sets = list(zip(features.mT, outcome, strict=True))
    for name, theirs in (
        ("least_squares", [linear.fit(*rows).predict(AT) for rows in sets]),
        ("logistic", [logistic.fit(*rows).predict_proba(AT)[:, 1] for rows in sets]),
    ):
        np.testing.assert_allclose(predict(name, features, outcome, AT, intercept), theirs, 1e-6)


@pytest.mark.parametrize("name", ["logistic", "DecisionTreeClassifier"])
def test_one_class_and_separation_predict_0_or_1(name):
    x = np.linspace(-1, 1, 20)
    outcomes = np.array([0 * x, 0 * x + 1, x > 0])
    predictions = predict(name, np.tile(x, (3, 1, 1)), outcomes, np.array([[-0.5], [0.5]]))
    assert predictions.tolist() == [[0, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize("name", ["least_squares", "logistic"])
def test_a_constant_or_repeated_feature_changes_nothing(name):
    features, risk, rng = training_sets(2, 100)
    outcome = (rng.random(risk.shape) < risk).astype(float)
    padded = np.concatenate([features, 2 * features[:, :1], 0 * features[:, :1] + 0.1], axis=1)
    at = np.column_stack([AT, 2 * AT[:, 0], [0.1, 0.1]])
    expected = predict(name, features, outcome, AT)
    np.testing.assert_allclose(predict(name, padded, outcome, at), expected, 1e-5)


@pytest.mark.parametrize("name", ["least_squares", "logistic"])
def test_a_law_is_the_density_of_the_fits_that_it_stands_for(name):
    """With one yes-or-no feature a prediction is a binomial share, known far into its tails."""
    from scipy.stats import binom

    features = np.repeat([0.0, 1.0], 400)[None, None]
    risk = np.where(features[0] == 1, 0.3, 0.5)
    model, at = PREDICTORS[name](name, True, {}), np.ones((1, 1))
    for events in (85, 100, 120, 145, 160):
        share = np.array([events / 400])
        observed, step = (logit(share), share * (1 - share)) if name == "logistic" else (share, 1)
        outcomes = Outcomes(DISTRIBUTIONS["bernoulli"], [1.0], [[risk]])
        with np.errstate(all="ignore"):
            regular, law = model.law(features, outcomes, at, observed)
        variance = law.covariance.item()
        density = np.exp(law.log_factor - (law.mean - observed) ** 2 / (2 * variance))
        mass = density / np.sqrt(2 * np.pi * variance) / (400 * step)
        assert regular.all()
        assert mass.item() == pytest.approx(binom.pmf(events, 400, 0.3), rel=0.03)


def test_a_range_may_give_a_count_as_a_float():
    tree = {"predictor.model": "DecisionTreeClassifier", "agent.effect.sd": 0}
    certain = tree | {"agent.base.sd": 0}
    first, second = (
        twostep.simulate(ward(certain | {"predictor.settings.max_depth": depth}), 70).prediction
        for depth in (2, 2.0)
    )
    assert 0 < first == second < 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PREDICTORS)
def test_every_listed_model_predicts(name):
    needed = {
        "GaussianProcessRegressor": {"alpha": 0.2},
        "NuSVC": {"probability": True},
        "PLSRegression": {"n_components": 1},
        "RANSACRegressor": {"residual_threshold": 1.0},
        "SGDClassifier": {"loss": "log_loss"},
        "SVC": {"probability": True},
    }
    changes = {"predictor": {"model": name, "settings": needed.get(name, {})}}
    outcome = "lognormal(x, 1)" if name == "GammaRegressor" else "bernoulli(logistic(3*x))"
    scenario = world({"x": "normal(0, 1)", "Y": outcome}, {}, changes)
    low, high = (twostep.simulate(scenario, x).prediction for x in (-1, 1))
    is_flat = name.startswith("Dummy") or name in ("Lasso", "LassoLars", "ElasticNet")
    assert low <= high if is_flat or name == "QuantileRegressor" else low < high
