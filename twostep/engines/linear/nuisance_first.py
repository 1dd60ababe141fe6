"""Integrate in the other order: draw the nuisance, then solve for the effect.

Without an intercept, reach rises and falls with the training mean. Where that mean may be near 0,
the means that explain a prediction at one effect lie on a thin sphere, which no Gaussian covers and
no chain gets around. But the prediction is linear in the effect, so each nuisance has an effect
that explains it, and the posterior is smooth once that one is drawn:

    q(z, score) = q(z) · [½ q(score | z) + ½ (the linear solution at z)]

This is adaptive importance sampling. q is a mixture of Gaussians, refitted to its own tempered
weights, and a share of it stays on the prior and on every mode that the scan found.
"""

import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.linear.effect_scan import Scan
from twostep.engines.linear.likelihood import mu_x_given_x, prediction_moments
from twostep.engines.linear.rounding import coarsened
from twostep.engines.linear.standard_space import TABLE_REACH, StandardSpace

_PLAUSIBLE, _PAST_THE_TURN = 4.0, 2.0  # in sds of the training mean; in sigma_x
_BATCH = 2**15  # points
_BATCHES_FOR_DRAWS = 16
_MOST_POINTS = 1e7  # bounds memory
_COST = 4  # of one value here, in those of the grid
_ROUNDS = 6  # of refitting, besides those that needed tempering
_MOST_ROUNDS = 20
_FITTED_POINTS = 3000  # weights are tempered until a third as many count
_COMPONENTS = 8
_ROOM = 100  # components × dimensions; with more, each would be fitted to too few points
_ANCHORS = 4  # components at the scan's quantiles
_DEFENCE = 0.1  # the share of each of: the first proposal, and a blurred copy of the fit
_SOLVED = 0.5  # the share of the effects that come from the linear solution
_INFLATION = 1.2  # of that solution's sd


class _Mixture(NamedTuple):
    """Over (z, score). The score comes last, so the factors' leading blocks are the marginal's."""

    shares: Array
    means: Array
    factors: Array

    def __or__(self, other: "_Mixture") -> "_Mixture":
        return _Mixture(*map(np.concatenate, zip(self, other, strict=True)))


class Integral(NamedTuple):
    score: EffectSummary
    draw: Callable[[int, np.random.Generator], Array]
    """So many rows of (z, score)."""


def is_curved(space: StandardSpace) -> bool:
    """Whether the training mean may lie where reach turns, about one sigma_x from 0."""
    e, typical = space.evidence, space.nuisance(np.zeros(space.dimension))
    mean, variance = mu_x_given_x(e, typical.sigma_x)
    nearest = np.abs(mean) - _PLAUSIBLE * np.sqrt(variance + typical.sigma_x**2 / e.n)
    distance = np.linalg.norm(np.maximum(nearest, 0) / typical.sigma_x)
    return not space.layout.intercept and bool(distance < _PAST_THE_TURN)


