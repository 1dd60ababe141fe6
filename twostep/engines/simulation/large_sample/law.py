"""The large-sample law: given the parameters θ, a regression's predictions are N(m(θ), V(θ)).

m is the fit to the expected outcomes of a fixed population, and V the sandwich covariance over n
(White 1982). A small population is quick, and a large one corrects it at the posterior's mode.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.large_sample.rows import Recipe, Training
from twostep.engines.simulation.weights import jittered, log_gaussian
from twostep.predictors.design import solved, total
from twostep.predictors.interface import Outcomes, Regression
from twostep.resolved import Resolved
from twostep.worlds.equations.priors import Mind

_LEAST_POPULATION = 256
_PATIENTS_PER_FEATURE = 32
_LARGE_POPULATION = 16  # times the small one
_MOST_POPULATION = 2**15
_CHUNK = 2**16  # parameter sets times rows, whose arrays then stay in the processor's cache
_LEAST_CHUNK_SETS = 16


@dataclass(frozen=True)
class LargeSampleLaw:
    """Of the linear predictor at the features `at`, as a function of prior z-scores."""

    scenario: Resolved
    mind: Mind
    at: Array
    shift: Array | float = 0.0
    stretch: Array | None = None

    def __call__(self, scores: Array, loading: Array | None = None) -> tuple[Array, Array]:
        """The means and covariances of the linear predictor, or of `loading` times it."""
        mean, covariance = self._in_population(scores, self._population)
        count = len(self.at)
        loading = np.eye(count) if loading is None else loading
        both = loading if self.stretch is None else loading @ self.stretch
        sets, rank = len(scores), len(both)  # of 0, if no prediction so far depends on the fit
        half = (covariance.reshape(-1, count) @ both.T).reshape(sets, count, rank)
        covariance = (half.mT.reshape(-1, count) @ both.T).reshape(sets, rank, rank)
        return (mean + self.shift) @ loading.T, covariance

    def means(self, scores: Array) -> Array:
        """The same without the covariances, which take most of the work."""
        return self._in_population(scores, self._population, covariances=False)[0] + self.shift

    def in_large_population(self, point: Array) -> tuple[Array, Array]:
        size = min(_LARGE_POPULATION * self._population, _MOST_POPULATION)
        return self._in_population(point[None], size)

    def anchored(self, point: Array) -> "LargeSampleLaw":
        """With the large population's mean and covariance at this point."""
        mean, rough = self._in_population(point[None], self._population)
        better, fine = self.in_large_population(point)
        stretch = np.eye(len(self.at))
        with suppress(np.linalg.LinAlgError):  # a prediction without noise has nothing to correct
            roots = np.linalg.cholesky(jittered(np.concatenate([rough, fine])))
            stretch = roots[1] @ np.linalg.inv(roots[0])
        is_defined = np.isfinite(stretch.sum() + better.sum())
        return replace(self, shift=(better - mean)[0], stretch=stretch) if is_defined else self

    def against_real_sets(
        self, scores: Array, observed: Array, noise: Array, first_batch: int, batch_size: int
    ) -> Array:
        """The log of a real training set's likelihood over the law's; NaN if it has none.

        `scores` is shaped (sets, points, dimension): each set serves several points. `observed`
        has the same first axes, and `noise` is its covariance.
        """
        mean, covariance = self(scores.reshape(-1, scores.shape[-1]))
        mean, covariance = mean.reshape(observed.shape), covariance.reshape(*observed.shape, -1)
        likeliest = mean + total(covariance, solved(jittered(covariance + noise), observed - mean))
        recipe, real = Recipe.of(self.scenario, self.mind), np.full(scores.shape[:2], np.nan)
        for batch, start in enumerate(range(0, len(scores), batch_size), first_batch):
            part = slice(start, start + batch_size)
            rows = recipe.training_sets(batch, batch_size)
            parameters = self.mind.parameters(scores[part])
            features, outcomes, _ = recipe.training(rows, parameters, real[part].shape)
            with suppress(np.linalg.LinAlgError):
                holds, law = self._estimator.law(features, outcomes, self.at, likeliest[part])
                fit = log_gaussian(law.mean - observed[part], law.covariance + noise)
                real[part] = np.where(holds, fit + law.log_factor, np.nan)
        return np.asarray(real - log_gaussian(mean - observed, covariance + noise))

    @property
    def _estimator(self) -> Regression:
        return cast(Regression, self.scenario.predictor.estimator)

    @property
    def _population(self) -> int:
        wanted = _PATIENTS_PER_FEATURE * len(self.scenario.predictor.features)
        return int(2 ** np.ceil(np.log2(max(_LEAST_POPULATION, wanted))))

    def _in_population(
        self, scores: Array, size: int, *, covariances: bool = True
    ) -> tuple[Array, Array]:
        recipe, count = Recipe.of(self.scenario, self.mind), len(self.at) * covariances
        rows, chunk = recipe.population(size), max(_LEAST_CHUNK_SETS, _CHUNK // size)
        mean = np.full((len(scores), len(self.at)), np.nan)
        covariance = np.full((len(scores), count, count), np.nan)

        def law(training: Training, sets: int) -> tuple[Array, Array]:
            features, outcomes, weights = training
            first = np.broadcast_to(outcomes.chances[0], (sets, features.shape[-1]))
            outcomes = outcomes._replace(chances=[first, *outcomes.chances[1:]])
            return self._estimator.large_sample_law(
                features, outcomes, self.at, weights, covariances=covariances
            )

        for start in range(0, len(scores), chunk):
            part, sets = slice(start, start + chunk), min(chunk, len(scores) - start)
            training = recipe.training(rows, self.mind.parameters(scores[part]), (sets,))
            with suppress(np.linalg.LinAlgError):
                mean[part], covariance[part] = law(training, sets)
                if np.isnan(mean[part]).any():
                    mean[part], covariance[part] = law(_defined(training), sets)
        return mean, covariance * (rows.shape[-1] / self.scenario.predictor.n)


def _defined(training: Training) -> Training:
    """Without the rare rows that have an undefined value, which a real fit leaves out too."""
    features, outcomes, weights = training
    kept = np.isfinite(features.sum(axis=-2)) & ~np.isnan(outcomes.mean())
    chances = [np.where(kept, chance, 0) for chance in outcomes.chances]
    given = [[np.where(kept, argument, 1) for argument in each] for each in outcomes.given]
    return Training(
        np.where(np.isfinite(features), features, 0),
        Outcomes(outcomes.distribution, chances, given),
        np.where(kept, weights, 0),
    )
