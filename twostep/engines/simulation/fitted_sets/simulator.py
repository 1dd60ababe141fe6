"""Real training sets from the agent's model, each fitted, and by how much it misses."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from twostep.arrays import Array
from twostep.engines.limits import THREADS_VARIABLE
from twostep.engines.simulation.marginal import last_causes, outcomes_of
from twostep.engines.simulation.predictions import Shown, noise_on
from twostep.predictors.interface import Law, Regression
from twostep.resolved import Resolved
from twostep.training import draw_inputs, fit_and_predict, thread_pools

_CHUNK_ROWS = 2**15  # a chunk's arrays then stay in the processor's cache
_MOST_CHUNK_SETS = 128
_MOST_THREADS = 4
_LOGITS_BEYOND = 3.5  # how far past the observed logits a prediction of 0 or 1 is put


@dataclass(frozen=True)
class Simulator:
    """A miss is a simulated prediction at the features `at`, less the observed one."""

    scenario: Resolved
    at: Array
    observed: Array
    noise: Array
    """The covariance of the noise that the agent assumes on the predictions."""
    is_linear: bool
    """Whether all this is of a regression's linear predictor."""

    @classmethod
    def of(
        cls, scenario: Resolved, at: Array, predictions: Array, shown: Shown | None
    ) -> "Simulator":
        if shown and shown.is_gaussian:
            noise = shown.loading.T * shown.sd**2 @ shown.loading
            return cls(scenario, shown.at, shown.observed @ shown.loading, noise, True)
        noise = np.diag(noise_on(predictions, scenario.agent.prediction_noise) ** 2)
        return cls(scenario, at, predictions, noise, False)

    def misses(self, scores: Array, rng: np.random.Generator) -> Law:
        """One training set for each row. Chunks have their own seeds, so threads change nothing."""
        scenario, plate = self.scenario, self.scenario.reduced_plate
        if plate and plate.saves_time:
            draws = scenario.agent.named_draws(scores, (len(scores),))
            return self._exactly(plate.predictions(draws, self.at, rng) - self.observed)
        size = int(np.clip(_CHUNK_ROWS // scenario.predictor.n, 1, _MOST_CHUNK_SETS))
        chunks = [scores[start : start + size] for start in range(0, len(scores), size)]
        jobs = (chunks, rng.spawn(len(chunks)))
        threads = int(os.environ.get(THREADS_VARIABLE) or min(_MOST_THREADS, os.cpu_count() or 1))
        if threads == 1:
            laws = list(map(self._chunk, *jobs))
        else:
            # OpenMP keeps its limit for each thread apart.
            pool = ThreadPoolExecutor(threads, initializer=lambda: thread_pools().limit(limits=1))
            try:
                laws = list(pool.map(self._chunk, *jobs))
            finally:
                pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for the whole batch
        return Law(*map(np.concatenate, zip(*laws, strict=True)))

    def _chunk(self, scores: Array, rng: np.random.Generator) -> Law:
        scenario, sets = self.scenario, len(scores)
        mind, estimator, outcome = (
            scenario.agent.mind,
            scenario.predictor.estimator,
            scenario.world.outcome,
        )
        rows, features = draw_inputs(scenario, mind.graph, mind.parameters(scores), sets, rng)
        law, left = self._exactly(np.zeros((sets, len(self.at)))), np.ones(sets, dtype=bool)
        with np.errstate(all="ignore"):
            if self.is_linear and isinstance(estimator, Regression):
                summed = last_causes(mind.graph, outcome, scenario.predictor.inputs)
                outcomes = outcomes_of(mind.graph.equations, outcome, summed, rows)
                with suppress(np.linalg.LinAlgError):
                    holds, law = estimator.law(features, outcomes, self.at, self.observed)
                    left = ~(holds & np.isfinite(law.mean.sum(axis=1) + law.log_factor))
            if left.any():
                rows = {name: v[left] if np.ndim(v) else v for name, v in rows.items()}
                fitted = fit_and_predict(scenario, mind.graph, rows, features[left], self.at, rng)
                if self.is_linear and estimator.gives_probability:
                    limit = np.abs(self.observed).max() + _LOGITS_BEYOND
                    fitted = np.log(fitted / (1 - fitted)).clip(-limit, limit)
                law.mean[left], law.covariance[left], law.log_factor[left] = fitted, 0, 0
        return law._replace(mean=law.mean - self.observed)

    @staticmethod
    def _exactly(values: Array) -> Law:
        sets, count = values.shape
        return Law(values, np.zeros((sets, count, count)), np.zeros(sets))
