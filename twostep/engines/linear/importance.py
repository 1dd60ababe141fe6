"""Integrate over the nuisance at fixed effects, by importance sampling around its mode."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from twostep.arrays import Array
from twostep.engines.linear.conditional_mode import Conditionals
from twostep.engines.linear.standard_space import StandardSpace

REPLICATES = 8
_INFLATION = 1.4


@lru_cache(maxsize=6)
def normal_points(dimension: int, count: int) -> Array:
    """`REPLICATES` independent quasi-random samples, end to end, each in mirrored pairs.

    They are the same in every call, so the answer varies smoothly with the priors.
    """
    rng = np.random.default_rng(dimension)
    size = count // (2 * REPLICATES)
    uniform = np.vstack([qmc.Sobol(dimension, seed=rng).random(size) for _ in range(REPLICATES)])
    normal = ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))
    return np.stack([normal, -normal], axis=1).reshape(count, dimension)


def weigh(
    space: StandardSpace, nodes: Conditionals, points: Array, *, defensive: bool
) -> tuple[Array, Array]:
    """Proposals z (nodes, points, dimension), and the log of posterior over proposal at each.

    `points` are standard normal. A defensive proposal spends a quarter of them on a wider
    Gaussian and a quarter on the prior, which finds curved ridges and second solutions.
    """
    precision, directions = nodes.informed_directions()
    sd = (1 + precision[:, None, :]) ** -0.5
    mode = nodes.mode[:, None, :]
    if defensive:
        # The wide part inflates only a few directions' worth, or it would be useless at large k.
        scale = 1 + (_INFLATION - 1) * min(1.0, np.sqrt(6 / space.dimension))
        wide_sd = np.maximum(np.sqrt(sd), sd * 1.5)
        half, quarter = points.shape[-2] // 2, points.shape[-2] // 4
        near, wide, prior = np.split(points, [half, half + quarter], axis=-2)
        z = np.concatenate(
            [
                mode + _stretch(near, directions, sd),
                mode + scale * _stretch(wide, directions, wide_sd),
                np.broadcast_to(prior, (len(mode), quarter, space.dimension)),
            ],
            axis=1,
        )
        log_prior = -0.5 * _squared_norm(z)
        along = (z - mode) @ directions.mT
        across = _squared_norm(z - mode) - _squared_norm(along)
        log_near = -0.5 * (across + _squared_norm(along / sd)) - np.log(sd).sum(axis=-1)
        log_wide = -0.5 * (across + _squared_norm(along / wide_sd)) / scale**2
        log_wide -= np.log(wide_sd).sum(axis=-1) + space.dimension * np.log(scale)
        log_proposal = np.logaddexp(log_near + np.log(2), np.logaddexp(log_wide, log_prior))
    else:
        z = mode + _stretch(points, directions, sd)
        log_prior = -0.5 * _squared_norm(z)
        log_proposal = -0.5 * _squared_norm(points) - np.log(sd).sum(axis=-1)
    residual, log_scale = space.residual(nodes.score, z)
    log_likelihood = -0.5 * _squared_norm(residual) - log_scale
    return z, log_likelihood + log_prior - 0.5 * nodes.score[:, None] ** 2 - log_proposal


def _stretch(points: Array, directions: Array, sd: Array) -> Array:
    return points + ((points @ directions.mT) * (sd - 1)) @ directions


def _squared_norm(vectors: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", vectors, vectors))
