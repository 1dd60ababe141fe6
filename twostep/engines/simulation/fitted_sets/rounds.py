"""Adaptive importance sampling in rounds: simulate, refit the surrogate, choose where next.

All simulations so far are weighted as draws from the sum of all rounds' rates (the balance
heuristic of Veach and Guibas 1995).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.fitted_sets.kernel import Draws, Kernel, conditioned
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.engines.simulation.fitted_sets.surrogate import Surrogate
from twostep.engines.simulation.fitted_sets.warp import Warp
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Landscape
from twostep.engines.simulation.search import cover, first_reach, further_reach
from twostep.engines.simulation.weights import (
    effective_size,
    inverse,
    log_gaussian,
    log_total,
    normalised,
    or_impossible,
    resample,
    whitened,
)
from twostep.predictors.interface import Law
from twostep.worlds.equations.priors import draw_scores, is_allowed

_PILOT = 32
_FIRST_WIDTHS, _FIRST_PORTIONS = (1, 2, 3.5), (0.4, 0.3, 0.3)  # of the prior, in the first round
_CUT_PROBES, _LEAST_ALLOWED = 2048, 0.005
_LEAST_RELEVANCE = 1e-3  # of a far simulation to the surrogate, which must not lose its way there
_POOL_STEP = 4096
_POOL_WASTE = 8  # draws for each effective one that is wanted, at most
_LEAST_POOL_STEPS = 24
_BLUR = 0.3  # of how far the surrogate's ridge bends, times the bandwidth
_ODD_BANDWIDTH = 0.3  # the widest, where the simulations do not scatter as the surrogate does
_BLIND_SHARE = 0.15  # of a batch, placed without the surrogate's advice
_ATOM_SHARE, _LEAST_REPEATS = 0.02, 3  # a prediction that so many of the fits give is an atom
_FEW_FITTED = 0.002
_HIT = 3  # sds of the noise

Rate = Callable[[Array, Array], Array]
"""From z-scores, and their log prior and effect, to a round's log density times its size."""


class Simulations(NamedTuple):
    scores: Array
    law: Law
    """Of the misses, as the simulator gave it."""
    rates: tuple[Rate, ...]
    last_batch: int
    warp: Warp

    def with_batch(self, scores: Array, law: Law, rate: Rate) -> "Simulations":
        law = Law(*map(np.concatenate, zip(self.law, law, strict=True)))
        rates = (*self.rates, rate)
        return Simulations(np.vstack([self.scores, scores]), law, rates, len(scores), self.warp)

    def log_rates(self, scores: Array, known: Array) -> Array:
        return np.array([rate(scores, known) for rate in self.rates])

    @property
    def is_fitted(self) -> NDArray[np.bool_]:
        """Which sets gave a prediction, and not a law."""
        return np.asarray(~self.law.covariance.any(axis=(1, 2)))

    @property
    def atoms(self) -> NDArray[np.bool_]:
        means = self.law.mean
        _, group, counts = np.unique(means, axis=0, return_inverse=True, return_counts=True)
        is_common = counts[group.ravel()] >= max(_LEAST_REPEATS, _ATOM_SHARE * len(means))
        return np.asarray(is_common & self.is_fitted)


class Pool(NamedTuple):
    """Cheap draws from the surrogate's posterior, among which the next batch is chosen."""

    mixture: Mixture
    drawn: int
    scores: Array
    log_rate: Array
    """The log density of the draws, times their number."""
    known: Array
    """Their log prior and their effect."""
    draws: Draws


class Survey(NamedTuple):
    """What the simulations so far say of where the posterior lies."""

    evidence: Evidence
    surrogate: Surrogate
    pool: Pool
    blur: Kernel
    """Added to the surrogate's scatter, where its ridge would be too thin to sample."""
    kernel: Kernel
    typical: Array
    reach: Array


