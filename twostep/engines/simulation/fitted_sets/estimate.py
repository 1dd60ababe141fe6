"""The posterior effect: the surrogate's answer, plus what the simulations say it gets wrong.

The correction compares the simulations with the surrogate at the same parameters and under the
same kernel. So most of the sampling error and of the kernel's bias cancels, and a wrong
surrogate shows up as a large error.

A kernel that is too wide inflates the sd against which errors are judged. So the answer must also
agree with ever narrower kernels, down to the simulations that gave most nearly what was seen.
"""

from collections.abc import Iterator

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary
from twostep.engines.simulation.accuracy import Estimate
from twostep.engines.simulation.fitted_sets.kernel import Conditioned, Draws, Kernel, conditioned
from twostep.engines.simulation.fitted_sets.rounds import Simulations, Survey, weighted
from twostep.engines.simulation.weights import log_total, resample

LEAST_SIZE = 20  # with fewer effective draws, a correction is only noise

_WIDER, _WIDER_BLUR = 1.6, 1.4  # widths to compare with
_MOST_HALVINGS = 8
_LEAST_NARROW_SIZE = 30
_CHANCE = 2.5  # errors by which a narrow kernel may differ by chance. Several are tried
_UNCANCELLED = 0.25  # the share of the surrogate's own kernel bias that is taken to remain
_UNREACHED = 0.1  # a place is unexplored if one simulation there would have this share of weight
_UNREACHED_PROBES = 2**15


def estimate(done: Simulations, found: Survey) -> tuple[Estimate, bool]:
    """And whether a narrower kernel would do more for it than further simulations."""
    _, _, pool, blur, kernel, *_ = found
    both, ideal = weighted(done, found), conditioned(pool.draws, blur)
    real, twin = (conditioned(draws, kernel) for draws in both)
    if min(real.size, twin.size) < LEAST_SIZE:
        sd = float(np.sqrt(ideal.variance))
        return Estimate(EffectSummary(ideal.mean, sd, sd, ideal.p_negative), real.size, 1.0), False

    change, influence = _correction(real, twin)
    bias = np.zeros(2)
    if kernel.root.size:
        for factor, chance, *rivals in _rivals(both, kernel):
            other, its_influence = _correction(*rivals)
            noise = chance * np.linalg.norm(its_influence - influence, axis=1)
            seen = np.sqrt(np.maximum((other - change) ** 2 - noise**2, 0))
            bias = np.maximum(bias, seen / abs(factor**2 - 1))  # it grows with the width's square
        own = conditioned(pool.draws, kernel).mean - ideal.mean
        bias[0] = np.hypot(bias[0], _UNCANCELLED * own)
    if blur.root.size:
        blurred = conditioned(pool.draws, blur.narrowed(_WIDER_BLUR)).mean - ideal.mean
        bias[0] = np.hypot(bias[0], blurred / (_WIDER_BLUR**2 - 1))

    part = slice(_UNREACHED_PROBES)  # the pool's first draws stand for all
    log_rates = done.log_rates(pool.scores[part], pool.known[:, part])
    is_unreached = (
        ideal.weights[part] * np.exp(pool.log_rate[part] - log_total(log_rates)) > _UNREACHED
    )
    unexplored = np.abs(ideal.influence[part]) @ is_unreached * len(pool.scores) / len(is_unreached)
    sampling = np.linalg.norm(np.c_[influence, [ideal.influence, ideal.sd_influence]], axis=1)
    sd = float(np.sqrt(ideal.variance) * np.exp(change[1]))
    others = np.hypot(unexplored, found.evidence.integration_error(sd))
    effect = EffectSummary(
        mean=float(ideal.mean + change[0]),
        sd=sd,
        error=float(np.linalg.norm([sampling[0], bias[0], others])),
        p_negative=float(np.clip(ideal.p_negative + real.p_negative - twin.p_negative, 0, 1)),
    )
    is_biased = bool((bias > np.array([np.hypot(sampling[0], others), sampling[1]])).any())
    return Estimate(effect, real.size, float(np.hypot(sampling[1], bias[1]))), is_biased


def posterior_scores(
    done: Simulations, found: Survey, count: int, rng: np.random.Generator
) -> Array:
    """Resampled simulations, each moved to where it would have had no miss (Beaumont et al.)."""
    real = conditioned(weighted(done, found)[0], found.kernel)
    if real.size < LEAST_SIZE:  # unconverged: show what the estimate then rests on
        weights = conditioned(found.pool.draws, found.blur).weights
        return found.pool.scores[resample(weights, count, rng)]
    chosen = resample(real.weights, count, rng)
    scores, offsets = done.scores[chosen], real.offsets[chosen]
    slopes = np.linalg.lstsq(np.column_stack([np.ones(count), offsets]), scores)[0][1:]
    moved = scores - offsets @ slopes
    return np.where(np.isfinite(found.evidence.log_prior(moved))[:, None], moved, scores)


def _correction(real: Conditioned, twin: Conditioned) -> tuple[Array, Array]:
    """To the mean and to the log of the sd, and what each simulation adds to their errors."""
    growth = np.log(real.variance / twin.variance) / 2 if twin.variance > 0 else 0.0
    influence = [real.influence - twin.influence, real.sd_influence - twin.sd_influence]
    return np.array([real.mean - twin.mean, growth]), np.array(influence)


def _rivals(
    both: tuple[Draws, Draws], kernel: Kernel
) -> Iterator[tuple[float, float, Conditioned, Conditioned]]:
    """Other widths, the errors by which each may differ by chance, and what they give."""
    real, twin = (conditioned(draws, kernel.narrowed(_WIDER)) for draws in both)
    yield _WIDER, 1.0, real, twin
    for factor in 0.5 ** np.arange(1, _MOST_HALVINGS + 1):
        real, twin = (conditioned(draws, kernel.narrowed(factor)) for draws in both)
        if real.size < _LEAST_NARROW_SIZE and factor < 0.5:
            return
        yield factor, _CHANCE, real, twin
