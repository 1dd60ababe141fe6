"""Adaptive importance sampling in rounds: simulate, refit the surrogate, choose where next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.fitted_sets.estimate import Estimate, estimate
from twostep.engines.simulation.fitted_sets.kernel import Draws, Kernel, conditioned
from twostep.engines.simulation.fitted_sets.search import cover
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.engines.simulation.fitted_sets.surrogate import Surrogate
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.weights import (
    effective_size,
    inverse,
    log_gaussian,
    log_total,
    normalised,
    resample,
    whitened,
)
from twostep.predictors.interface import Law
from twostep.worlds.equations.priors import draw_scores, is_allowed

_PILOT = 32
_POOL_STEP = 4096
_MOST_POOL_STEPS = 24
_BLUR = 0.3
_BLIND_SHARE = 0.15  # of a batch, placed without the surrogate's advice
_ATOM_SHARE = 0.02  # a prediction that this share of the fits give is an atom


class Pool(NamedTuple):
    """Cheap draws from a mixture, among which the next batch is chosen."""

    mixture: Mixture
    scores: Array
    log_rate: Array
    """The log density of the draws, times their number."""
    drawn: int
    draws: Draws


class Rounds:
    """Every simulation so far. All are weighted as draws from the sum of all rounds' rates."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator) -> None:
        self.simulator, self._rng = simulator, rng
        dimension, count = simulator.dimension, len(simulator.noise)
        self.scores = np.zeros((0, dimension))
        self.bandwidth = 1.1
        """The kernel's width, as a share of the simulations' scatter."""
        self._law = Law(np.zeros((0, count)), np.zeros((0, count, count)), np.zeros(0))
        self._rates: list[Callable[[Array, Array], Array]] = []
        self._reach = np.full(dimension, max(2.0, 5 * min(1, (7 / dimension) ** 0.5)))
        self._typical = draw_scores(simulator.mind, _PILOT, rng)
        self._log_rates = np.zeros((0, 0))
        self._last_batch = 0

    def explore(self, count: int) -> None:
        """The first batch, from the prior at several widths."""
        dimension, rng = self.simulator.dimension, self._rng
        standard = np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None]
        wide = Mixture(*standard, widths=(1, 2, 3.5), portions=(0.4, 0.3, 0.3))
        allowed = is_allowed(self.simulator.mind, wide.draw(2048, rng)).mean()
        tries = round(count / max(allowed, 0.005))
        scores = wide.draw(tries, rng)
        self._rates.append(lambda scores, _: np.log(tries) + wide.log_density(scores))
        self._simulate(scores[is_allowed(self.simulator.mind, scores)])

    def survey(self, pool_size: float) -> bool:
        """Refit the surrogate, and draw a pool of this effective size. False if nothing fits x."""
        simulator, log_rate = self.simulator, log_total(self._log_rates)
        lately = self._log_rates[-1] - log_rate + np.log(len(self.scores) / self._last_batch)
        relevance = np.exp(lately).clip(1e-3, 1)
        self._surrogate = Surrogate(self.scores, self._law, relevance, simulator.noise)
        simulator.tune(self._typical)
        # Gaussians cannot follow a ridge that is much thinner than it is bent, so it is blurred.
        bend = (_BLUR * self.bandwidth) ** 2 * self._surrogate.bend(self._typical, self._rng)
        width = self._surrogate.scatter + self._surrogate.within + simulator.noise
        self._blur = Kernel.topping_up(bend, width, np.zeros(len(width)))
        mixture = cover(self._landscape, simulator.effect, self._reach, self._rng)
        if mixture is None:
            return False
        self._reach = np.maximum(self._reach, np.abs(mixture.means).max(axis=0) / 1.5)
        self._pool = self._draw_pool(mixture.defensive(), pool_size)
        pool = self._pool.draws
        weights = normalised(self._log_fit(pool))
        if not weights.any():
            return False
        self._typical = self._pool.scores[resample(weights, _PILOT, self._rng)]
        pull = np.vecdot(inverse(pool.covariance + self._blur.covariance), pool.miss[:, None, :])
        self._blur = self._blur._replace(slope=weights @ np.where(weights[:, None] > 0, pull, 0))
        self._kernel = self._choose_kernel(weights)
        return True

    def extend(self, count: int) -> None:
        """Simulate about this many of the pool's draws, where they tell most about the mean."""
        pool, surrogate, kernel, simulator = (
            self._pool,
            self._surrogate,
            self._kernel,
            self.simulator,
        )
        belief = conditioned(pool.draws, self._blur)
        # The square root of a simulation's expected squared weight has twice the scatter.
        spread = 2 * surrogate.scatter + surrogate.within + kernel.covariance

        def log_worth(scores: Array, log_prior_and_effect: Array) -> Array:
            log_prior, effect = log_prior_and_effect
            scale = surrogate.scale(scores)
            miss = surrogate.mean(scores) - np.sqrt(scale[:, 0]) * kernel.centre
            stake = np.log1p((effect - belief.mean) ** 2 / (belief.variance + 1e-300)) / 2
            fit = log_gaussian(miss, scale * spread + simulator.noise)
            return np.asarray(log_prior + fit + np.nan_to_num(stake))

        known = np.array([self.simulator.log_prior(pool.scores), pool.draws.effect])
        total = log_total(log_worth(pool.scores, known) - pool.log_rate)
        mixture, drawn, usable = pool.mixture, pool.drawn, len(pool.scores)

        def log_rate(scores: Array, log_prior_and_effect: Array) -> Array:
            available = np.log(drawn) + mixture.log_density(scores)
            advised = np.log(count * (1 - _BLIND_SHARE)) + log_worth(scores, log_prior_and_effect)
            blind = np.log(count * _BLIND_SHARE / usable) + available
            return np.asarray(np.minimum(available, np.logaddexp(advised - total, blind)))

        chance = np.exp(log_rate(pool.scores, known) - pool.log_rate)
        self._rates.append(log_rate)
        chosen = self._rng.random(len(chance)) < chance
        chosen[chance.argmax()] |= not chosen.any()
        self._simulate(pool.scores[chosen])

    def estimate(self) -> Estimate:
        simulated = self._simulated()
        held_out = self._surrogate.held_out
        imitated = self._imitation(self.scores, self._log_weight, simulated.effect, held_out)
        pool = self._pool
        known = np.array([self.simulator.log_prior(pool.scores), pool.draws.effect])
        log_rate = log_total(np.array([rate(pool.scores, known) for rate in self._rates]))
        found = estimate(
            simulated,
            imitated,
            pool.draws,
            np.exp(np.minimum(pool.log_rate - log_rate, 100)),
            self._kernel,
            self._blur,
        )
        error = np.hypot(found.effect.error, self.simulator.integration_error(found.effect.sd))
        return found._replace(effect=found.effect._replace(error=float(error)))

    def posterior_scores(self, count: int) -> Array:
        """Resampled simulations, each moved to where it would have had no miss."""
        found = conditioned(self._simulated(), self._kernel)
        if found.size < 20:  # unconverged: show what the estimate then rests on
            weights = conditioned(self._pool.draws, self._blur).weights
            return self._pool.scores[resample(weights, count, self._rng)]
        chosen = resample(found.weights, count, self._rng)
        scores, offsets = self.scores[chosen], found.offsets[chosen]
        slopes = np.linalg.lstsq(np.column_stack([np.ones(count), offsets]), scores)[0][1:]
        moved = scores - offsets @ slopes
        return np.where(np.isfinite(self.simulator.log_prior(moved))[:, None], moved, scores)

    def _simulate(self, scores: Array) -> None:
        law = self.simulator.misses(scores, self._rng)
        self._law = Law(*map(np.concatenate, zip(self._law, law, strict=True)))
        self.scores, self._last_batch = np.vstack([self.scores, scores]), len(scores)
        self._known = np.array(
            [self.simulator.log_prior(self.scores), self.simulator.effect(self.scores)]
        )
        self._log_rates = np.array([rate(self.scores, self._known) for rate in self._rates])

    @property
    def _log_weight(self) -> Array:
        log_weight = self.simulator.log_prior(self.scores) - log_total(self._log_rates)
        return np.where(np.isfinite(self._known[1]), log_weight, -np.inf)

    def _simulated(self) -> Draws:
        log_weight = self._log_weight + self._law.log_factor
        if self._kernel.root.size:  # an atom nearby says nothing about the density at 0
            log_weight = np.where(self._atoms(), -np.inf, log_weight)
        effect = self.simulator.effect(self.scores)
        draws = Draws(
            log_weight, effect, self._law.mean, self._law.covariance + self.simulator.noise
        )
        return draws.in_units_of(self._surrogate.scale(self.scores))

    def _atoms(self) -> Array:
        _, group, counts = np.unique(
            self._law.mean, axis=0, return_inverse=True, return_counts=True
        )
        repeats = counts[group.ravel()]
        exact = ~self._law.covariance.any(axis=(1, 2))
        return np.asarray(exact & (repeats >= max(3, _ATOM_SHARE * len(repeats))))

    def _choose_kernel(self, weights: Array) -> Kernel:
        surrogate, noise = self._surrogate, self.simulator.noise
        scale = np.exp(weights @ np.log(surrogate.scale(self._pool.scores).ravel()))
        wanted = self.bandwidth**2 * surrogate.scatter + self._blur.covariance
        kernel = Kernel.topping_up(wanted, surrogate.within + noise / scale, self._blur.slope)
        hits = (self._law.mean**2 < 9 * noise.diagonal()).all(axis=1)
        return kernel.narrowed(0) if (hits & self._atoms()).any() else kernel

    def _imitation(
        self, scores: Array, log_weight: Array, effect: Array, miss: Array | None = None
    ) -> Draws:
        surrogate, scale = self._surrogate, self._surrogate.scale(scores)
        covariance = scale * (surrogate.scatter + surrogate.within) + self.simulator.noise
        miss = surrogate.mean(scores) if miss is None else miss
        return Draws(log_weight, effect, miss, covariance).in_units_of(scale)

    def _landscape(self, scores: Array) -> tuple[Array, Array]:
        surrogate, noise = self._surrogate, self.simulator.noise
        spread = surrogate.scatter + surrogate.within + self._blur.covariance
        miss = surrogate.mean(scores)
        white, log_det = whitened(miss, surrogate.scale(scores).ravel(), spread, noise)
        height = self.simulator.log_prior(scores) - (np.vecdot(white, white) + log_det) / 2
        return np.where(np.isnan(height), -np.inf, height), white

    def _log_fit(self, draws: Draws) -> Array:
        return draws.log_weight + log_gaussian(draws.miss, draws.covariance + self._blur.covariance)

    def _draw_pool(self, mixture: Mixture, size: float) -> Pool:
        parts, logs = [], []
        for step in range(1, _MOST_POOL_STEPS * max(1, round(size / 8000)) + 1):
            scores = mixture.draw(_POOL_STEP, self._rng)
            log_prior, effect = self.simulator.log_prior(scores), self.simulator.effect(scores)
            kept = np.isfinite(log_prior + effect)
            scores, log_density = scores[kept], mixture.log_density(scores)[kept]
            draws = self._imitation(scores, log_prior[kept] - log_density, effect[kept])
            parts.append((scores, log_density, *draws))
            logs.append(self._log_fit(draws))
            count = step * _POOL_STEP
            if effective_size(normalised(np.concatenate(logs))) >= size:
                break
        scores, log_density, log_weight, *rest = map(np.concatenate, zip(*parts, strict=True))
        draws = Draws(log_weight - np.log(count), *rest)
        return Pool(mixture, scores, log_density + np.log(count), count, draws)
