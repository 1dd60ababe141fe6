"""The `full-plate` engine: the agent's model with every training row in it (the paper's A_hist).

It uses nothing of the plate reduction, and so can test it.
"""

from functools import partial
from typing import Any

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.engines.interface import Update
from twostep.engines.linear import exact
from twostep.engines.linear.cross_check import checked_against
from twostep.engines.linear.libraries import pm, pt
from twostep.engines.linear.sampling import compile_once, diagnose, sample, summarise, until_healthy
from twostep.errors import InputError
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.settings import Inference
from twostep.worlds.linear.beliefs import prior_beliefs
from twostep.worlds.linear.historical_model import PARAMETERS, PER_COVARIATE, SIGMAS, Parameters

_ROW_BLOCK = 32  # rows are padded to a multiple of this, so that nearby n compile once


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    if len(seen.x) > 1:
        raise InputError("The full-plate engine takes one patient. Use nuts or exact for several.")
    beliefs, predictor = prior_beliefs(scenario.agent), scenario.predictor
    sizes = [mean.size for mean in beliefs.mean]
    rows = -(-predictor.n // _ROW_BLOCK) * _ROW_BLOCK
    data = {
        "mean": np.hstack(beliefs.mean),
        "sd": np.hstack(beliefs.sd),
        "x": seen.x[0],
        "prediction": np.array(seen.prediction[0]),
        "noise": np.array(max(scenario.agent.prediction_noise, 1e-8)),
        "in_use": (np.arange(rows) < predictor.n).astype(float),
        "averaging": (np.arange(rows) < predictor.n) * predictor.intercept / predictor.n,
    }
    model = compile_once(
        (__name__, rows, seen.x.size), partial(_build_model, sizes, data), cached=True
    )
    attempt = partial(_attempt, model.with_data(**data), sizes, rng)
    sampled = until_healthy(attempt, scenario.inference, effort)
    return checked_against(exact.update(scenario, seen, rng), sampled)


def _build_model(sizes: list[int], data: dict[str, Array]) -> Any:
    n, k = len(data["in_use"]), len(data["x"])
    with pm.Model() as model:
        given = {name: pm.Data(name, value, shape=value.shape) for name, value in data.items()}
        p = _split(_priors(given["mean"], given["sd"], sizes), sizes)
        x = p.mu_x + p.sigma_x * pm.Normal("x_noise", shape=(n, k))
        pm.Normal("seen_x", p.mu_x, p.sigma_x, observed=given["x"])

        # Least squares makes the prediction a weighted sum of the rows' Y.
        centre = (given["averaging"][:, None] * x).sum(axis=0)
        design, new = (x - centre) * given["in_use"][:, None], given["x"] - centre
        solved = new / (design**2).sum() if k == 1 else pt.linalg.solve(design.T @ design, new)
        weights = (design * solved).sum(axis=1) + given["averaging"]

        mean_a = (x * p.x_to_a).sum(axis=1) + p.mu_a
        untreated = p.baseline + (x * p.x_to_y).sum(axis=1) + p.mu_y
        miss = given["prediction"] - (weights * (untreated + p.effect * mean_a)).sum()
        pull = pt.stack([p.effect * p.sigma_a, p.sigma_y])[:, None] * weights
        a_noise, y_noise = _row_noise(pull, miss, given["noise"], n)
        a = mean_a + p.sigma_a * a_noise
        y = untreated + p.effect * a + p.sigma_y * y_noise
        prediction = (weights * y).sum()
        pm.Normal("seen_prediction", prediction, given["noise"], observed=given["prediction"])
    return model


def _row_noise(pull: Tensor, miss: Tensor, noise: Tensor, n: int) -> tuple[Tensor, Tensor]:
    """Standard normal noise for each row's A and Y.

    The prediction confines it to a thin slab, where NUTS cannot move. So the sampler works in
    coordinates that stretch the slab along `pull`; the Jacobian keeps the model the same.
    """
    stretched = pm.Flat("stretched_noise", shape=(2, n))
    sd = pt.sqrt((pull**2).sum() + noise**2)
    rows = stretched + pull * (miss / sd**2 - (pull * stretched).sum() / (sd * (sd + noise)))
    pm.Potential("row_noise", -0.5 * (rows**2).sum() + pt.log(noise / sd))
    return rows[0], rows[1]


def _priors(mean: Tensor, sd: Tensor, sizes: list[int]) -> Tensor:
    """All parameters in one vector, measured in prior sds so that an sd may be 0."""
    standardised = pm.Flat("standardised", shape=sum(sizes))
    # A softplus keeps each sigma above 0. For the others the floor is too far down to matter.
    is_sigma = np.repeat([name in SIGMAS for name in PARAMETERS], sizes)
    floor = pt.where(is_sigma & (mean < 1e4 * sd), mean / pt.maximum(sd, 1e-100), 1e4)
    bent = pt.softplus(floor + standardised)
    pm.Potential("priors", (floor + standardised - bent - 0.5 * (bent - floor) ** 2).sum())
    return pm.Deterministic("parameters", mean + sd * (bent - floor))


def _split(values: Tensor, sizes: list[int]) -> Parameters:
    ends = np.cumsum(sizes).tolist()
    return Parameters(
        *(
            values[..., end - size : end] if name in PER_COVARIATE else values[..., end - 1]
            for name, size, end in zip(PARAMETERS, sizes, ends, strict=True)
        )
    )


def _attempt(
    model: Any, sizes: list[int], rng: np.random.Generator, settings: Inference, _stronger: bool
) -> Update:
    draws, divergences = sample(model, settings, rng, ["standardised", "parameters"])
    diagnostics = diagnose(draws["standardised"], divergences)
    parameters = _split(draws["parameters"], sizes)
    effect = summarise(parameters.effect[..., None])
    return Update(effect, diagnostics.healthy, 1, parameters._asdict, diagnostics)
