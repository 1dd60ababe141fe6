"""Real training sets check the large-sample law, and correct the effect for what it gets wrong.

Each set is tried at three points on a line through a posterior draw, along which the effect
changes. Only a likelihood ratio that varies along such lines can move the effect. The set's own
luck is nearly the same at all three, so it cancels, and a few sets suffice.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.accuracy import DRAWS_FOR_A_POSTERIOR, Belief, Estimate, Goal
from twostep.engines.simulation.large_sample.importance import Sample, broad_sample, sample_at_modes
from twostep.engines.simulation.large_sample.posterior import FEW_DIMENSIONS, Posterior
from twostep.engines.simulation.weights import (
    NORMAL_POINTS,
    effective_size,
    normalised,
    or_impossible,
    resample,
)

_FIRST_ROWS = 2**14  # small sets are cheap, and more of them show rarer faults
_LEAST_SETS, _USUAL_SETS, _MOST_FIRST_SETS = 8, 12, 96
_USUAL_ROWS = 2**17  # the law's error falls with the size of a set, so fewer large ones will do
_ROWS_PER_DRAW = 64  # of real sets, that cost as much as a draw under the law
_SURPLUS, _MOST_GROWTH = 1.05, 2.5
_CLOSE_CALL_WORK, _CLOSE_CALL_DRAWS = 5, 8000  # times what converging took, or else this much
_BATCH_ROWS = 10_000  # a batch's arrays then stay in the processor's cache
_MOST_SETS = 1024  # each step of effort gives four times as many
_MOST_ROWS = 2**23
_MOST_CORRECTION = 0.25  # sds. A law that is further off has not drawn in the right place
_UNSURE_CORRECTION = 0.12  # the share of a correction that three points are taken to miss
_CAUTION = 3  # about what Student's t adds to an error, times the degrees of freedom
_CANDIDATES = 128  # lines, among which those with the most at stake are favoured
_MOST_STAKES = 100
_SMOOTHING = 0.5  # normal scores either side of a node, over which the sample's quantiles are read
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
    posterior, _, pool = sample_at_modes(posterior, goal, rng)
    if not posterior.law and (pool is None or goal.shortfall(pool.estimate) > 1):
        broad = broad_sample(posterior, rng)
        pool = broad.refined(goal, rng) if broad else pool
    if pool is None or not pool.estimate.size:
        return None
    pool, corrected, sets = _checked(pool, goal, rng)

    def draw(count: int) -> Array:
        draws = pool.refined(Goal(goal.effort, DRAWS_FOR_A_POSTERIOR), rng).draws
        mean, sd = pool.estimate.effect[:2]
        tilt = np.nan_to_num((corrected.effect.mean - mean) / sd * (draws.effect - mean) / sd)
        chosen = resample(normalised(draws.log_weight + np.clip(tilt, -1, 1)), count, rng)
        return posterior.scores(draws.points[chosen])

    is_trusted = pool.is_plain or posterior.dimension > FEW_DIMENSIONS
    is_final = posterior.evidence.is_blurred or (is_trusted and goal.shortfall(corrected) <= 1)
    return Belief(corrected, sets, draw, is_final)


def _checked(pool: Sample, goal: Goal, rng: np.random.Generator) -> tuple[Sample, Estimate, int]:
    """More draws or more real sets, whichever lowers the error more cheaply."""
    law, lines = pool.posterior.law, None
    if goal.shortfall(pool.estimate) > 1:
        return pool, pool.estimate.with_error(pool.estimate.effect.sd if law else 0), 0
    n, sets, allowed = law.scenario.predictor.n if law else 0, 0, np.inf
    most_sets = min(_MOST_SETS, _MOST_ROWS // max(n, 1)) * 4**goal.effort
    more_sets = _first_sets(n, len(law.at)) if law else 0
    while True:
        if more_sets > 0:
            lines = _more_lines(pool, lines, more_sets, n, rng)
            sets = len(lines.effect)
        found = corrected = pool.estimate
        if law and lines:
            corrected = _corrected(found, lines, len(law.at))
        wanted, of_draws = goal.wanted(corrected), min(goal.wanted(found), goal.wanted(corrected))
        work = np.array([len(pool.draws.effect), sets * (1 + n / _ROWS_PER_DRAW)])
        has_converged = goal.shortfall(corrected) <= 1
        if has_converged and law:
            allowed = min(allowed, max(_CLOSE_CALL_WORK * work.sum(), _CLOSE_CALL_DRAWS))
        is_hopeless = sets * (goal.shortfall(corrected) - goal.shortfall(found)) > 2 * most_sets
        if wanted <= 1 or (has_converged and work.sum() > allowed) or is_hopeless:
            return pool, corrected, sets
        # The cheapest way to the goal gives each source work in proportion to this.
        shares = np.sqrt(np.array([of_draws, wanted - of_draws]) * work)
        growth = np.nan_to_num(shares * shares.sum() / work, nan=0, posinf=_MOST_GROWTH)
        more_sets = min(
            int(sets * (np.clip(_SURPLUS * growth[1], 1, _MOST_GROWTH) - 1)), most_sets - sets
        )
        if (growth[0] > 1 or more_sets <= 0) and not pool.is_spent(goal):
            pool = pool.grown(growth[0], rng)
        elif more_sets <= 0:
            return pool, corrected, sets


def _first_sets(n: int, predictions: int) -> int:
    """More than a pair of predictions make each set noisier, so that it would take more anyway."""
    usual = np.clip(_USUAL_ROWS // n, _LEAST_SETS, _USUAL_SETS * (1 + (predictions > 2)))
    return int(np.clip(_FIRST_ROWS // n, usual, _MOST_FIRST_SETS))


def _more_lines(
    pool: Sample, lines: Lines | None, count: int, n: int, rng: np.random.Generator
) -> Lines:
    posterior, size = pool.posterior, int(np.clip(_BATCH_ROWS // n, 1, _MOST_FIRST_SETS // 2))
    assert posterior.law is not None
    assert posterior.shown is not None
    points, weights = _lines(pool, -(-count // size) * size, rng)
    (observed, noise), loading = posterior.observed(points), posterior.shown.loading
    first = len(lines.effect) // size if lines else 0
    log_ratio = posterior.law.against_real_sets(
        posterior.scores(points), observed @ loading, loading.T * noise @ loading, first, size
    )
    effect = posterior.effect(points.reshape(-1, points.shape[-1])).reshape(weights.shape)
    weights = np.where(np.isfinite(effect), weights, 0)
    new = Lines(weights, np.where(weights > 0, effect, 0), log_ratio)
    return Lines(*map(np.concatenate, zip(lines, new, strict=True))) if lines else new


def _lines(pool: Sample, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points (lines, 3, dimension), with weights that make them a sample of the posterior."""
    posterior, draws, (mean, sd, *_) = pool.posterior, pool.draws, pool.estimate.effect
    weights, shape = normalised(draws.log_weight), (len(NORMAL_POINTS), posterior.dimension)
    drawn = resample(weights, max(_CANDIDATES, 2 * count), rng)
    steps, straight = np.zeros((2, len(drawn), *shape))
    widths, owners = np.zeros(steps.shape[:2]), pool.owners[drawn]
    for index in np.unique(owners):
        stratum, own = pool.strata[index], owners == index
        chart, proposal = stratum.chart, stratum.proposals[-1]
        position = draws.coordinates @ proposal.gradient / (proposal.line @ proposal.gradient)
        within = (pool.owners == index) & (weights > 0)
        wanted, widths[own] = _nodes(position[within], weights[within])
        steps[own] = (wanted - position[drawn[own], None])[..., None] * proposal.line
        straight[own] = draws.points[drawn[own], None] + steps[own] @ chart.axes.T
    # A line far from the mean needs more sets than its mass would give it.
    gaps = (posterior.effect(straight.reshape(-1, shape[1])).reshape(widths.shape) - mean) / sd
    shares = [share for _, share in NORMAL_POINTS]
    stakes = 1 + np.nan_to_num(gaps**2, posinf=0).clip(0, _MOST_STAKES) @ shares
    chosen = resample(stakes, count, rng)

    points, line_weights = straight[chosen], np.zeros((count, shape[0]))
    for index in np.unique(owners[chosen]):
        chart, own = pool.strata[index].chart, owners[chosen] == index
        coordinates = draws.coordinates[drawn[chosen[own]], None] + steps[chosen[own]]
        flat = chart.points(coordinates.reshape(-1, shape[1]))
        height = np.where(chart.holds(flat), posterior.survey(flat)[0], -np.inf)
        logs = height.reshape(-1, shape[0]) + np.log(widths[chosen[own]])
        points[own], line_weights[own] = flat.reshape(-1, *shape), list(map(normalised, logs))
    return points, line_weights * (stakes.mean() / stakes[chosen, None])


