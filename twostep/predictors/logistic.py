"""Unpenalised logistic regression, by Newton's method on many training sets at once."""

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.predictors.design import along, crossed, gram, quadratic, solved, standardised, total
from twostep.predictors.interface import Law, Outcomes, Regression
from twostep.worlds.equations.expressions import logistic

_MOST_STEPS = 25  # a separated set never converges; by now its predictions are 0 or 1
_CERTAIN_LOGIT = 15
_SADDLE_STEPS = 12
_SETTLED = 0.01
_NEARLY_SETTLED = 0.05  # after a Newton step of this size, about its square is left to go
_MOST_LOGIT_VARIANCE = 2.0  # of the rows that decide the fit; beyond it, separation is not far off


class Logistic(Regression):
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
        logits = along(_coefficients(design, outcome), points)
        predictions = np.where(np.abs(logits) < _CERTAIN_LOGIT, logistic(logits), logits > 0)
        return np.where(np.ptp(outcome, axis=-1, keepdims=True) == 0, outcome[:, :1], predictions)

    def large_sample_law(
        self, features: Array, outcomes: Outcomes, at: Array, weights: Tensor, *, covariances: bool
    ) -> tuple[Array, Array]:
        design, points = standardised(features, at, intercept=self.intercept)
        risk = _risk(outcomes)
        beta, _ = _first_guess(design, risk, weights)
        for _ in range(_SADDLE_STEPS):
            fitted = logistic(along(beta, design))
            inverse = np.linalg.inv(gram(design, weights * fitted * (1 - fitted)))
            step = total(inverse, total(design, weights * (risk - fitted)))
            size = np.abs(step).max(axis=-1, keepdims=True)
            beta = beta + step / np.maximum(1, size)
            if not (size > _NEARLY_SETTLED).any():
                break
        if not covariances:
            return along(beta, points), np.zeros((0, 0))
        scatter = crossed(design, weights * (risk - fitted * (2 * risk - fitted)))
        reach = inverse @ points
        return along(beta, points), reach.mT @ scatter @ reach

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """The saddlepoint density, whose relative error is of order 1/n even far in a tail."""
        design, points = standardised(features, at, intercept=self.intercept)
        risk = np.broadcast_arrays(_risk(outcomes), features[..., 0, :])[0]
        return _saddlepoint(design, points, risk, observed)


def _risk(outcomes: Outcomes) -> Array:
    return np.asarray(np.clip(outcomes.mean(), 1e-12, 1 - 1e-12))


def _first_guess(design: Array, risk: Array, weights: Tensor) -> tuple[Array, Array]:
    """A regression of the risks' logits, which is the fit if the model is right; and its X'WX."""
    weights = weights * risk * (1 - risk)
    spread = gram(design, weights)
    return solved(spread, total(design, weights * np.log(risk / (1 - risk)))), spread


def _coefficients(design: Array, outcome: Array) -> Array:
    coefficients = solved(gram(design) / 4, total(design, outcome - 0.5))
    active = np.arange(len(design))
    for _ in range(_MOST_STEPS):
        fitted = logistic(along(coefficients[active], design))
        step = solved(gram(design, fitted * (1 - fitted)), total(design, outcome - fitted))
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
    beta, spread = _first_guess(design, risk, 1.0)
    tilt, tilted, shift = np.zeros_like(beta), risk, np.zeros_like(risk)
    for step in range(_SADDLE_STEPS):
        fitted = logistic(along(beta, design))
        weights = fitted * (1 - fitted)
        information = gram(design, weights)
        to_tilt: Tensor = np.linalg.solve(spread, information)
        bend = gram(design, weights * (1 - 2 * fitted) * shift) if step else 0
        curvature: Tensor = information @ to_tilt + bend
        reach: Tensor = np.linalg.solve(curvature, points)
        gap = solved(spread, total(design, tilted - fitted)) - tilt
        drift = solved(curvature, total(information, gap))
        pull = solved(points.mT @ reach, observed - along(beta + drift, points))
        move = drift + total(reach, pull)
        turn = total(to_tilt, move) - gap - tilt
        size = np.nan_to_num(np.abs(np.concatenate([move, turn], axis=-1)).max(axis=-1), nan=np.inf)
        damping = 1 / np.maximum(1, size)[..., None]
        beta, tilt = beta + np.nan_to_num(damping * move), tilt + np.nan_to_num(damping * turn)
        shift = along(tilt, design).clip(-50, 50)
        growth = 1 + risk * np.expm1(shift)
        tilted = 1 - (1 - risk) / growth
        spread = gram(design, tilted * (1 - tilted))
        if step and (size < _SETTLED).all():
            break

    # Written with the fitted risks, the divergence is stationary in what Newton left undone.
    divergence = np.vecdot(logistic(along(beta, design)), shift) - np.log(growth).sum(axis=-1)
    inverse = np.linalg.inv(information)
    covariance = points.mT @ inverse @ spread @ inverse @ points
    of_information, *others = (
        np.linalg.slogdet(matrix)[1]
        for matrix in (information, covariance, spread, curvature, points.mT @ reach)
    )
    log_scale = 2 * of_information + others[0] - sum(others[1:])
    variance = quadratic(design, inverse)
    # Rows count by their leverage: in all, and in each prediction.
    overall = np.vecdot(weights * variance, variance) / design.shape[-2]
    leverage = (points.mT @ inverse @ design) ** 2 * weights[..., None, :]
    of_each = total(leverage, variance) / leverage.sum(axis=-1)
    usable = (np.maximum(overall, of_each.max(axis=-1)) < _MOST_LOGIT_VARIANCE) & (size < _SETTLED)
    return usable, Law.touching(observed, pull, covariance, divergence, log_scale / 2)
