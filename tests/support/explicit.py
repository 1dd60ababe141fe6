"""The agent's model by brute force. It shares no formula with the product."""

import numpy as np
from scipy.stats import truncnorm

PER_COVARIATE = ("mu_x", "sigma_x", "x_to_a", "x_to_y")
NAMES = (*PER_COVARIATE, "mu_a", "sigma_a", "mu_y", "sigma_y", "effect", "baseline")


def draw_worlds(scenario, count, rng):
    """From the agent's priors; every array is shaped (count, 1 or k)."""
    values, worlds = scenario.values(), {}
    for name in NAMES:
        shape = (count, scenario.world.covariates if name in PER_COVARIATE else 1)
        mean, sd = (np.array(values[f"agent.{name}.{part}"]) for part in ("mean", "sd"))
        if name.startswith("sigma") and sd.all():
            worlds[name] = truncnorm.rvs(-mean / sd, np.inf, mean, sd, shape, random_state=rng)
        else:
            worlds[name] = rng.normal(mean, sd, shape)
    return worlds


def fit_training_sets(worlds, predictor, rng):
    """Least-squares coefficients for one training set from each world; any intercept is first."""
    w = {name: value[:, None, :] for name, value in worlds.items()}
    count, k = worlds["mu_x"].shape
    x = rng.normal(w["mu_x"], w["sigma_x"], (count, predictor.n, k))
    column = (count, predictor.n, 1)
    a = (x * w["x_to_a"]).sum(-1, keepdims=True) + rng.normal(w["mu_a"], w["sigma_a"], column)
    y = w["baseline"] + (x * w["x_to_y"]).sum(-1, keepdims=True) + w["effect"] * a
    y = y + rng.normal(w["mu_y"], w["sigma_y"], column)
    design = design_of(x, predictor)
    return np.linalg.solve(design.mT @ design, design.mT @ y)[..., 0]


def design_of(x, predictor):
    return np.concatenate([np.ones_like(x[..., :1]), x], axis=-1) if predictor.intercept else x


def weighted_worlds(scenario, x, predictions, count, rng):
    """Prior draws, each weighted by how well its own fitted model explains what was seen."""
    worlds = draw_worlds(scenario, count, rng)
    fitted = fit_training_sets(worlds, scenario.predictor, rng) @ design_of(x, scenario.predictor).T
    log_weight = -0.5 * (((fitted - predictions) / scenario.inference.prediction_noise) ** 2).sum(1)
    for row in x:
        z = (row - worlds["mu_x"]) / worlds["sigma_x"]
        log_weight += (-0.5 * z**2 - np.log(worlds["sigma_x"])).sum(1)
    weight = np.exp(log_weight - log_weight.max())
    return worlds, weight / weight.sum()
