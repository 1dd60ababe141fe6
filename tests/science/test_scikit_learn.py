"""scikit-learn's models: what cannot be used, and what must repeat."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import expit

import twostep
from tests.support.worlds import world
from twostep.predictors import scikit_learn
from twostep.predictors.scikit_learn import ESTIMATORS, ScikitLearn

pytestmark = pytest.mark.filterwarnings("ignore")

NEEDED = {"PLSRegression": {"n_components": 1}, "SGDClassifier": {"loss": "log_loss"}}
LIBLINEAR_AND_LIBSVM = [
    ("LinearSVR", {}),
    ("LogisticRegression", {"solver": "liblinear", "dual": True}),
    ("SVC", {"probability": True}),
]


def predict(name, settings, at, *, mean=0, sd=1, sets=3, rows=200, seed=0):
    rng, model = np.random.default_rng(seed), ScikitLearn(name, True, settings)
    x = rng.standard_normal((sets, rows))
    if model.gives_probability:
        outcome = 1.0 * (rng.random(x.shape) < expit(x))
    else:
        outcome = rng.normal(10 + x)
    return model.predict(mean + sd * x[:, None], outcome, np.reshape(at, (-1, 1)), rng)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("SGDRegressor", "normal(0.1*age + A, 1)"),
        ("SGDClassifier", "bernoulli(logistic(0.05*(age - 65) + A))"),
    ],
)
def test_a_fit_that_breaks_down_is_refused_and_the_advice_works(name, outcome):
    equations = {"age": "normal(65, 10)", "Y": outcome}
    predictor = {"model": name, "settings": NEEDED.get(name, {})}
    with pytest.raises(twostep.ScenarioError, match=r"breaks down.*\(age - 65\)/10"):
        world(equations, {}, {"predictor": predictor})
    scaled = world(equations, {}, {"predictor": predictor | {"features": ["(age - 65)/10"]}})
    assert 0 < twostep.simulate(scaled, 65).prediction < 8


@pytest.mark.parametrize(
    ("name", "settings", "at", "mean"),
    [
        ("SGDRegressor", {}, 65, 65),
        ("SGDRegressor", {"max_iter": 5}, 1e200, 1e200),
        ("IsotonicRegression", {}, 99, 0),
        ("IsotonicRegression", {"out_of_bounds": "raise"}, 99, 0),
        ("PoissonRegressor", {}, 1e9, 0),
    ],
)
def test_a_prediction_that_cannot_be_used_is_nan(name, settings, at, mean):
    assert np.isnan(predict(name, settings, at, mean=mean)).all()


def test_a_patient_without_a_prediction_gets_the_fix():
    equations = {"x": "normal(0, 1)", "Y": "normal(x + A, 1)"}
    scenario = world(equations, {}, {"predictor.model": "IsotonicRegression"})
    with pytest.raises(twostep.InputError, match="out_of_bounds to clip"):
        twostep.simulate(scenario, 9)


def test_a_sound_model_may_extrapolate_shrink_or_be_certain():
    assert predict("Ridge", {}, 1e4) == pytest.approx(1e4, rel=0.25)
    assert (predict("IsotonicRegression", {"out_of_bounds": "clip"}, 99) > 11).all()
    assert predict("KernelRidge", {"alpha": 1e9}, 0) == pytest.approx(0)
    assert set(predict("DecisionTreeClassifier", {}, [-2, 2], sets=9).flat) == {0, 1}
    assert set(predict("DummyClassifier", {"strategy": "most_frequent"}, 0).flat) <= {0, 1}


@pytest.mark.parametrize(
    ("name", "settings"),
    LIBLINEAR_AND_LIBSVM
    + [pytest.param(name, NEEDED.get(name, {}), marks=pytest.mark.slow) for name in ESTIMATORS],
)
def test_threads_change_nothing(name, settings):
    sets = 10 if (name, settings) in LIBLINEAR_AND_LIBSVM else 1

    def some(seed):
        return predict(name, settings, [-1, 1], sets=sets, rows=100, seed=seed)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(some, range(4)))
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, list(map(some, range(4))))


@pytest.mark.parametrize("settings", [{}, {"probability": True}])
def test_svc_gives_probabilities_once_it_has_lost_that_setting(settings, monkeypatch):
    usual = predict("SVC", settings, [-1, 1])
    later = tuple(name for name in scikit_learn._parameters("SVC") if name != "probability")
    monkeypatch.setattr(scikit_learn, "_parameters", lambda _: later)
    assert predict("SVC", settings, [-1, 1]) == pytest.approx(usual, abs=0.08)
    changes = {"predictor": {"model": "SVC", "settings": settings, "n": 101}}
    scenario = world({"x": "normal(0, 1)", "Y": "bernoulli(logistic(3*x))"}, {}, changes)
    assert twostep.simulate(scenario, 1).prediction > 0.7
