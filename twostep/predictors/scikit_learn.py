"""scikit-learn's regressors and classifiers, from a fixed list and with plain settings.

A prediction that cannot be used is NaN: the model gave no number there, or its fit broke down.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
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
_FAR = 3.0  # sds of the outcome
_CERTAIN = 1e-9  # a probability this near to 0 or 1
_MOST_CERTAIN_ERRORS = 0.2  # on its own rows, as a share of the rarer class
_RESCALE = (
    "Give predictor.features a mean near 0 and an sd near 1, as in (age - 65)/10, or change the "
    "model or its settings."
)

# libsvm and liblinear each keep one random generator for the whole process.
_one_generator = threading.Lock()


class ScikitLearn(Predictor):
    @property
    def gives_probability(self) -> bool:
        return bool(import_module("sklearn.base").is_classifier(_default(self.name)))

    @property
    def why_unusable(self) -> str:
        if self.name == "IsotonicRegression":
            return (
                "IsotonicRegression has no prediction beyond the range of its training set, where "
                "this patient lies. Set predictor.settings.out_of_bounds to clip."
            )
        return f"{self.name} broke down on this patient's training set. {_RESCALE}"

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        predictions = np.repeat(outcome.mean(axis=-1, keepdims=True), len(at), axis=-1)
        arguments = self._arguments()
        # The settings were checked once, and the rows are finite.
        unchecked = {"skip_parameter_validation": True, "assume_finite": True}
        with import_module("sklearn").config_context(**unchecked):
            for index, seed in enumerate(rng.integers(2**31, size=len(features)).tolist()):
                rows, observed = features[index].T, outcome[index]
                if np.ptp(observed) == 0:
                    continue
                try:
                    model = self._fitted(arguments, seed, rows, observed)
                except ValueError as error:  # a set that it refuses predicts its mean outcome
                    if "overflow" in str(error) or "non-finite" in str(error):
                        predictions[index] = np.nan
                else:
                    predictions[index] = self._usable(model, rows, observed, at)
        return predictions

    def problems(self, features: Array, outcome: Array) -> Iterator[Problem]:
        found = list(self._wrong_settings())
        yield from found
        if found or np.ptp(outcome) == 0:
            return
        try:
            with warnings.catch_warnings(action="ignore"):
                if not self._trial_breaks_down(features.T, outcome):
                    return
            reason = f"its fit breaks down, and misses its own training rows by far. {_RESCALE}"
        except (ValueError, TypeError, AttributeError, IndexError) as error:
            reason = f"{_one_line(error)} Change the model or its settings."
        yield Problem(
            "predictor.model",
            f"{self.name} cannot predict in this world with these settings: {reason}",
            tuple(f"predictor.settings.{name}" for name in self.settings),
        )

    def _trial_breaks_down(self, rows: Array, outcome: Array) -> bool:
        """A brief fit shows what is refused. If it is merely poor, a whole one decides."""
        arguments = self._arguments()
        few = max(_TRIAL_ROWS, arguments.get("n_neighbors") or 0)
        if self.gives_probability and np.var(outcome[:few]) * few < 10:  # too few of one class
            few = len(outcome)
        brief = {name: n for name, n in _TRIAL_ROUNDS.items() if name in _parameters(self.name)}
        return all(
            self._is_broken(self._fitted(settings, 0, *data), *data)
            for settings, *data in (
                (arguments | brief, rows[:few], outcome[:few]),
                (arguments, rows, outcome),
            )
        )

    def _fitted(self, arguments: dict[str, Any], seed: int, rows: Array, outcome: Array) -> Any:
        if "random_state" in _parameters(self.name) and arguments.get("random_state") is None:
            arguments = arguments | {"random_state": seed}
        model = type(_default(self.name))(**arguments)
        if self._needs_calibration and "probability" not in _parameters(self.name):
            # What `probability=True` did, until scikit-learn 1.11.
            calibrated = import_module("sklearn.calibration").CalibratedClassifierCV
            model = calibrated(model, ensemble=False)
        takes_turns = ESTIMATORS[self.name] == "svm" or arguments.get("solver") == "liblinear"
        with _one_generator if takes_turns else nullcontext():
            return model.fit(rows, outcome)

    def _predicted(self, model: Any, at: Array) -> Array:
        classifies = self.gives_probability
        return np.ravel(model.predict_proba(at)[:, 1] if classifies else model.predict(at))

    def _usable(self, model: Any, rows: Array, outcome: Array, at: Array) -> Array | float:
        """An extreme prediction may be sound extrapolation, so the model's own rows decide."""
        try:
            predicted = self._predicted(model, at)
        except ValueError:
            return np.nan
        if self.gives_probability:
            is_extreme = np.minimum(predicted, 1 - predicted) < _CERTAIN
        else:
            is_extreme = np.abs(predicted - outcome.mean()) > _FAR * outcome.std()
        if is_extreme.any() and self._is_broken(model, rows, outcome):
            return np.nan
        return np.where(np.isfinite(predicted), predicted, np.nan)

    def _is_broken(self, model: Any, rows: Array, outcome: Array) -> bool:
        """Certain and wrong on many of its own rows, or much further from them than 0 is."""
        misses = np.abs(self._predicted(model, rows) - outcome)
        if ESTIMATORS[self.name] == "dummy":  # which may be poor on purpose
            return False
        if self.gives_probability:
            rarer = min(outcome.sum(), (1 - outcome).sum())
            return bool(np.sum(~(misses < 1 - _CERTAIN)) > max(1, _MOST_CERTAIN_ERRORS * rarer))
        return not np.linalg.norm(misses) <= np.linalg.norm(np.abs(outcome) + _FAR * outcome.std())

    @property
    def _needs_calibration(self) -> bool:
        return self.name in ("SVC", "NuSVC")

    def _wrong_settings(self) -> Iterator[Problem]:
        valid = [name for name in _parameters(self.name) if name not in _NOT_SETTINGS]
        for name, value in self.settings.items():
            key, related = f"predictor.settings.{name}", ("predictor.model",)
            if name in valid:
                if refusal := _refusal(self.name, name, self._arguments()[name]):
                    yield Problem(key, refusal, related)
            elif value is not None and not (self._needs_calibration and name == "probability"):
                fix = _NOT_SETTINGS.get(name) or suggestion(name, valid)
                yield Problem(key, f"this is not a setting of {self.name}. {fix}", related)

    def _arguments(self) -> dict[str, Any]:
        arguments = {"probability": True, **self.settings, "fit_intercept": self.intercept}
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


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:400].rstrip(".") + "."