def explore(
    simulator: Simulator, evidence: Evidence, count: int, rng: np.random.Generator
) -> Simulations:
    """The first round, from the prior at several widths."""
    standard = np.ones(1), np.zeros((1, evidence.dimension)), np.eye(evidence.dimension)[None]
    wide = Mixture(*standard, _FIRST_WIDTHS, _FIRST_PORTIONS)
    allowed = is_allowed(evidence.mind, wide.draw(_CUT_PROBES, rng)).mean()
    tries = round(count / max(allowed, _LEAST_ALLOWED))
    scores = wide.draw(tries, rng)
    scores = scores[is_allowed(evidence.mind, scores)]
    law = simulator.misses(scores, rng)

    def rate(scores: Array, _: Array) -> Array:
        return np.asarray(np.log(tries) + wide.log_density(scores))

    return Simulations(scores, law, (rate,), len(scores), Warp.suiting(simulator, scores, law))


def survey(
    done: Simulations,
    noise: Array,
    start: Evidence | Survey,
    bandwidth: float,
    pool_size: float,
    rng: np.random.Generator,
) -> Survey | None:
    """Refit the surrogate, and draw a pool of this effective size. None if it finds no mass.

    `bandwidth` is the kernel's width, as a share of the simulations' scatter.
    """
    if isinstance(start, Survey):
        evidence, typical, reach = start.evidence, start.typical, start.reach
    else:
        evidence, reach = start, first_reach(start.dimension)
        typical = draw_scores(evidence.mind, _PILOT, rng)
    evidence = evidence.tuned(typical)
    log_rates = done.log_rates(done.scores, known_at(evidence, done.scores))
    lately = log_rates[-1] - log_total(log_rates) + np.log(len(done.scores) / done.last_batch)
    relevance = np.nan_to_num(np.exp(lately)).clip(_LEAST_RELEVANCE, 1)
    surrogate = Surrogate(done.scores, done.warp(done.law), relevance, noise)
    # Gaussians cannot follow a ridge that is much thinner than it is bent, so it is blurred.
    bend = (_BLUR * bandwidth) ** 2 * surrogate.bend(typical, rng)
    spread = surrogate.scatter + surrogate.within
    blur = Kernel.topping_up(bend, spread + noise, np.zeros(len(noise)))

    def heights(scores: Array) -> tuple[Array, Array]:
        covariance = surrogate.scale(scores) * (spread + blur.covariance) + noise
        miss, log_width = whitened(surrogate.mean(scores), covariance)
        return or_impossible(
            evidence.log_prior(scores) - np.vecdot(miss, miss) / 2 - log_width
        ), miss

    landscape = Landscape(heights, evidence.log_likelihood if evidence.patients else None)
    mixture = cover(landscape, evidence.effect, reach, rng)
    if mixture is None:
        return None
    pool = _pool(mixture.defensive(), evidence, surrogate, blur, pool_size, rng)
    weights = normalised(_log_fit(pool.draws, blur))
    if not weights.any():
        return None
    pull = np.vecdot(inverse(pool.draws.covariance + blur.covariance), pool.draws.miss[:, None, :])
    blur = blur._replace(slope=weights @ np.where(weights[:, None] > 0, pull, 0))

    bandwidth = bandwidth if surrogate.is_normal else min(bandwidth, _ODD_BANDWIDTH)
    scale = np.exp(weights @ np.log(surrogate.scale(pool.scores).ravel()))
    scatter, own = surrogate.scatter, surrogate.within
    if np.average(done.is_fitted, weights=relevance) > _FEW_FITTED:
        scatter, own = scatter + own, 0 * own  # these get no help from the others' laws
    kernel = Kernel.topping_up(
        bandwidth**2 * scatter + blur.covariance, own + noise / scale, blur.slope
    )
    if (done.atoms & (done.law.mean**2 < _HIT**2 * noise.diagonal()).all(axis=1)).any():
        kernel = kernel.narrowed(0)
    typical = pool.scores[resample(weights, _PILOT, rng)]
    return Survey(evidence, surrogate, pool, blur, kernel, typical, further_reach(reach, mixture))


