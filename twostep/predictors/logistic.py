"""Unpenalised logistic regression, by Newton's method on many training sets at once."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import gram, standardised
from twostep.predictors.interface import Law, Outcomes, Predictor
from twostep.worlds.equations.distributions import DISTRIBUTIONS, Distribution
from twostep.worlds.equations.expressions import logistic

_MOST_STEPS = 25  # a separated set never converges; by now its predictions are 0 or 1
_CERTAIN_LOGIT = 15
_SADDLE_STEPS = 12
_SETTLED = 0.01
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

    def has_law(self, outcome: Distribution, at: Array) -> bool:
        rows = np.column_stack([at, np.ones(len(at))]) if self.intercept else at
        return outcome is DISTRIBUTIONS["bernoulli"] and bool(
            np.linalg.matrix_rank(rows) == len(at)
        )

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """The saddlepoint density, whose relative error is of order 1/n even far in a tail."""
        design, points = standardised(features, at, intercept=self.intercept)
        risk = np.broadcast_to(outcomes.mean(), features.shape[::2])
        return _saddlepoint(design, points, risk.clip(1e-12, 1 - 1e-12), observed)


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
    weights = risk * (1 - risk)
    spread = gram(design, weights)
    beta = _solve(spread, _total(design, weights * np.log(risk / (1 - risk))))
    tilt, tilted, shift = np.zeros_like(beta), risk, np.zeros_like(risk)
    for step in range(_SADDLE_STEPS):
        fitted = logistic(_along(beta, design))
        weights = fitted * (1 - fitted)
        information = gram(design, weights)
        to_tilt: Tensor = np.linalg.solve(spread, information)
        bend = gram(design, weights * (1 - 2 * fitted) * shift) if step else 0
        curvature: Tensor = information @ to_tilt + bend
        reach: Tensor = np.linalg.solve(curvature, points)
        gap = _solve(spread, _total(design, tilted - fitted)) - tilt
        drift = _solve(curvature, _total(information, gap))
        pull = _solve(points.mT @ reach, observed - _along(beta + drift, points))
        move = drift + _total(reach, pull)
        turn = _total(to_tilt, move) - gap - tilt
        size = np.nan_to_num(np.abs(np.hstack([move, turn])).max(axis=-1), nan=np.inf)
        damping = 1 / np.maximum(1, size)[:, None]
        beta, tilt = beta + np.nan_to_num(damping * move), tilt + np.nan_to_num(damping * turn)
        shift = _along(tilt, design).clip(-50, 50)
        growth = 1 + risk * np.expm1(shift)
        tilted = 1 - (1 - risk) / growth
        spread = gram(design, tilted * (1 - tilted))
        if step and (size < _SETTLED).all():
            break

    # Written with the fitted risks, the divergence is stationary in what Newton left undone.
    divergence = np.vecdot(logistic(_along(beta, design)), shift) - np.log(growth).sum(axis=-1)
    inverse = np.linalg.inv(information)
    covariance = points.mT @ inverse @ spread @ inverse @ points
    across = np.linalg.det(curvature) * np.linalg.det(points.mT @ reach)
    log_scale = np.log(
        np.linalg.det(information) ** 2
        * np.linalg.det(covariance)
        / (np.linalg.det(spread) * across)
    )
    row_variance = ((inverse @ design) * design).sum(axis=1).max(axis=-1)
    usable = (row_variance < _MOST_LOGIT_VARIANCE) & (size < _SETTLED)
    return usable, Law.touching(observed, pull, covariance, divergence, log_scale / 2)


def _along(coefficients: Array, columns: Array) -> Array:
    return np.asarray((coefficients[:, None, :] @ columns)[:, 0])


def _total(design: Array, values: Array) -> Array:
    return np.asarray((design @ values[..., None])[..., 0])


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
