"""Real training sets check the large-sample law, and correct the effect for what it gets wrong.

Each set is tried at three points on a line through a posterior draw, along which the effect
changes. Only a likelihood ratio that varies along such lines can move the effect. The set's own
luck is nearly the same at all three, so it cancels, and a few sets suffice.
"""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.accuracy import DRAWS_FOR_A_POSTERIOR, Belief, Estimate, Goal
from twostep.engines.simulation.large_sample.posterior import Posterior, modes
from twostep.engines.simulation.large_sample.ridge import (
    Sample,
    broad_sample,
    is_nearest,
    refined,
    sample,
)
from twostep.engines.simulation.weights import (
    NORMAL_POINTS,
    effective_size,
    normalised,
    or_impossible,
    resample,
)

_POOL_SHARE = 0.9  # of the tolerance, for the sampling error under the law
_FIRST_SETS = 12
_BATCH_ROWS = 2**15
_MOST_SETS = 1024  # each step of effort gives four times as many
_MOST_ROWS = 2**23
_MOST_CORRECTION = 0.4  # sds. A law that is further off has not drawn in the right place
_UNSURE_CORRECTION = 0.1  # the share of a correction that three points are taken to miss
_MOST_LOG_RATIO = 1.0  # of the marginal likelihoods, for each √prediction


class Lines(NamedTuple):
    """Arrays shaped (sets, 3)."""

    weights: Array
    """Under the law."""
    effect: Array
    log_ratio: Array
    """Of the real set's likelihood to the law's; NaN where the set is too small to have one."""


