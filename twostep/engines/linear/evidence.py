"""The priors and the observations, condensed to the numbers that the likelihood reads."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.errors import InputError
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.worlds.linear.beliefs import Beliefs

_LEAST_NOISE = 1e-12  # keeps the likelihood proper when nothing else is uncertain
_FAR_FROM_ZERO = 1e4  # in prior sds: the cut at 0 no longer matters


class Layout(NamedTuple):
    """What decides which variables the model has."""

    covariates: int
    intercept: bool
    rank: int | None
    """How many independent predictions several patients amount to; None for a single one."""

    @property
    def chi_squares(self) -> int:
        if self.rank is not None:
            return self.covariates
        return 1 if self.intercept or self.covariates == 1 else 2

    @property
    def positives(self) -> int:
        """sigma_a, sigma_y, sigma_x and the χ²s."""
        return 2 + self.covariates + self.chi_squares

    @property
    def off_diagonals(self) -> int:
        return self.chi_squares * (self.chi_squares - 1) // 2


class PositivePrior(NamedTuple):
    """A normal prior cut at 0, as sigma = floor + sd·softplus(ratio + coordinate)."""

    floor: Tensor
    sd: Tensor
    ratio: Tensor


class Evidence(NamedTuple):
    """The numbers for one update."""

    sigma_a: PositivePrior
    sigma_y: PositivePrior
    sigma_x: PositivePrior
    effect_mean: Tensor
    effect_sd: Tensor
    mu_x_mean: Tensor
    mu_x_variance: Tensor
    mu_a_mean: Tensor
    mu_a_variance: Tensor
    offset_mean: Tensor
    """Of baseline + mu_y."""
    offset_variance: Tensor
    direct_mean: Tensor
    """Of x·x_to_y."""
    direct_variance: Tensor
    dosing_mean: Tensor
    """Of x·x_to_a."""
    dosing_variance: Tensor
    noise_variance: Tensor
    n: Tensor
    degrees_of_freedom: Tensor
    patients: Tensor
    x_mean: Tensor
    x_scatter: Tensor
    x: Tensor
    """For several patients, x, ones and prediction are rotated into `rank` equivalent rows."""
    ones: Tensor
    prediction: Tensor


def condense(scenario: Resolved, beliefs: Beliefs, seen: Observations) -> tuple[Layout, Evidence]:
    mean, sd = beliefs
    k, n = seen.x.shape[1], scenario.predictor.n
    noise = max(scenario.agent.prediction_noise, _LEAST_NOISE)
    intercept = scenario.predictor.intercept
    x, ones, prediction = seen.x, np.ones(1), seen.prediction
    if len(x) > 1:
        x, ones, prediction = _independent_rows(seen, intercept, noise)
    if len(seen.x) == 1 or (len(x) == 1 and not intercept):
        layout = Layout(k, intercept, None)
        x, ones, prediction = x[0], ones[0], prediction[0]
        degrees_of_freedom = n - k + np.arange(layout.chi_squares, dtype=float)
    else:
        layout = Layout(k, intercept, len(x))
        degrees_of_freedom = n - 1 - np.arange(k, dtype=float)
    x_mean = seen.x.mean(axis=0)
    return layout, Evidence(
        sigma_a=_positive(mean.sigma_a, sd.sigma_a),
        sigma_y=_positive(mean.sigma_y, sd.sigma_y),
        sigma_x=_positive(mean.sigma_x, sd.sigma_x),
        effect_mean=float(mean.effect),
        effect_sd=float(sd.effect),
        mu_x_mean=mean.mu_x,
        mu_x_variance=sd.mu_x**2,
        mu_a_mean=float(mean.mu_a),
        mu_a_variance=sd.mu_a**2,
        offset_mean=mean.baseline + mean.mu_y,
        offset_variance=sd.baseline**2 + sd.mu_y**2,
        direct_mean=(x * mean.x_to_y).sum(axis=-1),
        direct_variance=_gram(x * sd.x_to_y),
        dosing_mean=(x * mean.x_to_a).sum(axis=-1),
        dosing_variance=_gram(x * sd.x_to_a),
        noise_variance=noise**2,
        n=float(n),
        degrees_of_freedom=degrees_of_freedom,
        patients=float(len(seen.x)),
        x_mean=x_mean,
        x_scatter=((seen.x - x_mean) ** 2).sum(axis=0),
        x=x,
        ones=ones,
        prediction=prediction,
    )


def _gram(rows: Array) -> Array:
    """rows @ rows.T without BLAS, whose last digits vary between machines."""
    return np.asarray((rows[:, None] * rows if rows.ndim > 1 else rows**2).sum(axis=-1))


def _positive(mean: Array, sd: Array) -> PositivePrior:
    near_zero = mean < _FAR_FROM_ZERO * sd
    ratio = np.where(near_zero, mean / np.where(near_zero, sd, 1), _FAR_FROM_ZERO)
    return PositivePrior(np.where(near_zero, 0, mean - sd * ratio), sd, ratio)


def _independent_rows(
    seen: Observations, intercept: bool, noise: float
) -> tuple[Array, Array, Array]:
    """Predictions from one linear model hold no more information than its coefficients do."""
    ones = np.ones(len(seen.x))
    design = np.column_stack([ones, seen.x]) if intercept else seen.x
    scale = np.linalg.norm(design, axis=0)
    basis, strength, _ = np.linalg.svd(design / np.where(scale, scale, 1), full_matrices=False)
    basis = basis[:, : max(1, int((strength > 1e-10 * strength[0]).sum()))]
    prediction = basis.T @ seen.prediction
    miss = np.abs(seen.prediction - basis @ prediction).max()
    if miss > 6 * noise + 1e-9 * np.abs(seen.prediction).max():
        raise InputError(
            f"These predictions miss the closest linear model by up to {miss:.3g}, so they cannot "
            "come from one fitted model. Check them and predictor.intercept; if they were "
            "rounded, raise inference.prediction_noise."
        )
    return basis.T @ seen.x, basis.T @ ones, prediction