def integrate(
    space: StandardSpace, scan: Scan, zero: float, tolerance: float, budget: float
) -> Integral | None:
    """To within `tolerance` sds, or None if `budget` is too small. Effect 0 has score `zero`."""
    rng = np.random.default_rng(0)  # as in the rest of `exact`, every seed gives the same answer
    proposal = _adapted(space, _first_proposal(space, scan), rng)
    if np.abs(proposal.means[proposal.shares.argmax(), : space.positives]).max() > TABLE_REACH - 5:
        return None
    most = min(budget / (_COST * space.dimension), _MOST_POINTS)
    drawn = np.zeros((2, 0))
    while (count := drawn.shape[1]) < most:
        batches = (_weighed(space, proposal, rng) for _ in range(max(4, count // (2 * _BATCH))))
        drawn = np.hstack([drawn, *([points[:, -1], logs] for points, logs in batches)])
        summary, error = _summary(drawn[0], softmax(drawn[1]), zero)
        if error <= tolerance:
            return Integral(summary, partial(_resampled, space, proposal))
    return None


def _first_proposal(space: StandardSpace, scan: Scan) -> _Mixture:
    """The prior, twice as wide a one, and the prior's shape at the scan's modes and quantiles."""
    quantiles = np.interp((np.arange(_ANCHORS) + 0.5) / _ANCHORS, scan.mass.cumsum(), scan.score)
    scores = np.array([*quantiles, *(mode.peak for mode in scan.modes)])
    means = np.column_stack([scan.conditionals.modes_at(scores), scores])
    means = np.vstack([np.zeros((2, space.dimension + 1)), means])
    widths = np.array([1, 2, *np.ones(len(scores))])[:, None, None]
    shares = np.array([0.25, 0.25, *np.full(len(scores), 0.5 / len(scores))])
    return _Mixture(shares, means, widths * np.eye(space.dimension + 1))


def _adapted(space: StandardSpace, first: _Mixture, rng: np.random.Generator) -> _Mixture:
    gaussians = import_module("sklearn.mixture").GaussianMixture
    components = np.clip(_ROOM // space.dimension, 1, _COMPONENTS)
    proposal, settled = first, 0
    for _ in range(_MOST_ROUNDS):
        points, log_weight = _weighed(space, proposal, rng)
        # Aim at what the variance needs too, which may lie in a mode of little mass.
        log_weight += np.log1p(_standardised(points[:, -1], softmax(log_weight)) ** 2)
        power = 1.0
        while np.sum(softmax(power * log_weight) ** 2) > 3 / _FITTED_POINTS and power > 1e-6:
            power *= 0.7
        chosen = rng.choice(points, _FITTED_POINTS, p=softmax(power * log_weight))
        with warnings.catch_warnings(action="ignore"):  # a rough fit is only less efficient
            fit = gaussians(
                components, max_iter=15, reg_covar=1e-4, init_params="k-means++", random_state=0
            ).fit(chosen)
        blurred = fit.covariances_ + np.eye(points.shape[1]) / 2
        proposal = (
            _Mixture(
                (1 - 2 * _DEFENCE) * fit.weights_, fit.means_, np.linalg.cholesky(fit.covariances_)
            )
            | _Mixture(_DEFENCE * fit.weights_, fit.means_, np.linalg.cholesky(blurred))
            | first._replace(shares=_DEFENCE * first.shares)
        )
        if (settled := settled + (power == 1)) == _ROUNDS:
            break
    return proposal


def _weighed(space: StandardSpace, q: _Mixture, rng: np.random.Generator) -> tuple[Array, Array]:
    """A batch of points, and the log of posterior over proposal at each."""
    counts, size = rng.multinomial(_BATCH, q.shares / q.shares.sum()), q.means.shape[1]
    parts = zip(counts, q.means, q.factors, strict=True)
    points = np.vstack([mean + rng.standard_normal((n, size)) @ root.T for n, mean, root in parts])
    e, z = space.evidence, points[:, :-1]
    # The prediction's mean is linear in the effect, and its variance in the effect's square.
    means, variances = prediction_moments(
        space.layout, e, np.array([[0.0], [1.0]]), space.nuisance(z)
    )
    slope, growth = means[1] - means[0], variances[1] - variances[0]
    miss, gain = e.prediction - means[0] - slope * e.effect_mean, slope * e.effect_sd

    centre = np.zeros(_BATCH)
    for _ in range(2):
        variance = variances[0] + growth * space.effect(centre) ** 2
        centre = gain * miss / (gain**2 + variance)
    sd = _INFLATION * np.sqrt(variance / (gain**2 + variance))
    solved = centre + sd * rng.standard_normal(_BATCH)
    points[:, -1] = score = np.where(rng.random(_BATCH) < _SOLVED, solved, points[:, -1])

    log_solved = -0.5 * ((score - centre) / sd) ** 2 - np.log(sd)
    terms = []
    for share, mean, root in zip(*q, strict=True):
        white, log_sds = (points - mean) @ np.linalg.inv(root).T, np.log(root.diagonal())
        of_z = np.log(share) - 0.5 * np.vecdot(white[:, :-1], white[:, :-1]) - log_sds[:-1].sum()
        terms.append((of_z, of_z - 0.5 * white[:, -1] ** 2 - log_sds[-1]))
    log_marginal, log_joint = logsumexp(terms, axis=0)
    log_proposal = np.logaddexp(
        np.log(_SOLVED) + log_marginal + log_solved, np.log1p(-_SOLVED) + log_joint
    )

    variance = variances[0] + growth * space.effect(score) ** 2
    cost = np.vecdot(points, points) + (miss - gain * score) ** 2 / variance + np.log(variance)
    return points, np.nan_to_num(-0.5 * cost - log_proposal, nan=-np.inf)


def _resampled(space: StandardSpace, q: _Mixture, count: int, rng: np.random.Generator) -> Array:
    batches = [_weighed(space, q, rng) for _ in range(_BATCHES_FOR_DRAWS)]
    points, log_weight = map(np.concatenate, zip(*batches, strict=True))
    return rng.choice(points, count, p=softmax(log_weight))


def _standardised(score: Array, weight: Array) -> Array:
    centred = score - weight @ score
    return np.asarray(centred / (np.sqrt(weight @ centred**2) + 1e-150))


def _summary(score: Array, weight: Array, zero: float) -> tuple[EffectSummary, float]:
    """With the larger of the mean's and the sd's standard errors, in sds."""
    mean, unit = weight @ score, _standardised(score, weight)
    sd = np.sqrt(weight @ (score - mean) ** 2) + 1e-150
    errors = np.linalg.norm(weight * [unit, (unit**2 - 1) / 2], axis=1)
    # An error estimated from a few heavy points is itself in doubt.
    heaviest = 2 * (weight * (1 + unit**2)).max()
    rounded = coarsened(np.array([mean, sd, sd * errors[0]]), sd, 18).tolist()
    summary = EffectSummary(
        rounded[0], rounded[1], rounded[2], round(float(weight @ (score < zero)), 6)
    )
    return summary, max(*errors, heaviest)
