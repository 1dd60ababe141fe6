"""scikit-learn's regressors and classifiers, from a fixed list and with plain settings."""

import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from twostep.arrays import Array
from twostep.errors import Problem, suggestion
from twostep.predictors.interface import Predictor

_BY_MODULE = {
    "cross_decomposition": "PLSRegression",
    "discriminant_analysis": "LinearDiscriminantAnalysis QuadraticDiscriminantAnalysis",
    "dummy": "DummyClassifier DummyRegressor",
    "ensemble": """AdaBoostClassifier AdaBoostRegressor BaggingClassifier BaggingRegressor
        ExtraTreesClassifier ExtraTreesRegressor GradientBoostingClassifier
        GradientBoostingRegressor HistGradientBoostingClassifier HistGradientBoostingRegressor
        RandomForestClassifier RandomForestRegressor""",
    "gaussian_process": "GaussianProcessClassifier GaussianProcessRegressor",
    "isotonic": "IsotonicRegression",
    "kernel_ridge": "KernelRidge",
    "linear_model": """ARDRegression BayesianRidge ElasticNet ElasticNetCV GammaRegressor
        HuberRegressor Lars Lasso LassoCV LassoLars LinearRegression LogisticRegression
        LogisticRegressionCV OrthogonalMatchingPursuit PoissonRegressor QuantileRegressor
        RANSACRegressor Ridge RidgeCV SGDClassifier SGDRegressor TheilSenRegressor
        TweedieRegressor""",
    "naive_bayes": "BernoulliNB GaussianNB",
    "neighbors": "KNeighborsClassifier KNeighborsRegressor",
    "neural_network": "MLPClassifier MLPRegressor",
    "svm": "LinearSVR NuSVC NuSVR SVC SVR",
    "tree": "DecisionTreeClassifier DecisionTreeRegressor ExtraTreeClassifier ExtraTreeRegressor",
}
ESTIMATORS = {name: module for module, names in _BY_MODULE.items() for name in names.split()}

_NOT_SETTINGS = {
    "fit_intercept": "Use predictor.intercept.",
    "n_jobs": "Remove it: the fits already share a task's CPUs.",
    "verbose": "Remove it: thousands of models are fitted.",
}
_TRIAL_ROWS = 200
_TRIAL_ROUNDS = {"n_estimators": 2, "max_iter": 2}


class ScikitLearn(Predictor):
    @property
    def gives_probability(self) -> bool:
        return bool(import_module("sklearn.base").is_classifier(_default(self.name)))

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        predictions = np.repeat(outcome.mean(axis=-1, keepdims=True), len(at), axis=-1)
        arguments, classifies = self._arguments(), self.gives_probability
        seeded = "random_state" in _parameters(self.name) and arguments.get("random_state") is None
        # The settings were checked once, and the rows are finite.
        unchecked = {"skip_parameter_validation": True, "assume_finite": True}
        with import_module("sklearn").config_context(**unchecked):
            for index, seed in enumerate(rng.integers(2**31, size=len(features)).tolist()):
                if np.ptp(outcome[index]) > 0:
                    seeding = {"random_state": seed} if seeded else {}
                    model = type(_default(self.name))(**arguments | seeding)
                    try:
                        model.fit(features[index].T, outcome[index])
                        predictions[index] = _predicted(model, at, classifies)
                    except ValueError:
                        continue  # a set that the estimator refuses predicts its mean outcome
        return predictions

    def problems(self, features: Array, outcome: Array) -> Iterator[Problem]:
        found = list(self._wrong_settings())
        yield from found
        if found or np.ptp(outcome) == 0:
            return
        arguments = self._arguments()
        rows = max(_TRIAL_ROWS, arguments.get("n_neighbors") or 0)
        if self.gives_probability and np.var(outcome[:rows]) * rows < 10:  # too few of one class
            rows = len(outcome)
        brief = {name: n for name, n in _TRIAL_ROUNDS.items() if name in _parameters(self.name)}
        model = type(_default(self.name))(**arguments | brief)
        try:
            with warnings.catch_warnings(action="ignore"):
                model.fit(features.T[:rows], outcome[:rows])
                _predicted(model, features.T[:1], self.gives_probability)
        except (ValueError, TypeError, AttributeError, IndexError) as error:
            yield Problem(
                "predictor.model",
                f"{self.name} cannot predict in this world with these settings: "
                f"{_one_line(error)} Change the model or its settings.",
                tuple(f"predictor.settings.{name}" for name in self.settings),
            )

    def _wrong_settings(self) -> Iterator[Problem]:
        valid = [name for name in _parameters(self.name) if name not in _NOT_SETTINGS]
        for name, value in self.settings.items():
            key, related = f"predictor.settings.{name}", ("predictor.model",)
            if name in valid:
                if refusal := _refusal(self.name, name, self._arguments()[name]):
                    yield Problem(key, refusal, related)
            elif value is not None:
                fix = _NOT_SETTINGS.get(name) or suggestion(name, valid)
                yield Problem(key, f"this is not a setting of {self.name}. {fix}", related)

    def _arguments(self) -> dict[str, Any]:
        arguments = {**self.settings, "fit_intercept": self.intercept}
        return {
            name: _as_taken(self.name, name, value)
            for name, value in arguments.items()
            if name in _parameters(self.name)
        }


@lru_cache(maxsize=1024, typed=True)
def _as_taken(estimator: str, name: str, value: Any) -> Any:
    """A range in a spec gives 2.0, where a setting that counts needs 2."""
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value) if is_whole and _refusal(estimator, name, value) else value


def _refusal(estimator: str, name: str, value: Any) -> str | None:
    try:
        type(_default(estimator))(**{name: value})._validate_params()
    except ValueError as error:
        return _one_line(error)
    return None


@cache
def _default(name: str) -> Any:
    return getattr(import_module(f"sklearn.{ESTIMATORS[name]}"), name)()


@cache
def _parameters(name: str) -> tuple[str, ...]:
    return tuple(_default(name).get_params(deep=False))


def _predicted(model: Any, at: Array, classifies: bool) -> Array:
    return np.ravel(model.predict_proba(at)[:, 1] if classifies else model.predict(at))


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:400].rstrip(".") + "."
