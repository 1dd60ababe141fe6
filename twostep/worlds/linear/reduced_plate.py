"""The plate reduction: draw the fitted model without drawing its training set."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.scenario import Scenario
from twostep.worlds.linear.historical_model import Parameters, true_parameters
from twostep.worlds.linear.prediction_model import FittedModel


class Plate(NamedTuple):
    """The statistics that stand for n rows: the theorem's (s, W, g, h).

    Without an intercept they are the corollary's (s, W, g̃): `g` holds g̃ and `h` is None.
    """

    s: Array
    W: Array
    g: Array
    h: Array | None


def sample_plate(
    covariates: int,
    n: int,
    *,
    intercept: bool,
    draws: int,
    seed: int | np.random.Generator = 0,
) -> Plate:
    """Independent draws of the plate's statistics, at a cost that does not depend on n.

    Parameters
    ----------
    covariates, n : int
        The training set's columns and rows.
    intercept : bool
    draws : int
    seed : int or numpy.random.Generator

    Returns
    -------
    Plate
        The draws are on the first axis.

    Examples
    --------
    >>> sample_plate(2, 1000, intercept=True, draws=5).W.shape
    (5, 2, 2)
    """
    if n <= covariates:
        raise InputError(f"{n} rows cannot fit {covariates} covariates. Use more rows.")
    rng = np.random.default_rng(seed)
    k = covariates
    root = np.tril(rng.standard_normal((draws, k, k)), -1)  # Bartlett's decomposition
    root[:, range(k), range(k)] = np.sqrt(rng.chisquare(n - 1 - np.arange(k), (draws, k)))
    return Plate(
        s=np.sqrt(n) * rng.standard_normal((draws, k)),
        W=root @ root.mT,
        g=rng.standard_normal((draws, k)),
        h=rng.standard_normal(draws) if intercept else None,
    )


def fit_from_plate(parameters: Parameters, n: int, plate: Plate) -> FittedModel:
    """θ as a function of the population parameters and the plate's statistics."""
    p = parameters
    slope = p.x_to_y + p.effect[..., None] * p.x_to_a
    constant = p.baseline + p.mu_y + p.effect * p.mu_a
    noise_sd = np.hypot(p.effect * p.sigma_a, p.sigma_y)
    x_mean = p.mu_x + p.sigma_x * plate.s / n

    # Any square root of the Gram matrix gives θ the same distribution. These stay accurate
    # when the covariates' means dwarf their spread.
    whiten = np.linalg.inv(np.linalg.cholesky(plate.W))
    noise = noise_sd[..., None] * plate.g
    if plate.h is not None:
        error = _times(whiten.mT, noise) / p.sigma_x
        offset = constant + noise_sd * plate.h / np.sqrt(n) - (x_mean * error).sum(axis=-1)
        return FittedModel(offset, slope + error)

    centre = _times(whiten, x_mean / p.sigma_x)
    stretch = np.sqrt(1 + n * (centre**2).sum(axis=-1))
    along = constant / stretch**2 - (centre * noise).sum(axis=-1) / (stretch * (1 + stretch))
    error = _times(whiten.mT, noise + n * along[..., None] * centre) / p.sigma_x
    return FittedModel(np.zeros(len(error)), slope + error)


def sample_fitted_models(
    scenario: Scenario, draws: int = 1000, *, seed: int | np.random.Generator = 0
) -> FittedModel:
    """Draws of the model that least squares would fit to a training set from the world.

    Parameters
    ----------
    scenario : Scenario
        Of the linear world, with least squares on its covariates.
    draws : int
    seed : int or numpy.random.Generator

    Returns
    -------
    FittedModel
        `intercept` and `slopes`, with the draws on the first axis.

    Examples
    --------
    >>> sample_fitted_models(Scenario(), draws=3).slopes.shape
    (3, 1)
    """
    require_reduced_plate(scenario, "sample_fitted_models")
    n, intercept = scenario.predictor.n, scenario.predictor.intercept
    truth = true_parameters(scenario.world)
    plate = sample_plate(len(truth.mu_x), n, intercept=intercept, draws=draws, seed=seed)
    return fit_from_plate(truth, n, plate)


def draw_fitted_models(
    worlds: Parameters, n: int, intercept: bool, rng: np.random.Generator
) -> FittedModel:
    """One fitted model from each of these worlds."""
    draws, covariates = worlds.mu_x.shape
    plate = sample_plate(covariates, n, intercept=intercept, draws=draws, seed=rng)
    return fit_from_plate(worlds, n, plate)


def require_reduced_plate(scenario: Scenario, function: str) -> None:
    if not scenario.has_reduced_plate:
        raise InputError(
            f"{function} needs the linear world with least squares on its covariates. "
            "For this scenario, use twostep.posterior or twostep.simulate."
        )


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
