"""One prediction's log posterior and its gradient, as a single Numba function.

These are the formulas of `likelihood.py`, and the tests hold the two together. PyTensor's own
graph of them takes up to a minute to compile for each number of covariates, and samples several
times slower, because every operation in it allocates an array.
"""

from functools import partial
from math import exp, expm1, log, log1p, sqrt
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types

from twostep.arrays import Array
from twostep.evidence import Evidence, Layout

# Rows of the table that `pack` makes. It has a column for each sigma, then for each covariate.
_FLOOR, _SD, _RATIO, _MU_MEAN, _MU_VARIANCE, _X_MEAN, _X_SCATTER, _X = range(8)


def pack(layout: Layout, evidence: Evidence) -> tuple[Array, Array]:
    """The evidence as the two arrays that `log_density` reads."""
    e = evidence
    terms = np.array(
        [
            *(e.effect_mean, e.effect_sd, e.prediction, e.n, e.patients, layout.intercept),
            *(e.offset_mean, e.mu_a_mean, e.direct_mean, e.dosing_mean),
            *(e.offset_variance, e.mu_a_variance, e.direct_variance, e.dosing_variance),
            *(e.noise_variance, e.degrees_of_freedom[0]),
        ],
        dtype=float,
    )
    table = np.zeros((8, 2 + layout.covariates))
    table[:3, 0], table[:3, 1] = e.sigma_a, e.sigma_y
    table[:, 2:] = (*e.sigma_x, e.mu_x_mean, e.mu_x_variance, e.x_mean, e.x_scatter, e.x)
    return terms, table


@njit(error_model="numpy")
def log_density(point: Array, terms: Array, table: Array, gradient: Array, work: Array) -> float:
    """`point` is the effect's score, then `StandardSpace.coordinates`. Fills `gradient`.

    `work` is scratch space of shape (6, covariates + 2). A name `d_x` is ∂ log density / ∂x.
    """
    k = table.shape[1] - 2
    effect_sd, n, patients, intercept = terms[1], terms[3], terms[4], terms[5] > 0
    chi_squares = 1 if intercept or k == 1 else 2
    first_chi, first_normal = 3 + k, 3 + k + chi_squares

    total = -0.5 * point[0] ** 2
    for i in range(first_normal, len(point)):
        total -= 0.5 * point[i] ** 2
        gradient[i] = -point[i]
    for i in range(k + 2):
        shifted = table[_RATIO, i] + point[1 + i]
        bent, slope = shifted, 1.0
        if shifted < 36:
            power = exp(shifted)
            bent, slope = log1p(power), power / (1 + power)
        departure = bent - table[_RATIO, i]
        total += (shifted - bent) - 0.5 * departure**2
        gradient[1 + i] = (1 - slope) - departure * slope
        work[0, i] = table[_FLOOR, i] + table[_SD, i] * bent
        work[1, i] = table[_SD, i] * slope
    first = second = 1.0
    for i in range(chi_squares):
        degrees, growth = terms[15] + i, expm1(point[first_chi + i])
        total += 0.5 * degrees * (point[first_chi + i] - growth)
        gradient[first_chi + i] = -0.5 * degrees * growth
        second = degrees * (1 + growth)
        if i == 0:
            first = second

    # x as evidence, then x and the training mean (u) in units of sigma_x.
    uu = ux = xx = apart = 0.0
    for i in range(2, k + 2):
        sigma, normal = work[0, i], point[first_normal + i - 2]
        spread = table[_MU_VARIANCE, i] + sigma**2 / patients
        miss = table[_X_MEAN, i] - table[_MU_MEAN, i]
        if table[_SD, i] > 0:
            total -= 0.5 * (log(spread) + miss**2 / spread)
            d_sigma = (miss**2 / spread - 1) * sigma / (patients * spread)
            if patients > 1:
                total -= (patients - 1) * log(sigma) + 0.5 * table[_X_SCATTER, i] / sigma**2
                d_sigma += (table[_X_SCATTER, i] / sigma**2 - (patients - 1)) / sigma
            gradient[1 + i] += d_sigma * work[1, i]
        gain = table[_MU_VARIANCE, i] / spread
        width, mean = sqrt(gain / patients + 1 / n), (table[_MU_MEAN, i] + gain * miss) / sigma
        u, x = mean + width * normal, table[_X, i] / sigma
        gain_slope = -2 * sigma * gain / (patients * spread)
        u_slope = gain_slope * (miss / sigma + normal / (2 * patients * width)) - mean / sigma
        work[2, i], work[3, i], work[4, i], work[5, i] = u, x, u_slope, width
        uu, ux, xx, apart = uu + u * u, ux + u * x, xx + x * x, apart + (x - u) ** 2

    gram = first + n * uu
    length = along = across = tilt = tilted = 0.0
    if intercept:
        reach, leverage = 1.0, 1 / n + apart / first
    elif k == 1:
        reach, leverage = n * ux / gram, xx / gram
    else:
        length = sqrt(uu + 1e-100)
        along = ux / length
        across = abs(xx - along**2) + 1e-14 * xx + 1e-100
        tilt = sqrt(across / second)
        tilted = along + point[-1] * tilt
        reach, leverage = n * length * tilted / gram, tilted**2 / gram + across / second

    effect = terms[0] + effect_sd * point[0]
    sigma_a, sigma_y = work[0, 0], work[0, 1]
    constant, constant_variance = terms[6] + effect * terms[7], terms[10] + effect**2 * terms[11]
    row_variance = (effect * sigma_a) ** 2 + sigma_y**2
    miss = terms[2] - (reach * constant + terms[8] + effect * terms[9])
    variance = reach**2 * constant_variance + leverage * row_variance
    variance += terms[12] + effect**2 * terms[13] + terms[14]
    d_mean = miss / variance
    d_variance = 0.5 * (d_mean**2 - 1 / variance)
    total -= 0.5 * (miss * d_mean + log(variance))

    d_effect = d_mean * (reach * terms[7] + terms[9])
    d_effect += d_variance * 2 * effect * (reach**2 * terms[11] + leverage * sigma_a**2 + terms[13])
    gradient[0] = effect_sd * d_effect - point[0]
    gradient[1] += d_variance * leverage * 2 * effect**2 * sigma_a * work[1, 0]
    gradient[2] += d_variance * leverage * 2 * sigma_y * work[1, 1]
    d_reach = d_mean * constant + d_variance * 2 * reach * constant_variance
    d_leverage = d_variance * row_variance
    d_uu = d_ux = d_xx = d_apart = 0.0
    if intercept:
        d_apart, d_first = d_leverage / first, -d_leverage * apart / first**2
    elif k == 1:
        d_first = -(d_reach * reach + d_leverage * leverage) / gram
        d_uu, d_ux, d_xx = n * d_first, d_reach * n / gram, d_leverage / gram
    else:
        d_first = -(d_reach * reach + d_leverage * tilted**2 / gram) / gram
        d_tilted = (d_reach * n * length + 2 * d_leverage * tilted) / gram
        d_xx = (d_leverage * tilt**2 + 0.5 * d_tilted * point[-1] * tilt) / across
        gradient[first_chi + 1] -= d_xx * across
        gradient[-1] += d_tilted * tilt
        d_ux = (d_tilted - 2 * along * d_xx) / length
        d_uu = n * d_first + (d_reach * n * tilted / gram - d_ux * along) / (2 * length)
    gradient[first_chi] += d_first * first
    for i in range(2, k + 2):
        u, x = work[2, i], work[3, i]
        d_u = 2 * u * d_uu + x * d_ux - 2 * (x - u) * d_apart
        d_x = 2 * x * d_xx + u * d_ux + 2 * (x - u) * d_apart
        gradient[1 + i] += (d_u * work[4, i] - d_x * x / work[0, i]) * work[1, i]
        gradient[first_normal + i - 2] += d_u * work[5, i]
    return float(total)


