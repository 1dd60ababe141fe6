"""Unpenalised logistic regression, by Newton's method on many training sets at once."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import gram, standardised
from twostep.predictors.interface import Law, Predictor
from twostep.worlds.equations.distributions import DISTRIBUTIONS, Distribution
from twostep.worlds.equations.expressions import logistic

_MOST_STEPS = 25  # a separated set never converges; by now its predictions are 0 or 1
_CERTAIN_LOGIT = 15
_SADDLE_STEPS = 8
_MOST_LOGIT_VARIANCE = 1.0  # of any row's fitted logit; beyond it, separation is not far off


class Logistic(Predictor):
    @property
    def words(self) -> str:
        return "logistic regression"

    @property
    def gives_probability(self) -> bool:
        return True

    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        design, points = standardised(features, at, intercept=self.intercept)
        logits = _along(_coefficients(design, outcome), points)
        predictions = np.where(np.abs(logits) < _CERTAIN_LOGIT, logistic(logits), logits > 0)
        return np.where(np.ptp(outcome, axis=-1, keepdims=True) == 0, outcome[:, :1], predictions)

    def law(
        self,
        features: Array,
        outcome: Distribution,
        given: list[Tensor],
        at: Array,
        observed: Array,
    ) -> tuple[NDArray[np.bool_], Law] | None:
        """The saddlepoint density, whose relative error is of order 1/n even far in a tail."""
        rows = np.column_stack([at, np.ones(len(at))]) if self.intercept else at
        if outcome is not DISTRIBUTIONS["bernoulli"] or np.linalg.matrix_rank(rows) < len(at):
            return None
        design, points = standardised(features, at, intercept=self.intercept)
        try:
            return _saddlepoint(design, points, np.clip(given[0], 1e-12, 1 - 1e-12), observed)
        except np.linalg.LinAlgError:
            return None


def _coefficients(design: Array, outcome: Array) -> Array:
    coefficients = _solve(gram(design) / 4, _total(design, outcome - 0.5))
    active = np.arange(len(design))
    for _ in range(_MOST_STEPS):
        fitted = logistic(_along(coefficients[active], design))
        step = _solve(gram(design, fitted * (1 - fitted)), _total(design, outcome - fitted))
        size = np.abs(step).max(axis=-1)
        reach = 2 + np.abs(coefficients[active]).max(axis=-1)  # Newton can overshoot
        coefficients[active] += step * np.minimum(1, reach / size)[:, None].clip(0, 1)
        moving = size > 1e-4
        if not moving.any():
            break
        if not moving.all():
            active, design, outcome = active[moving], design[moving], outcome[moving]
    return coefficients


def _saddlepoint(
    design: Array, points: Array, risk: Array, observed: Array
) -> tuple[NDArray[np.bool_], Law]:
    """Tilt the rows' risks as little as possible, until their fit gives the observed logits.

    With coefficients β, tilt λ and multipliers γ: X'(tilted − fitted) = 0, Hλ = Cγ and C'β =
    observed. The density is exp(−KL(tilted, risk)) times Laplace's factor for the rest of β.
    """
    logit = np.log(risk / (1 - risk))
    weights = risk * (1 - risk)
    spread = gram(design, weights)
    beta = _solve(spread, _total(design, weights * logit))
    tilt = np.zeros_like(beta)
    tilted = risk
    for step in range(_SADDLE_STEPS):
        fitted = logistic(_along(beta, design))
        information = gram(design, fitted * (1 - fitted))
        reach: Tensor = np.linalg.solve(information, points)
        covariance = reach.mT @ spread @ reach
        gap = _total(design, tilted - fitted) - np.vecdot(spread, tilt[:, None, :])
        pull = _solve(covariance, observed - _along(beta, points) - _along(gap, reach))
        new_tilt = np.vecdot(reach, pull[:, None, :])
        move = _solve(information, gap + np.vecdot(spread, new_tilt[:, None, :]))
        size = np.maximum(np.abs(move).max(axis=-1), np.abs(new_tilt - tilt).max(axis=-1))
        damping = 1 / np.maximum(1, size)[:, None]
        beta, tilt = beta + damping * move, tilt + damping * (new_tilt - tilt)
        shift = _along(tilt, design)
        growth = 1 + risk * np.expm1(shift)
        tilted = 1 - (1 - risk) / growth
        spread = gram(design, tilted * (1 - tilted))
        if step and not (size > 3e-3).any():
            break

    fitted = logistic(_along(beta, design))
    weights = fitted * (1 - fitted)
    information = gram(design, weights)
    # Written with the fitted risks, the divergence is stationary in what Newton left undone.
    divergence = np.vecdot(fitted, shift) - np.log(growth).sum(axis=-1)
    bend = gram(design, weights * (1 - 2 * fitted) * shift)
    curvature = information @ np.linalg.solve(spread, information) + bend
    covariance = points.mT @ np.linalg.solve(curvature, points)
    log_scale = _log_det(information) - (_log_det(spread) + _log_det(curvature)) / 2

    # The Gaussian that has this density's exponent and slope at the observed logits.
    quadratic = np.vecdot(pull, np.vecdot(covariance, pull[:, None, :])) / 2
    stretch = np.where(quadratic > 0.05, divergence / quadratic, 1.0)
    covariance = covariance * stretch[:, None, None]
    log_factor = log_scale + len(observed) * np.log(stretch) / 2 + stretch * quadratic - divergence
    law = Law(observed - np.vecdot(covariance, pull[:, None, :]), covariance, log_factor)
    row_variance = ((np.linalg.inv(information) @ design) * design).sum(axis=1).max(axis=-1)
    regular = (size < 1e-2) & (row_variance < _MOST_LOGIT_VARIANCE) & np.isfinite(log_factor)
    return regular, law


def _along(coefficients: Array, columns: Array) -> Array:
    return np.asarray((coefficients[:, None, :] @ columns)[:, 0])


def _total(design: Array, values: Array) -> Array:
    return np.asarray((design @ values[..., None])[..., 0])


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])


def _log_det(matrices: Array) -> Array:
    return np.asarray(np.log(np.linalg.det(matrices)))
