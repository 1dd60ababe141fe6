"""The `paper` engine: the recipe of the paper's last appendix, on PyMC's own NUTS.

It is the baseline of the benchmarks, so it is kept as written: nothing is integrated out, the
model is built for each patient, and the γ terms are independent of each other.
"""

import logging
import warnings
from functools import partial
from typing import Any

import numpy as np

from twostep.arrays import Tensor
from twostep.engines.interface import Update
from twostep.engines.linear import exact
from twostep.engines.linear.cross_check import checked_against
from twostep.engines.linear.libraries import pm
from twostep.engines.linear.sampling import diagnose, summarise, until_healthy
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.settings import Inference
from twostep.worlds.linear.beliefs import Beliefs, prior_beliefs
from twostep.worlds.linear.historical_model import PARAMETERS, SIGMAS, Parameters


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    beliefs = prior_beliefs(scenario.agent)
    attempt = partial(_attempt, _build_model(scenario, beliefs, seen), beliefs, rng)
    sampled = until_healthy(attempt, scenario.inference, effort)
    return checked_against(exact.update(scenario, seen, rng), sampled)


def _build_model(scenario: Resolved, beliefs: Beliefs, seen: Observations) -> Any:
    n, x = scenario.predictor.n, seen.x[:, 0]
    with pm.Model() as model:
        p = Parameters(*map(_prior, PARAMETERS, beliefs.mean, beliefs.sd))
        s_x, s_y, s_a = (pm.Normal(f"S_{of}", 0, np.sqrt(n)) for of in "XYA")
        xx, xy_a, xy_b, xa_a, xa_b = (
            pm.ChiSquared(f"gamma_{of}", n - 1) for of in ("XX", "XY_a", "XY_b", "XA_a", "XA_b")
        )
        s9 = s_x * s_a / n + (xa_a - xa_b) / 2
        s8 = s_x * s_y / n + (xy_a - xy_b) / 2
        s7 = xx + s_x**2 / n
        sum_x = n * p.mu_x + p.sigma_x * s_x
        s6 = p.mu_y * sum_x + p.sigma_y * (p.mu_x * s_y + p.sigma_x * s8)
        s5 = p.effect * (p.mu_a * sum_x + p.sigma_a * (p.mu_x * s_a + p.sigma_x * s9))
        s4 = p.baseline * sum_x
        s1_to_s3 = n * p.mu_x**2 + 2 * p.mu_x * p.sigma_x * s_x + p.sigma_x**2 * s7
        slope = p.x_to_y + p.x_to_a * p.effect + (s4 + s5 + s6) / s1_to_s3
        pm.Normal("x", p.mu_x, p.sigma_x, observed=x)
        noise = scenario.agent.prediction_noise
        pm.Normal("prediction", slope * x, noise, observed=seen.prediction)
    return model


def _prior(name: str, mean: Tensor, sd: Tensor) -> Tensor:
    if sd.item() == 0:
        return mean.item()
    if name in SIGMAS:
        return pm.TruncatedNormal(name, mean.item(), sd.item(), lower=0)
    return pm.Normal(name, mean.item(), sd.item())


def _attempt(
    model: Any, beliefs: Beliefs, rng: np.random.Generator, settings: Inference, _stronger: bool
) -> Update:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # overflows in rejected tuning steps
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            target_accept=settings.target_accept,
            model=model,
            nuts_sampler="pymc",
            cores=1,  # more would fork, which is unsafe inside a Ray worker
            random_seed=int(rng.integers(2**31)),
            progressbar=False,
            compute_convergence_checks=False,
        )
    shape = (settings.chains, settings.draws)
    draws = {variable.name: trace.posterior[variable.name].values for variable in model.free_RVs}
    if any(values.shape != shape for values in draws.values()):
        raise KeyboardInterrupt  # PyMC swallowed it, and returned a short trace
    divergences = int(trace.sample_stats["diverging"].sum())
    diagnostics = diagnose(np.stack(list(draws.values()), axis=-1), divergences)
    parameters = Parameters(
        *(
            draws[name].reshape(*shape, *mean.shape)
            if name in draws
            else np.full((*shape, *mean.shape), mean)
            for name, mean in zip(PARAMETERS, beliefs.mean, strict=True)
        )
    )
    effect = summarise(parameters.effect[..., None])
    return Update(effect, diagnostics.healthy, 1, parameters._asdict, diagnostics)