@njit(error_model="numpy")
def _log_claim(score: float, j: int, log_weights: Array, maps: Array) -> tuple[float, float]:
    """`Folding.log_claims` for one component, and its derivative."""
    top, total, slope, own, own_slope = -np.inf, 0.0, 0.0, 0.0, 0.0
    for i in range(len(maps)):
        distance = (score - maps[i, 0, 0]) / maps[i, 1, 0]
        term, term_slope = log_weights[0, i] - 0.5 * distance**2, -distance / maps[i, 1, 0]
        if i == j:
            own, own_slope = term, term_slope
        shrink, share = exp(min(top - term, 0.0)), exp(min(term - top, 0.0))
        top, total = max(top, term), total * shrink + share
        slope = slope * shrink + share * term_slope
    return log_weights[1, j] + own - top - log(total), own_slope - slope / total


@njit(error_model="numpy")
def _fold(
    v: Array, terms: Array, table: Array, log_weights: Array, maps: Array, result: Array
) -> float:
    size = len(v)
    result[:] = 0
    scratch = np.empty(2 * size + 6 * table.shape[1])
    point, gradient = scratch[:size], scratch[size : 2 * size]
    work = scratch[2 * size :].reshape((6, table.shape[1]))
    top, total = -np.inf, 0.0
    for j in range(len(maps)):
        for i in range(size):
            point[i] = maps[j, 0, i] + maps[j, 1, i] * v[i] + maps[j, 2, i] * v[0]
        term = log_density(point, terms, table, gradient, work)
        share = 1.0
        if len(maps) > 1:
            claim, d_claim = _log_claim(point[0], j, log_weights, maps)
            term += claim
            gradient[0] += d_claim
            if not term > -np.inf:
                continue
            if term > top:
                total *= exp(top - term)
                for i in range(size):
                    result[i] *= exp(top - term)
            else:
                share = exp(term - top)
        top, total = max(top, term), total + share
        for i in range(size):
            result[i] += share * gradient[i] * maps[j, 1, i]
            result[0] += share * gradient[i] * maps[j, 2, i]
    for i in range(size):
        result[i] /= total
    return top + log(total)


_ADDRESS = types.CPointer(types.float64)


def _by_address(
    size: int, columns: int, components: int, v: Any, terms: Any, table: Any, log_weights: Any,
    maps: Any, gradient: Any,
) -> float:
    return _fold(
        carray(v, size),
        carray(terms, 16),
        carray(table, (8, columns)),
        carray(log_weights, (2, components)),
        carray(maps, (components, 3, size)),
        carray(gradient, size),
    )


# Called through its address, so that it is compiled once and not again into every model. Numba
# replaces its cache files atomically, and this one has a single signature: workers can share it.
_compile = partial(cfunc, types.float64(*[types.intp] * 3, *[_ADDRESS] * 6), error_model="numpy")
try:
    _kernel = _compile(cache=True)(_by_address)
except (RuntimeError, OSError):  # nowhere to write
    _kernel = _compile()(_by_address)
_call_kernel = _kernel.ctypes


@njit
def folded_log_density(
    v: Array, terms: Array, table: Array, log_weights: Array, maps: Array
) -> tuple[Array, Array]:
    """The density of v summed over the components of a `Folding`, and its gradient.

    Every array must be C-contiguous, as nutpie's are.
    """
    gradient = np.empty(len(v))
    density = _call_kernel(
        len(v), table.shape[1], len(maps), v.ctypes, terms.ctypes, table.ctypes,
        log_weights.ctypes, maps.ctypes, gradient.ctypes,
    )
    return np.array(density), gradient
