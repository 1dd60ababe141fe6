"""The agent's model as functions of its prior z-scores: the density, the CATE and the miss."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from twostep.arrays import Array
from twostep.engines.limits import THREADS_VARIABLE
from twostep.engines.simulation.marginal import Marginal
from twostep.observations import Observations
from twostep.predictors.interface import Law
from twostep.resolved import Resolved
from twostep.training import draw_inputs, fit_and_predict, points_of, thread_pools
from twostep.worlds.equations.priors import is_allowed

_CHUNK_ROWS = 2**15  # a chunk's arrays then stay in the processor's cache
_MOST_CHUNK_SETS = 32
_MOST_RELATIVE_NOISE = 0.15  # beyond it, the noise on a probability is far from normal in logits


class Simulator:
    """A miss is a simulated prediction less the observed one, in logits where that suits."""

    def __init__(self, scenario: Resolved, seen: Observations) -> None:
        agent, doses, estimator = scenario.agent, scenario.rule.doses, scenario.predictor.estimator
        plate, self._rows = scenario.reduced_plate, scenario.predictor.n
        self._reduced = plate if plate and plate.saves_time else None
        self.scenario, self.mind, self.x = scenario, agent.mind, seen.x[0]
        self.dimension = len(self.mind.uncertain)
        self._at = points_of(scenario, seen.x)
        self._effect = agent.given(seen.x[0], doses)
        self._patients = [agent.given(x, doses, outcome=False) for x in seen.x]

        observed, noise = seen.prediction, agent.prediction_noise
        self._margin = float(np.minimum(observed, 1 - observed).min())
        self._probabilities = estimator.gives_probability
        self._logits = self._probabilities and noise < _MOST_RELATIVE_NOISE * self._margin
        self._observed, sd = observed, np.full(len(observed), noise)
        if self._logits:
            self._observed, sd = _in_logits(observed, noise)
        self.noise = np.diag(np.maximum(sd, 1e-10 * (1e-3 + np.abs(self._observed))) ** 2)
        """The covariance of the noise that the agent assumes on the predictions."""
        outcome, self._marginal = (
            self.mind.graph.equations[scenario.world.outcome].distribution,
            None,
        )
        if self._logits == self._probabilities and estimator.has_law(outcome, self._at):
            self._marginal = Marginal(scenario)

    def tune(self, scores: Array) -> None:
        """Suit the integration over hidden variables to these typical z-scores."""
        pilot = self.mind.parameters(scores)
        self._effect = self._effect.tuned(pilot)
        self._patients = [patient.tuned(pilot) for patient in self._patients]

    def integration_error(self, effect_sd: float) -> float:
        of_density = sum(patient.density_error for patient in self._patients) * effect_sd
        return float(np.hypot(self._effect.cate_error / self.scenario.effect_unit, of_density))

    def log_prior(self, scores: Array) -> Array:
        """The cut prior times p(x | parameters)."""
        total = np.where(is_allowed(self.mind, scores), -np.vecdot(scores, scores) / 2, -np.inf)
        return total + self.log_density_of_x(scores)

    def log_density_of_x(self, scores: Array) -> Array | float:
        parameters = self.mind.parameters(scores)
        informed = (patient for patient in self._patients if patient.is_informative)
        return sum((patient.log_density(parameters) for patient in informed), 0.0)

    def effect(self, scores: Array) -> Array:
        """The first patient's CATE, in the world's `effect_unit`."""
        cate = self._effect.cate(self.mind.parameters(scores))
        return np.broadcast_to(cate / self.scenario.effect_unit, len(scores))

    def misses(self, scores: Array, rng: np.random.Generator) -> Law:
        """One training set for each row. Chunks have their own seeds, so threads change nothing."""
        size = int(np.clip(_CHUNK_ROWS // self._rows, 1, _MOST_CHUNK_SETS))
        size = len(scores) if self._reduced else size
        chunks = [scores[start : start + size] for start in range(0, len(scores), size)]
        jobs = (chunks, rng.spawn(len(chunks)))
        threads = int(os.environ.get(THREADS_VARIABLE) or min(4, os.cpu_count() or 1))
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
        scenario, graph, sets, count = self.scenario, self.mind.graph, len(scores), len(self._at)
        law = Law(np.zeros((sets, count)), np.zeros((sets, count, count)), np.zeros(sets))
        if self._reduced:
            draws = scenario.agent.named_draws(scores, (sets,))
            fitted = self._reduced.predictions(draws, self._at, rng)
            return law._replace(mean=fitted - self._observed)
        rows, features = draw_inputs(scenario, graph, self.mind.parameters(scores), sets, rng)
        left = np.ones(sets, dtype=bool)
        with np.errstate(all="ignore"):
            if self._marginal and scenario.world.outcome not in rows:
                outcomes = self._marginal.outcomes(rows)
                with suppress(np.linalg.LinAlgError):
                    regular, law = scenario.predictor.estimator.law(
                        features, outcomes, self._at, self._observed
                    )
                    left = ~(regular & np.isfinite(law.mean.sum(axis=1) + law.log_factor))
            if left.any():
                rows = {name: v[left] if np.ndim(v) else v for name, v in rows.items()}
                fitted = fit_and_predict(scenario, graph, rows, features[left], self._at, rng)
                if self._logits:
                    fitted = _logit(np.clip(fitted, self._margin / 30, 1 - self._margin / 30))
                law.mean[left], law.covariance[left], law.log_factor[left] = fitted, 0, 0
        return law._replace(mean=law.mean - self._observed)


def _logit(probability: Array) -> Array:
    return np.asarray(np.log(probability / (1 - probability)))


def _in_logits(observed: Array, noise: float) -> tuple[Array, Array]:
    """The centre and width of the noise's likelihood, as a function of the logit."""
    scores = np.linspace(-5, 5, 41)[:, None]
    probability = observed + noise * scores
    weights = np.exp(-(scores**2) / 2) / (probability * (1 - probability))
    centre = np.average(_logit(probability), axis=0, weights=weights)
    return centre, np.sqrt(np.average((_logit(probability) - centre) ** 2, axis=0, weights=weights))