def _nodes(position: Array, weights: Array) -> tuple[Array, Array]:
    """Gauss–Hermite nodes in the normal scores of this sample, and the width that each covers."""
    scores, shares = np.transpose(NORMAL_POINTS)
    levels = scipy.special.ndtr(scores + _SMOOTHING * np.array([[-1], [0], [1]]))
    below, at, above = np.quantile(position, levels, weights=weights, method="inverted_cdf")
    return (below + at + above) / 3, shares * np.exp(scores**2 / 2) * (above - below + 1e-9)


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
    caution = 1 + _CAUTION / max(effective_size(real.sum(axis=-1)) - 1, 1e-3)
    of_mean, of_sd = caution * np.linalg.norm(influence, axis=-1)
    if not max(abs(shift) - 2 * of_mean, abs(growth) / 2 - 2 * of_sd) < _MOST_CORRECTION:
        return found.with_error(sd * np.hypot(of_mean, _UNSURE_CORRECTION), 1.0)
    unknown = (lines.weights * ~known).sum() / lines.weights.sum()
    p_negative = np.clip(p_negative + more_below, 0, 1)
    numbers = (mean + sd * shift, sd * np.exp(growth / 2), error, p_negative)
    effect = EffectSummary(*map(float, numbers))
    of_mean = np.linalg.norm([of_mean, _UNSURE_CORRECTION * shift, unknown])
    return found._replace(effect=effect).with_error(sd * of_mean, of_sd)
