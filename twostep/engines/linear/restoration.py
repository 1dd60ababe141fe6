"""Give back the parameters that the likelihood integrates out, by exact conditional draws."""

import numpy as np

from twostep.arrays import Array
from twostep.engines.linear.evidence import Evidence, Layout
from twostep.engines.linear.likelihood import (
    Nuisance,
    mu_x_given_x,
    prediction_moments,
    reach_and_leverage,
    training_mean,
)
from twostep.worlds.linear.beliefs import Beliefs, draw_parameters
from twostep.worlds.linear.historical_model import Parameters


def restore(
    layout: Layout,
    evidence: Evidence,
    beliefs: Beliefs,
    effect: Array,
    nuisance: Nuisance,
    rng: np.random.Generator,
) -> Parameters:
    """Every population parameter, for each posterior draw of the effect and the nuisance."""
    shape, rank = effect.shape, layout.rank or 1
    reach, leverage = reach_and_leverage(layout, evidence, nuisance)
    _, covariance = prediction_moments(layout, evidence, effect, nuisance)
    reach = np.asarray(reach)[..., None] if layout.rank is None else reach
    leverage, covariance = (m.reshape(*shape, rank, rank) for m in (leverage, covariance))
    x, column = np.atleast_2d(evidence.x), effect[..., None]

    # Matheron's rule: draw from the prior, simulate a prediction, and correct by the miss.
    prior = draw_parameters(beliefs, shape, rng)
    row_variance = (effect * nuisance.sigma_a) ** 2 + nuisance.sigma_y**2
    noise = leverage * row_variance[..., None, None] + evidence.noise_variance * np.eye(rank)
    simulated = (
        reach * (prior.baseline + prior.mu_y + effect * prior.mu_a)[..., None]
        + (prior.x_to_y + column * prior.x_to_a) @ x.T
        + (np.linalg.cholesky(noise) @ rng.standard_normal((*shape, rank, 1)))[..., 0]
    )
    pull = np.linalg.solve(covariance, (evidence.prediction - simulated)[..., None])[..., 0]
    on_constant, on_slopes, sd = (reach * pull).sum(axis=-1), pull @ x, beliefs.sd
    return Parameters(
        mu_x=_draw_mu_x(evidence, nuisance, rng),
        sigma_x=nuisance.sigma_x,
        mu_a=prior.mu_a + sd.mu_a**2 * effect * on_constant,
        sigma_a=nuisance.sigma_a,
        mu_y=prior.mu_y + sd.mu_y**2 * on_constant,
        sigma_y=nuisance.sigma_y,
        effect=effect,
        baseline=prior.baseline + sd.baseline**2 * on_constant,
        x_to_a=prior.x_to_a + sd.x_to_a**2 * column * on_slopes,
        x_to_y=prior.x_to_y + sd.x_to_y**2 * on_slopes,
    )


def _draw_mu_x(evidence: Evidence, nuisance: Nuisance, rng: np.random.Generator) -> Array:
    mean, variance = mu_x_given_x(evidence, nuisance.sigma_x)
    gain = variance / (variance + nuisance.sigma_x**2 / evidence.n)
    mean = mean + gain * (training_mean(evidence, nuisance) - mean)
    return np.asarray(rng.normal(mean, np.sqrt(variance * (1 - gain))))