def extend(
    done: Simulations, simulator: Simulator, found: Survey, count: int, rng: np.random.Generator
) -> Simulations:
    """Simulate about this many of the pool's draws, where they tell most about the mean."""
    _, surrogate, pool, blur, kernel, *_ = found
    mean, variance = conditioned(pool.draws, blur)[:2]
    # The square root of a simulation's expected squared weight has twice the scatter.
    spread = 2 * surrogate.scatter + surrogate.within + kernel.covariance

    def log_worth(scores: Array, known: Array) -> Array:
        (log_prior, effect), scale = known, surrogate.scale(scores)
        miss = surrogate.mean(scores) - np.sqrt(scale[:, 0]) * kernel.centre
        stake = np.log1p((effect - mean) ** 2 / variance) / 2
        fit = log_gaussian(miss, scale * spread + simulator.noise)
        return np.asarray(log_prior + fit + np.nan_to_num(stake, posinf=0))

    total = log_total(log_worth(pool.scores, pool.known) - pool.log_rate)
    mixture, drawn, usable = pool.mixture, pool.drawn, len(pool.scores)

    def rate(scores: Array, known: Array) -> Array:
        available = np.log(drawn) + mixture.log_density(scores)
        advised = np.log(count * (1 - _BLIND_SHARE)) + log_worth(scores, known) - total
        blind = np.log(count * _BLIND_SHARE / usable) + available
        return np.asarray(np.minimum(available, np.logaddexp(advised, blind)))

    chance = np.exp(rate(pool.scores, pool.known) - pool.log_rate)
    chosen = rng.random(len(chance)) < chance
    chosen[chance.argmax()] |= not chosen.any()
    return done.with_batch(pool.scores[chosen], simulator.misses(pool.scores[chosen], rng), rate)


def weighted(done: Simulations, found: Survey) -> tuple[Draws, Draws]:
    """The simulations, and the surrogate's imitation of them at the same parameters."""
    surrogate, (log_prior, effect) = (
        found.surrogate,
        (known := known_at(found.evidence, done.scores)),
    )
    log_weight = log_prior - log_total(done.log_rates(done.scores, known))
    log_weight = np.where(np.isfinite(effect), log_weight, -np.inf)
    law = done.warp(done.law._replace(covariance=done.law.covariance + surrogate.noise))
    real = log_weight + law.log_factor
    if found.kernel.root.size:  # an atom nearby says nothing about the density at 0
        real = np.where(done.atoms, -np.inf, real)
    simulated = Draws(real, effect, law.mean, law.covariance)
    return (
        simulated.in_units_of(surrogate.scale(done.scores)),
        _imitation(surrogate, done.scores, log_weight, effect, surrogate.held_out),
    )


def known_at(evidence: Evidence, scores: Array) -> Array:
    return np.array([evidence.log_prior(scores), evidence.effect(scores)])


def _imitation(
    surrogate: Surrogate, scores: Array, log_weight: Array, effect: Array, miss: Array
) -> Draws:
    scale = surrogate.scale(scores)
    covariance = scale * (surrogate.scatter + surrogate.within) + surrogate.noise
    return Draws(log_weight, effect, miss, covariance).in_units_of(scale)


def _log_fit(draws: Draws, blur: Kernel) -> Array:
    return draws.log_weight + log_gaussian(draws.miss, draws.covariance + blur.covariance)


def _pool(
    mixture: Mixture,
    evidence: Evidence,
    surrogate: Surrogate,
    blur: Kernel,
    size: float,
    rng: np.random.Generator,
) -> Pool:
    parts, logs = [], []
    for _ in range(max(_LEAST_POOL_STEPS, round(_POOL_WASTE * size / _POOL_STEP))):
        scores = mixture.draw(_POOL_STEP, rng)
        known = known_at(evidence, scores)
        kept = np.isfinite(known.sum(axis=0))
        scores, (log_prior, effect) = scores[kept], known[:, kept]
        log_density = mixture.log_density(scores)
        draws = _imitation(
            surrogate, scores, log_prior - log_density, effect, surrogate.mean(scores)
        )
        parts.append((scores, log_density, log_prior, *draws))
        logs.append(_log_fit(draws, blur))
        if effective_size(normalised(np.concatenate(logs))) >= size:
            break
    drawn = len(parts) * _POOL_STEP
    scores, log_density, log_prior, log_weight, *rest = map(
        np.concatenate, zip(*parts, strict=True)
    )
    draws, known = Draws(log_weight - np.log(drawn), *rest), np.array([log_prior, rest[0]])
    return Pool(mixture, drawn, scores, log_density + np.log(drawn), known, draws)
