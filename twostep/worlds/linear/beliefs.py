"""The agent's beliefs before support: priors on the paper's α_X, α_A, α_Y, N_E, N_b and N_d."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from twostep.worlds.equations.agent import Agent
from twostep.worlds.linear.historical_model import PARAMETERS, SIGMAS, Parameters, parameters_from


class Beliefs(NamedTuple):
    """Independent normal priors, cut at 0 for the sigmas. An sd of 0 is certainty."""

    mean: Parameters
    sd: Parameters


def prior_beliefs(agent: Agent) -> Beliefs:
    parts = zip(*(agent.priors[name] for name in PARAMETERS), strict=True)
    return Beliefs(*(parameters_from(part, len(agent.world.covariates)) for part in parts))


def draw_parameters(
    beliefs: Beliefs, shape: tuple[int, ...], rng: np.random.Generator
) -> Parameters:
    """Worlds drawn from the priors."""
    draws = []
    for name, mean, sd in zip(PARAMETERS, beliefs.mean, beliefs.sd, strict=True):
        size = (*shape, *mean.shape)
        if name in SIGMAS:
            above_zero = scipy.special.ndtr(mean / np.where(sd > 0, sd, 1))
            draws.append(mean - sd * scipy.special.ndtri(above_zero * rng.uniform(1e-300, 1, size)))
        else:
            draws.append(mean + sd * rng.standard_normal(size))
    return Parameters(*draws)
