"""The likelihood of what the agent sees, with every Gaussian term integrated out.

This is the paper's reduced plate without g, h, mu_x, mu_a, mu_y and the coefficients. With D the
design matrix and x̃ a patient's row of it, the training set acts through two quantities:

    reach    = x̃ᵀ (DᵀD)⁻¹ Dᵀ1     the share of a constant in Y that shows in the prediction
    leverage = x̃ᵀ (DᵀD)⁻¹ x̃      the share of Y's noise variance that does
"""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Tensor
from twostep.engines.linear.evidence import Evidence, Layout, PositivePrior


class Nuisance(NamedTuple):
    """The variables besides the effect that have no closed-form integral."""

    sigma_a: Tensor
    sigma_y: Tensor
    sigma_x: Tensor
    chi_squares: Tensor
    """The squared diagonal of W's Bartlett factor."""
    centre: Tensor
    """The training set's mean of X, standardised; it stands for mu_x and s together."""
    off_diagonals: Tensor
    """The rest of the Bartlett factor."""


def positive_value(prior: PositivePrior, coordinate: Tensor) -> Tensor:
    return prior.floor + prior.sd * np.logaddexp(0, prior.ratio + coordinate)


def positive_log_prior(prior: PositivePrior, coordinate: Tensor) -> Tensor:
    """The cut normal's log density in its unbounded coordinate, up to a constant."""
    shifted = prior.ratio + coordinate
    bent = np.logaddexp(0, shifted)
    return (shifted - bent) - 0.5 * (bent - prior.ratio) ** 2


def chi_square_log_prior(degrees: Tensor, coordinate: Tensor) -> Tensor:
    """The log density of log(χ² / degrees), up to a constant."""
    return 0.5 * degrees * (coordinate - np.expm1(coordinate))


def covariate_log_likelihood(evidence: Evidence, sigma_x: Tensor) -> Tensor:
    """The patients' x are evidence too: log p(x | sigma_x), for each covariate."""
    e, log = evidence, np.log
    variance = sigma_x**2
    spread = e.mu_x_variance + variance / e.patients
    of_mean = log(spread) + (e.x_mean - e.mu_x_mean) ** 2 / spread
    return -0.5 * (of_mean + (e.patients - 1) * log(variance) + e.x_scatter / variance)


def sigma_x_log_density(evidence: Evidence, coordinate: Tensor) -> Tensor:
    """Each sigma_x's coordinate, given the patients' x but not yet the prediction."""
    prior = evidence.sigma_x
    sigma_x = positive_value(prior, coordinate) + 1e-60
    likelihood = covariate_log_likelihood(evidence, sigma_x)
    return positive_log_prior(prior, coordinate) + (prior.sd > 0) * likelihood


def mu_x_given_x(evidence: Evidence, sigma_x: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and variance of mu_x once the patients' x are seen."""
    e = evidence
    sampling_variance = sigma_x**2 / e.patients
    gain = e.mu_x_variance / (e.mu_x_variance + sampling_variance)
    return e.mu_x_mean + gain * (e.x_mean - e.mu_x_mean), gain * sampling_variance


def training_mean(evidence: Evidence, nuisance: Nuisance) -> Tensor:
    """The mean of X over the training set."""
    mean, variance = mu_x_given_x(evidence, nuisance.sigma_x)
    return mean + np.sqrt(variance + nuisance.sigma_x**2 / evidence.n) * nuisance.centre


def reach_and_leverage(
    layout: Layout, evidence: Evidence, nuisance: Nuisance
) -> tuple[Tensor, Tensor]:
    """Two numbers for one patient; a vector and a matrix for several."""
    centre = training_mean(evidence, nuisance) / nuisance.sigma_x
    geometry = _one_patient if layout.rank is None else _several_patients
    return geometry(layout, evidence, nuisance, centre)


def prediction_moments(
    layout: Layout, evidence: Evidence, effect: Tensor, nuisance: Nuisance
) -> tuple[Tensor, Tensor]:
    """The prediction is normal with this mean and (co)variance."""
    e = evidence
    reach, leverage = reach_and_leverage(layout, e, nuisance)
    squared = effect**2
    constant = e.offset_mean + effect * e.mu_a_mean
    constant_variance = e.offset_variance + squared * e.mu_a_variance
    row_variance = squared * nuisance.sigma_a**2 + nuisance.sigma_y**2
    if layout.rank is None:
        reach_squared, noise = reach**2, e.noise_variance
    else:
        reach_squared, noise = _outer(reach), e.noise_variance * np.eye(layout.rank)
        constant, effect = constant[..., None], effect[..., None]
        constant_variance, row_variance, squared = (
            value[..., None, None] for value in (constant_variance, row_variance, squared)
        )
    mean = reach * constant + e.direct_mean + effect * e.dosing_mean
    from_coefficients = e.direct_variance + squared * e.dosing_variance + noise
    return mean, reach_squared * constant_variance + leverage * row_variance + from_coefficients


def prediction_residual(
    layout: Layout, evidence: Evidence, effect: Tensor, nuisance: Nuisance
) -> tuple[Tensor, Tensor]:
    """(r, log_scale), such that the log likelihood is −|r|²/2 − log_scale + a constant."""
    mean, variance = prediction_moments(layout, evidence, effect, nuisance)
    miss = evidence.prediction - mean
    if layout.rank is None:
        return miss / np.sqrt(variance), 0.5 * np.log(variance)
    root = np.linalg.cholesky(variance)
    log_scale = np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1)
    return np.linalg.solve(root, miss[..., None])[..., 0], log_scale


