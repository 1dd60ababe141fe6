"""The historical model (the paper's Hist): how covariates, doses and outcomes arise.

X ~ N(mu_x, sigma_x)
A = x_to_a·X + N(mu_a, sigma_a)
Y = baseline + x_to_y·X + effect·A + N(mu_y, sigma_y)
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array


class Parameters(NamedTuple):
    """The population parameters. Leading axes count draws; covariates are on the last axis."""

    mu_x: Array
    sigma_x: Array
    mu_a: Array
    sigma_a: Array
    mu_y: Array
    sigma_y: Array
    effect: Array
    baseline: Array
    x_to_a: Array
    x_to_y: Array


PARAMETERS = Parameters._fields
PER_COVARIATE = ("mu_x", "sigma_x", "x_to_a", "x_to_y")
SIGMAS = ("sigma_x", "sigma_a", "sigma_y")


class Records(NamedTuple):
    """Patients' covariates, doses and outcomes."""

    x: Array
    a: Array
    y: Array


def parameters_from(values: Iterable[object], covariates: int) -> Parameters:
    """From plain numbers in the order of PARAMETERS, with one repeated for every covariate."""
    return Parameters(
        *(
            np.full(covariates if name in PER_COVARIATE else (), value, dtype=float)
            for name, value in zip(PARAMETERS, values, strict=True)
        )
    )


def draw_records(
    parameters: Parameters,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    *,
    x: Array | None = None,
    dose: float | None = None,
) -> Records:
    """Draw patients. `x` holds their covariates fixed, and `dose` is the intervention do(A)."""
    p = parameters
    x_shape = (*shape, p.mu_x.shape[-1])
    x = rng.normal(p.mu_x, p.sigma_x, x_shape) if x is None else np.broadcast_to(x, x_shape)
    a = (p.x_to_a * x).sum(axis=-1) + rng.normal(p.mu_a, p.sigma_a, shape)
    if dose is not None:
        a = np.full(shape, float(dose))
    return Records(x, a, expected_outcome(p, x, a) + rng.normal(0, p.sigma_y, shape))


def expected_outcome(parameters: Parameters, x: Array, dose: float | Array) -> Array:
    """E[Y | X = x, do(A = dose)]."""
    p = parameters
    return np.asarray(p.baseline + p.mu_y + (p.x_to_y * x).sum(axis=-1) + p.effect * dose)