def checked_belief(posterior: Posterior, goal: Goal, rng: np.random.Generator) -> Belief | None:
    """None if the posterior could not be sampled. Without predictions there is nothing to check."""
    pool = sample(*modes(posterior, rng), rng)
    pool = pool and refined(pool, goal._replace(share=_POOL_SHARE), rng)
    if not posterior.law and (pool is None or goal.shortfall(pool.estimate()) > 1):
        pool = broad_sample(pool.posterior if pool else posterior, goal, rng)
    if pool is None:
        return None
    found = corrected = pool.estimate()
    if not found.size:
        return None
    fits = 0
    if posterior.law:
        n = posterior.law.scenario.predictor.n
        budget = min(_MOST_SETS, _MOST_ROWS // n) * 4**goal.effort
        lines, corrected = None, found.with_error(found.effect.sd)
        wanted = _FIRST_SETS * 4**goal.effort if goal.shortfall(found) <= 1 else 0
        while fits < wanted:
            lines = _more_lines(pool, lines, wanted - fits, n, rng)
            fits, corrected = len(lines.effect), _corrected(found, lines, len(posterior.law.at))
            if goal.wanted(corrected) > 1:
                wanted = _sets_wanted(found, corrected, fits, goal, budget)

    def draw(count: int) -> Array:
        draws = refined(pool, Goal(goal.effort, DRAWS_FOR_A_POSTERIOR), rng).joined()
        mean, sd = found.effect[:2]
        tilt = np.nan_to_num((corrected.effect.mean - mean) / sd * (draws.effect - mean) / sd)
        chosen = resample(normalised(draws.log_weight + np.clip(tilt, -2, 2)), count, rng)
        return posterior.scores(draws.points[chosen])

    return Belief(corrected, fits, draw)


def _sets_wanted(found: Estimate, corrected: Estimate, sets: int, goal: Goal, budget: int) -> int:
    """No more if the budget would not do, so that the fallback need not wait."""
    before = goal.shortfall(found)
    if sets * (goal.shortfall(corrected) - before) > 2 * budget * (1 - before):
        return sets
    is_close_call = goal.shortfall(corrected) <= 1
    if is_close_call and corrected.effect.error < 1.1 * found.effect.error:
        return sets
    return min(2 * sets, budget // 8 if is_close_call else budget)


def _more_lines(
    pool: Sample, lines: Lines | None, count: int, n: int, rng: np.random.Generator
) -> Lines:
    posterior, size = pool.posterior, int(np.clip(_BATCH_ROWS // n, 1, _FIRST_SETS))
    assert posterior.law is not None
    assert posterior.shown is not None
    points, weights = _lines(pool, -(-count // size) * size, rng)
    (observed, noise), loading = posterior.observed(points), posterior.shown.loading
    observed, noise = observed @ loading, loading.T * noise @ loading
    scores, first = posterior.scores(points), len(lines.effect) // size if lines else 0
    ratios = [
        posterior.law.in_real_sets(scores[i : i + size], observed[i : i + size], noise, batch)
        for batch, i in enumerate(range(0, len(points), size), first)
    ]
    effect = posterior.effect(points.reshape(-1, points.shape[-1])).reshape(weights.shape)
    new = Lines(weights, np.where(weights > 0, effect, 0), np.concatenate(ratios))
    return Lines(*map(np.concatenate, zip(lines, new, strict=True))) if lines else new


def _lines(pool: Sample, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points (lines, 3, dimension), with weights that make them a sample of the posterior."""
    posterior, draws, (mean, sd, *_) = pool.posterior, pool.joined(), pool.estimate().effect
    weights, strata = normalised(draws.log_weight), pool.strata
    # A minor mode far from the mean needs more lines than its mass would give it.
    away = np.bincount(strata, weights * np.nan_to_num((draws.effect - mean) / sd))
    stakes = 1 + np.nan_to_num(away / np.bincount(strata, weights)) ** 2
    chosen = resample(weights * stakes[strata], count, rng)
    nodes, shares = np.transpose(NORMAL_POINTS)
    centres = np.array([proposal.chart.peak.point for proposal in pool.proposals])
    points = np.zeros((count, len(nodes), posterior.dimension))
    line_weights = np.zeros((count, len(nodes)))
    for index in np.unique(strata[chosen]):
        proposal, own = pool.proposals[index], strata[chosen] == index
        position = draws.coordinates @ proposal.gradient / (proposal.line @ proposal.gradient)
        within = weights * (strata == index) / weights[strata == index].sum()
        middle = within @ position
        wanted = middle + np.sqrt(within @ (position - middle) ** 2) * nodes
        steps = (wanted - position[chosen[own], None])[..., None] * proposal.line
        flat = (draws.coordinates[chosen[own], None] + steps).reshape(-1, posterior.dimension)
        flat = proposal.chart.points(posterior, flat)
        counts = is_nearest(proposal.chart, centres, flat) & np.isfinite(posterior.effect(flat))
        height = np.where(counts, posterior.survey(flat)[0], -np.inf).reshape(-1, len(nodes))
        logs = height + nodes**2 / 2 + np.log(shares)
        points[own] = flat.reshape(-1, len(nodes), posterior.dimension)
        line_weights[own] = [normalised(line) / stakes[index] for line in logs]
    return points, line_weights / line_weights.sum() * count


def _corrected(found: Estimate, lines: Lines, predictions: int) -> Estimate:
    """The law's estimate, plus the change that the real sets' likelihoods make on the lines."""
    known = ~np.isnan(lines.log_ratio)
    (mean, sd, error, p_negative), law = found.effect, lines.weights * known
    logs = or_impossible(np.log(law) + lines.log_ratio)
    law, real = law / law.sum(), normalised(logs.ravel()).reshape(law.shape)
    log_ratio = np.log(np.exp(logs).sum() / (lines.weights * known).sum())
    if not abs(log_ratio) < _MOST_LOG_RATIO * np.sqrt(predictions):
        return found.with_error(sd, 1.0)
    if not found.sd_error:
        return found

    scaled = (lines.effect - mean) / sd
    parts = []
    for weights in (real, law):
        centre = (weights * scaled).sum()
        square = (scaled - centre) ** 2
        spread = (weights * square).sum()
        below = (weights * (lines.effect < 0)).sum()
        influence = (weights * np.array([scaled - centre, (square - spread) / 2])).sum(axis=-1)
        parts.append((np.array([centre, spread, below]), influence))
    (shift, growth, more_below), influence = parts[0][0] - parts[1][0], parts[0][1] - parts[1][1]
    # Few sets tell their own scatter poorly.
    caution = 1 + 3 / max(effective_size(real.sum(axis=-1)) - 1, 1e-3)
    of_mean, of_sd = caution * np.linalg.norm(influence, axis=-1)
    if not max(abs(shift), abs(growth)) < _MOST_CORRECTION:
        return found.with_error(sd * np.hypot(of_mean, _UNSURE_CORRECTION), 1.0)
    unknown = (lines.weights * ~known).sum() / lines.weights.sum()
    p_negative = np.clip(p_negative + more_below, 0, 1)
    numbers = (mean + sd * shift, sd * np.sqrt(1 + growth), error, p_negative)
    effect = EffectSummary(*map(float, numbers))
    of_mean = np.linalg.norm([of_mean, _UNSURE_CORRECTION * shift, unknown])
    return found._replace(effect=effect).with_error(sd * of_mean, of_sd)
