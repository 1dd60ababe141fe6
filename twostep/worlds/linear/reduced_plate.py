"""The plate reduction: draw the fitted model without drawing its training set."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.worlds.linear.historical_model import Parameters, draw_records
from twostep.worlds.linear.prediction_model import FittedModel, fit

_MAX_EXPLICIT_ROWS = 2000  # up to here, drawing the rows costs no more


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


class LinearPlate(NamedTuple):
    """Least squares on the covariates of the linear world."""

    truth: Parameters
    n: int
    intercept: bool

    @property
    def saves_time(self) -> bool:
        return self.n > _MAX_EXPLICIT_ROWS

    def models(
        self, worlds: Parameters, draws: int, seed: int | np.random.Generator
    ) -> FittedModel:
        covariates = len(self.truth.mu_x)
        plate = sample_plate(covariates, self.n, intercept=self.intercept, draws=draws, seed=seed)
        return fit_from_plate(worlds, self.n, plate)

    def true_predictions(self, x: Array, rng: np.random.Generator) -> Array:
        if self.saves_time:
            return FittedModel(*(part[0] for part in self.models(self.truth, 1, rng))).predict(x)
        return fit(draw_records(self.truth, (self.n,), rng), intercept=self.intercept).predict(x)

    def predictions(self, draws: Mapping[str, Array], x: Array, rng: np.random.Generator) -> Array:
        models = self.models(Parameters(**draws), len(draws["effect"]), rng)
        return models.intercept[:, None] + models.slopes @ x.T


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