def positive_values(layout: Layout, evidence: Evidence, at: Tensor) -> Tensor:
    """sigma_a, sigma_y, sigma_x and the χ²s, from their unbounded coordinates."""
    e, end = evidence, 2 + layout.covariates
    return np.concatenate(
        [
            positive_value(e.sigma_a, at[..., :1]),
            positive_value(e.sigma_y, at[..., 1:2]),
            positive_value(e.sigma_x, at[..., 2:end]) + 1e-60,
            e.degrees_of_freedom * np.exp(at[..., end : layout.positives]) + 1e-60,
        ],
        axis=-1,
    )


def split_nuisance(layout: Layout, positives: Tensor, normals: Tensor) -> Nuisance:
    k = layout.covariates
    return Nuisance(
        sigma_a=positives[..., 0],
        sigma_y=positives[..., 1],
        sigma_x=positives[..., 2 : 2 + k],
        chi_squares=positives[..., 2 + k :],
        centre=normals[..., :k],
        off_diagonals=normals[..., k:],
    )


def nuisance_at(layout: Layout, evidence: Evidence, at: Tensor) -> Nuisance:
    positives = positive_values(layout, evidence, at)
    return split_nuisance(layout, positives, at[..., layout.positives :])


def log_posterior(layout: Layout, evidence: Evidence, point: Tensor) -> Tensor:
    """Up to a constant. `point` is the effect's score, then the nuisance's coordinates."""
    e, end = evidence, 2 + layout.covariates
    score, at = point[..., 0], point[..., 1:]
    nuisance = nuisance_at(layout, e, at)
    effect = e.effect_mean + e.effect_sd * score
    residual, log_scale = prediction_residual(layout, e, effect, nuisance)
    misfit = residual**2 if layout.rank is None else (residual**2).sum(axis=-1)
    chi_squares = chi_square_log_prior(e.degrees_of_freedom, at[..., end : layout.positives])
    return (
        positive_log_prior(e.sigma_a, at[..., 0])
        + positive_log_prior(e.sigma_y, at[..., 1])
        + sigma_x_log_density(e, at[..., 2:end]).sum(axis=-1)
        + chi_squares.sum(axis=-1)
        - 0.5 * (score**2 + (at[..., layout.positives :] ** 2).sum(axis=-1) + misfit)
        - log_scale
    )


def _one_patient(
    layout: Layout, evidence: Evidence, nuisance: Nuisance, centre: Tensor
) -> tuple[Tensor, Tensor]:
    """W matters only in the plane of x and the training mean, where it is a 2 × 2 Wishart."""
    n = evidence.n
    x = evidence.x / nuisance.sigma_x
    first = nuisance.chi_squares[..., 0]
    if layout.intercept:
        return 1.0, 1 / n + _total((x - centre) ** 2) / first
    centre_squared = _total(centre**2)
    gram = first + n * centre_squared
    if layout.covariates == 1:
        return n * _total(x * centre) / gram, _total(x**2) / gram
    second = nuisance.chi_squares[..., 1]
    length = np.sqrt(centre_squared + 1e-100)
    along = _total(x * centre) / length
    x_squared = _total(x**2)
    # The floor keeps the root differentiable where x points along the training mean.
    across_squared = np.abs(x_squared - along**2) + 1e-14 * x_squared + 1e-100
    along = along + nuisance.off_diagonals[..., 0] * np.sqrt(across_squared / second)
    return n * length * along / gram, along**2 / gram + across_squared / second


def _several_patients(
    layout: Layout, evidence: Evidence, nuisance: Nuisance, centre: Tensor
) -> tuple[Tensor, Tensor]:
    n, k = evidence.n, layout.covariates
    diagonal = np.sqrt(nuisance.chi_squares)
    entries = np.concatenate([0 * diagonal[..., :1], diagonal, nuisance.off_diagonals], axis=-1)
    place = np.diag(1 + np.arange(k))
    place[np.tril_indices(k, -1)] = 1 + k + np.arange(layout.off_diagonals)
    root = entries[..., place]
    x = np.linalg.solve(root, evidence.x.T / nuisance.sigma_x[..., None])
    centre = np.linalg.solve(root, centre[..., None])
    if layout.intercept:
        reach = evidence.ones
    else:
        reach = (n * (centre.mT @ x) / (1 + n * (centre.mT @ centre)))[..., 0, :]
    apart = x - centre * reach[..., None, :]
    return reach, apart.mT @ apart + _outer(reach) / n


def _outer(vector: Tensor) -> Tensor:
    return vector[..., :, None] * vector[..., None, :]


def _total(values: Tensor) -> Tensor:
    """The sum over covariates. NumPy is slow to reduce an axis of length 1."""
    return values[..., 0] if values.shape[-1] == 1 else values.sum(axis=-1)
