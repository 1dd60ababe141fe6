"""The reduced plate as an ordinary PyMC model, to read, sample and extend."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twostep.arrays import Array, Tensor
from twostep.engines.linear.fitted_models import plate_of
from twostep.engines.linear.libraries import pm, pt
from twostep.observations import observe
from twostep.scenario import Scenario
from twostep.worlds.linear.beliefs import prior_beliefs
from twostep.worlds.linear.historical_model import PARAMETERS, SIGMAS, Parameters


def pymc_model(
    scenario: Scenario | None = None,
    x: ArrayLike | None = None,
    prediction: ArrayLike | None = None,
    seed: int = 0,
    *,
    patient: int = 0,
) -> Any:
    """The agent's model of the linear world, with the training set reduced to its statistics.

    The theorem's g and h are Gaussian, so they are part of the prediction's variance here.

    Parameters
    ----------
    scenario, x, prediction, seed, patient
        As for `posterior`.

    Returns
    -------
    pymc.Model
        With each parameter under its name in the spec, the plate's `s` and `W`, the observed `x`
        and `prediction`, and `cate`. A parameter with an sd of 0 is a constant.

    Warnings
    --------
    The posterior can have two modes, with effects of opposite sign. Plain NUTS stays in the one
    where it starts, and its R-hat can look perfect. Compare with `twostep.simulate`.

    Examples
    --------
    >>> model = pymc_model(Scenario(), x=80, prediction=15.78)
    >>> [variable.name for variable in model.observed_RVs]
    ['x', 'prediction']
    """
    scenario = scenario or Scenario()
    plate, resolved = plate_of(scenario, "pymc_model"), scenario.resolved
    seen, beliefs = observe(resolved, x, prediction, seed, patient), prior_beliefs(resolved.agent)
    (patients, k), n = seen.x.shape, plate.n
    with pm.Model(coords={"covariate": range(1, k + 1), "patient": range(patients)}) as model:
        p = Parameters(*map(_prior, PARAMETERS, beliefs.mean, beliefs.sd))
        pm.Deterministic("cate", resolved.effect_unit * pt.as_tensor(p.effect))
        pm.Normal("x", p.mu_x, p.sigma_x, observed=seen.x, dims=("patient", "covariate"))

        x_mean = p.mu_x + p.sigma_x * pm.Normal("s", 0, np.sqrt(n), dims="covariate") / n
        scatter = _wishart(n - 1, k) * pt.outer(p.sigma_x, p.sigma_x)
        if plate.intercept:
            reach, new = 1.0, seen.x - x_mean
            leverage = 1 / n + new @ _solve(scatter, new.T, k)
        else:
            solved = _solve(scatter + n * pt.outer(x_mean, x_mean), seen.x.T, k)
            reach, leverage = n * x_mean @ solved, seen.x @ solved
        constant = p.baseline + p.mu_y + p.effect * p.mu_a
        mean = reach * constant + pt.dot(seen.x, p.x_to_y + p.effect * p.x_to_a)
        noise = resolved.agent.prediction_noise**2 * np.eye(patients)
        covariance = leverage * ((p.effect * p.sigma_a) ** 2 + p.sigma_y**2) + noise
        observed = {"observed": seen.prediction, "dims": "patient"}
        if patients == 1:
            pm.Normal("prediction", mean, pt.sqrt(covariance[0]), **observed)
        else:
            pm.MvNormal("prediction", mean, covariance, **observed)
    return model


def _prior(name: str, mean: Array, sd: Array) -> Tensor:
    dims, unsure = "covariate" if mean.ndim else None, sd > 0
    if not unsure.any():
        return pm.Data(name, mean, dims=dims)
    family, cut = (pm.TruncatedNormal, {"lower": 0}) if name in SIGMAS else (pm.Normal, {})
    if unsure.all():
        return family(name, mean, sd, dims=dims, **cut)
    free = family(f"{name}_uncertain", mean[unsure], sd[unsure], **cut)
    return pm.Deterministic(name, pt.set_subtensor(pt.as_tensor(mean)[unsure], free), dims=dims)


def _wishart(freedom: int, k: int) -> Tensor:
    """By Bartlett's decomposition, which a sampler can move in."""
    root = pt.diag(pt.sqrt(pm.ChiSquared("W_diagonal", freedom - np.arange(k), dims="covariate")))
    if k > 1:
        below = pm.Normal("W_below", shape=k * (k - 1) // 2)
        root = pt.set_subtensor(root[np.tril_indices(k, -1)], below)
    return pm.Deterministic("W", root @ root.T)


def _solve(matrix: Tensor, columns: Tensor, k: int) -> Tensor:
    return columns / matrix if k == 1 else pt.linalg.solve(matrix, columns)
