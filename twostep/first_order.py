"""What an agent would believe with support, to first order and without any sampling.

It takes the large-sample law of the model that an average training set gives, and Laplace's
approximation to the posterior. That serves to set aside what is far from mattering, and no more.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.large_sample.law import LargeSampleLaw
from twostep.engines.simulation.large_sample.posterior import Posterior, modes
from twostep.engines.simulation.large_sample.ridge import charts_at
from twostep.engines.simulation.predictions import Shown
from twostep.predictors.design import along, solved, total
from twostep.predictors.interface import Regression
from twostep.resolved import Resolved
from twostep.training import points_of, quiet_single_threads
from twostep.worlds.equations.expressions import logistic
from twostep.worlds.equations.priors import Mind, even_normal_points, is_allowed

_POINTS = 128
_NUDGE = 0.1  # prior sds
_MOST_STEPS = 8
_LONGEST_STEP = 6  # prior sds
_NEARLY_LINEAR = 0.25  # how far a step may miss what it aimed at, in the sds of a prediction


class FirstOrder(NamedTuple):
    """Each has a CATE for each patient."""

    prior: Array
    mean: Array
    """With support."""
    spread: Array
    """The sd of that over training sets."""
    sd: Array
    """That of the belief with support."""


def first_order(scenario: Resolved, x: Array) -> FirstOrder | None:
    """After each patient's own prediction; with a history, after all of theirs and no outcome.

    None for a predictor that has no such law, and for a posterior with other than one clear mode.
    """
    estimator, world, mind = scenario.predictor.estimator, scenario.world, scenario.agent.mind
    if not isinstance(estimator, Regression) or not mind.uncertain:
        return None
    with quiet_single_threads(), np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        law = LargeSampleLaw(scenario, mind, points_of(scenario, x))
        truth = replace(law, mind=Mind.of(world.graph, world.truth, dict.fromkeys(world.truth, 0)))
        linear = truth.in_large_population(np.zeros(0))[0][0]
        if not np.isfinite(linear).all():
            return None
        found = (_after_all if scenario.history.patients else _after_each)(law, x, linear)
        if found is not None:
            origin, identity = np.zeros(len(mind.uncertain)), np.eye(len(mind.uncertain))
            prior = _mean_cate(scenario, x, origin, identity)
            mean, gain = found
            slopes = _cate_slopes(scenario, x, np.broadcast_to(mean[0], (len(x), len(origin))))
            spread = np.linalg.norm(along(slopes, gain), axis=-1)
            sd = np.linalg.norm(along(slopes, mean[1]), axis=-1)
            answer = FirstOrder(prior, _mean_cate(scenario, x, *mean), spread, sd)
            return answer if np.isfinite(answer).all() else None
    return None


Laplace = tuple[tuple[Array, Tensor], Array]
"""The mode and a root of the covariance; and how the mode moves with the whitened predictions."""


def _after_all(law: LargeSampleLaw, x: Array, linear: Array) -> Laplace | None:
    scenario, estimator, nothing = law.scenario, law.scenario.predictor.estimator, np.zeros(0)
    predictions = logistic(linear) if estimator.gives_probability else linear
    shown = Shown.of(estimator, law.at, predictions, scenario.agent.prediction_noise)
    met = np.resize(x, (scenario.history.patients, x.shape[1]))
    evidence = Evidence.of(scenario, x[0], met, nothing, nothing)
    start = Posterior(evidence, shown, replace(law, at=shown.at))
    charts = charts_at(modes(start, np.random.default_rng(0))[1])
    if len(charts) != 1:
        return None
    chart, count = charts[0], evidence.dimension
    return (chart.peak.point[:count], chart.axes[:count]), chart.axes[:count] @ chart.slopes


def _after_each(law: LargeSampleLaw, x: Array, linear: Array) -> Laplace | None:
    """An iterated Kalman update for each patient, which leaves out what x itself says."""
    count, dimension, noise = len(x), len(law.mind.uncertain), law.scenario.agent.prediction_noise
    own = np.arange(len(linear)).reshape(count, -1)
    observed, axes = linear[own], np.eye(dimension + 1, dimension, -1)
    if law.scenario.predictor.estimator.gives_probability:
        noise = noise / (logistic(observed) * logistic(-observed))[..., None]
    points, moving = np.zeros((count, dimension)), np.arange(count)
    slopes, scatter = (
        np.zeros((count, dimension, own.shape[1])),
        np.zeros((count, *[own.shape[1]] * 2)),
    )
    law, here = law.anchored(points[0]), np.zeros(observed.shape)
    for step in range(_MOST_STEPS):
        starts = points[moving] if step else points[:1]
        around = law.means((starts[:, None] + _NUDGE * axes).reshape(-1, dimension))
        around = around.reshape(len(starts), dimension + 1, -1)
        around = np.take_along_axis(around, own[moving, None], axis=-1)
        here[moving], slopes[moving] = around[:, 0], (around[:, 1:] - around[:, :1]) / _NUDGE
        if not step:
            covariance = law(points[:1])[1][0][own[:, :, None], own[:, None, :]]
            scatter = covariance + noise**2 * np.eye(own.shape[1])
        spread = slopes.mT @ slopes + scatter
        move = total(slopes, solved(spread, observed - here + along(points, slopes))) - points
        move /= np.maximum(1, np.linalg.norm(move, axis=1, keepdims=True) / _LONGEST_STEP)
        points[moving] += move[moving]
        aimed = here + along(move, slopes)
        miss = np.take_along_axis(law.means(points[moving]), own[moving], axis=-1) - aimed[moving]
        is_off = np.vecdot(miss, solved(spread[moving], miss)) > _NEARLY_LINEAR**2
        moving = moving[is_off | (np.linalg.norm(move[moving], axis=1) > _LONGEST_STEP - _NUDGE)]
        if not len(moving):
            gain = slopes @ np.linalg.inv(spread)
            root = np.linalg.cholesky((1 + 1e-9) * np.eye(dimension) - gain @ slopes.mT)
            return (points, root), gain @ np.linalg.cholesky(scatter)
    return None


def _mean_cate(scenario: Resolved, x: Array, centre: Array, root: Array) -> Array:
    """Over a Gaussian of prior z-scores, which may be each patient's own."""
    scores = centre[..., None, :] + even_normal_points(root.shape[-1], _POINTS) @ root.mT
    return np.asarray(np.nanmean(_cates(scenario, x, scores), axis=-1))


def _cate_slopes(scenario: Resolved, x: Array, points: Array) -> Array:
    steps = _NUDGE * np.eye(points.shape[1] + 1, points.shape[1], -1)
    cates = _cates(scenario, x, points[:, None] + steps)
    return np.asarray((cates[:, 1:] - cates[:, :1]) / _NUDGE)


def _cates(scenario: Resolved, x: Array, scores: Array) -> Array:
    """(patients, points), from scores shaped ([patients,] points, dimension). NaN where cut off."""
    mind, given = scenario.agent.mind, scenario.agent.given(x, scenario.rule.doses)
    scores = np.broadcast_to(scores, (len(x), *scores.shape[-2:])).swapaxes(0, 1)
    allowed = is_allowed(mind, scores.reshape(-1, scores.shape[-1])).reshape(scores.shape[:2])
    parameters = {n: v[..., 0] if np.ndim(v) else v for n, v in mind.parameters(scores).items()}
    return np.where(allowed, given.cate(parameters), np.nan).T
