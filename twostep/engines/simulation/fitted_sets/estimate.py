"""The posterior effect: the surrogate's answer, plus what the simulations say it gets wrong.

The correction compares the simulations with the surrogate at the same parameters and under the
same kernel. So most of the sampling error and of the kernel's bias cancels, and a wrong
surrogate shows up as a large error.
"""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.fitted_sets.kernel import Draws, Kernel, conditioned

_LEAST_SIZE = 20  # with fewer effective draws, a correction is only noise
# Widths to compare with, and how many chance variances a change may have. The narrow one is
# noisy, but sees detail that the others smooth over.
_RIVAL_KERNELS = ((1.6, 1), (0.5, 8))
_UNCANCELLED = 0.25  # the share of the surrogate's own kernel bias that is taken to remain
_UNREACHED = 0.1  # a place is unexplored if one simulation there would have this share of weight


class Estimate(NamedTuple):
    effect: EffectSummary
    size: float
    """The effective number of simulations."""
    bias: float
    """The part of the error that comes from the kernel."""
    sd_error: float
    """As a share of the sd."""


def estimate(
    simulated: Draws,
    imitated: Draws,
    pool: Draws,
    pool_per_simulation: Array,
    kernel: Kernel,
    blur: Kernel,
) -> Estimate:
    """`imitated` is the surrogate at the simulated parameters, and `pool` at many fresh ones.

    The pool needs no kernel, unless its posterior is too thin to sample without a `blur`.
    """
    ideal = conditioned(pool, blur)
    real, twin = conditioned(simulated, kernel), conditioned(imitated, kernel)
    if min(real.size, twin.size) < _LEAST_SIZE:
        sd = float(np.sqrt(ideal.variance))
        return Estimate(EffectSummary(ideal.mean, sd, sd, ideal.p_negative), real.size, 0.0, 1.0)

    correction, influence = real.mean - twin.mean, real.influence - twin.influence
    bias = 0.0
    if kernel.root.size:
        seen = 0.0
        for factor, allowance in _RIVAL_KERNELS:
            rival, its_twin = (
                conditioned(d, kernel.narrowed(factor)) for d in (simulated, imitated)
            )
            change = rival.mean - its_twin.mean - correction
            chance = rival.influence - its_twin.influence - influence
            # Bias grows with the square of the width.
            seen = max(
                seen, (change**2 - allowance * float(chance @ chance)) / (factor**2 - 1) ** 2
            )
        bias = np.sqrt(seen + (_UNCANCELLED * (conditioned(pool, kernel).mean - ideal.mean)) ** 2)
    if blur.root.size:
        bias = np.hypot(bias, (conditioned(pool, blur.narrowed(1.4)).mean - ideal.mean) / 0.96)
    unexplored = np.abs(ideal.influence[ideal.weights * pool_per_simulation > _UNREACHED]).sum()
    sampling = influence @ influence + ideal.influence @ ideal.influence
    # Without a correction the surrogate's sd stands; with one, it moves by the same ratio.
    ratio = real.variance / twin.variance if twin.variance > 0 else 1.0
    effect = EffectSummary(
        mean=ideal.mean + correction,
        sd=float(np.sqrt(ideal.variance * ratio)),
        error=float(np.sqrt(sampling + bias**2 + unexplored**2)),
        p_negative=float(np.clip(ideal.p_negative + real.p_negative - twin.p_negative, 0, 1)),
    )
    of_sd = np.concatenate([real.sd_influence - twin.sd_influence, ideal.sd_influence])
    return Estimate(effect, real.size, float(bias), float(np.linalg.norm(of_sd)))
