"""The CATE that an agent believes in before it has met anyone.

Evenly spread points cover the prior. Under a log link most of the mean, and more of the variance,
can lie beyond them. Then further points go where |CATE| and CATE² times the prior peak.
"""

from collections.abc import Iterator

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.accuracy import TOLERANCE
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Landscape, peaks
from twostep.engines.simulation.weights import log_total, normalised
from twostep.errors import InputError
from twostep.worlds.equations.priors import even_normal_points, prior_points

_PILOT = 32
_LIGHT_KURTOSIS = 15  # up to here, the even points have seen the tails that matter
_STARTS = 3  # for each sign of the CATE
_TAIL_POINTS = (1024, 8192)  # for each peak, tried in turn
_WIDTHS = (1.0, 1.7)
_BLOCKS = 8  # of the even points, whose scatter gives the error
_LARGEST = 1e150  # whose square is still a number
_FARTHEST = 38  # prior sds, at which the prior's density underflows
_BEYOND = 1.1  # a climb that overflow has stopped is this near to it
_MOST_SD_ERROR = 0.1


def prior_effect(evidence: Evidence) -> tuple[EffectSummary, bool]:
    """And whether it can be trusted. Raises InputError if the mean is too large to exist."""
    points = prior_points(evidence.mind)
    evidence = evidence.tuned(points[:_PILOT])
    effect = evidence.effect(points)
    points, effect = points[~np.isnan(effect)], effect[~np.isnan(effect)]
    if not len(effect):
        return EffectSummary(*[np.nan] * 4), False
    if np.abs(effect).max() > _LARGEST:
        raise _too_wide(evidence, points[np.abs(effect).argmax()])
    mean, sd = float(effect.mean()), float((effect - effect[0]).std())
    if sd <= 1e-11 * abs(mean) or np.mean(((effect - mean) / sd) ** 4) < _LIGHT_KURTOSIS:
        error = np.hypot(_error(np.ones(len(effect)), effect), evidence.integration_error(sd))
        return EffectSummary(mean, sd, float(error), float((effect < 0).mean())), True

    centre = float(np.median(effect))
    of_mean, of_variance = (list(_tails(evidence, points, effect, centre, p)) for p in (1, 2))
    if runaway := [point for point in of_mean if _runs_away(evidence, point)]:
        raise _too_wide(evidence, runaway[0])
    within_reach = [point for point in of_variance if not _runs_away(evidence, point)]
    means = np.array([0 * points[0], *of_mean, *within_reach])
    for count in _TAIL_POINTS:
        found, is_settled = _around(evidence, means, count)
        if is_settled:
            break
    return found, is_settled and len(within_reach) == len(of_variance)


def _around(evidence: Evidence, means: Array, count: int) -> tuple[EffectSummary, bool]:
    """By importance sampling, from the prior shifted to each of these means."""
    dimension = evidence.dimension
    widths = np.array(_WIDTHS) ** min(1, np.sqrt(len(_WIDTHS) / dimension))
    offsets = even_normal_points(dimension, count)[:, None, None] * widths[:, None]
    scores = (means[:, None] + offsets).reshape(-1, dimension)
    identities = np.tile(np.eye(dimension), (len(means), 1, 1))
    proposal = Mixture(np.ones(len(means)), means, identities, tuple(widths), (1.0, 1.0))
    effect = evidence.effect(scores)
    log_weight = evidence.log_prior(scores) - proposal.log_density(scores)
    log_weight[~np.isfinite(effect)], effect = -np.inf, np.where(np.isfinite(effect), effect, 0)
    log_weight -= log_total(log_weight)

    # The terms are tiny weights times huge numbers, so they are formed in logs.
    weights = np.exp(log_weight)
    mean = float(np.sign(effect) @ np.exp(log_weight + np.log(np.abs(effect))))
    gap = np.log(np.abs(effect - mean))
    sd, spread = (float(np.exp(log_total(log_weight + p * gap) / p)) for p in (2, 1))
    error, sd_error = _error(weights, effect), np.linalg.norm(normalised(log_weight + 2 * gap))
    is_settled = error <= TOLERANCE * spread and sd_error <= _MOST_SD_ERROR and sd < _LARGEST
    found = EffectSummary(mean, min(sd, _LARGEST), error, float(weights @ (effect < 0)))
    return found, bool(is_settled)


def _error(weights: Array, effect: Array) -> float:
    """Of the weighted mean. Each block of the even points is spread evenly too."""
    blocks = zip(*(np.array_split(a, _BLOCKS) for a in (weights, effect)), strict=True)
    means = [block @ values / block.sum() for block, values in blocks]
    return float(np.std(means, ddof=1) / np.sqrt(_BLOCKS))


def _tails(
    evidence: Evidence, points: Array, effect: Array, centre: float, power: int
) -> Iterator[Array]:
    """The peaks of the prior times |CATE − centre| to this power."""

    def survey(scores: Array) -> tuple[Array, Array]:
        size = np.minimum(np.abs(evidence.effect(scores) - centre), np.finfo(float).max)
        height = evidence.log_prior(scores) + power * np.log(size)
        return np.where(np.isnan(height), -np.inf, height), scores[:, :0]

    order = np.argsort(effect)
    for extreme in (order[:_STARTS], order[-_STARTS:]):
        yield from (peak.point for peak in peaks(Landscape(survey), points[extreme]))


def _runs_away(evidence: Evidence, point: Array) -> bool:
    overflows = not np.isfinite(evidence.effect(_BEYOND * point[None])[0])
    return bool(overflows or np.linalg.norm(point) > _FARTHEST)


def _too_wide(evidence: Evidence, point: Array) -> InputError:
    reach, mind = np.abs(point), evidence.mind
    blamed = np.argsort(-reach)[: (reach >= reach.max() / 2).sum()][:3]
    priors = " and ".join(f"agent.{mind.uncertain[i]}.sd ({mind.sd[i]:g})" for i in blamed)
    return InputError(
        f"Under the agent's prior, the treatment effect has no mean that a number can hold: "
        f"{priors} {'is' if len(blamed) == 1 else 'are'} too wide. Use a smaller sd. Inside "
        "exp(), each unit multiplies the outcome by 2.7."
    )
