"""The log posterior and its gradient, as one Numba function for the sampler to call.

These are the formulas of `likelihood.py`, and the tests hold the two together. PyTensor's own
graph of them takes minutes to compile for each number of covariates and samples several times
slower. It is one file because Numba's cache notices changes to one file only.

A point is the effect's score, then `StandardSpace.coordinates`. `d_x` is ∂ log density / ∂x.
"""

from functools import cache, partial
from math import exp, expm1, log, log1p, sqrt
from typing import Any, TypeVar, cast

import numpy as np
from numba import carray, cfunc, njit

from twostep.arrays import Array
from twostep.engines.linear.evidence import Evidence, Layout
from twostep.engines.linear.folding import Folding

_Function = TypeVar("_Function")


def _compiled(function: _Function) -> _Function:
    return cast(_Function, njit(function, error_model="numpy"))


def _inlined(function: _Function) -> _Function:
    return cast(_Function, njit(function, error_model="numpy", inline="always"))


# The entries of `terms`.
_EFFECT_MEAN, _EFFECT_SD, _N, _PATIENTS, _INTERCEPT, _DEGREES, _DEGREES_STEP = range(7)
_OFFSET, _OFFSET_VARIANCE, _MU_A, _MU_A_VARIANCE, _NOISE_VARIANCE = range(7, 12)
_K, _CHI_SQUARES, _RANK, _COMPONENTS, _TERMS = range(12, 17)
# The rows of `table` and of `work`. Their columns are sigma_a, sigma_y, then the covariates.
_FLOOR, _SD, _RATIO, _MU_MEAN, _MU_VARIANCE, _X_MEAN, _X_SCATTER, _TABLE_ROWS = range(8)
_SIGMA, _SIGMA_SLOPE, _CENTRE, _CENTRE_SLOPE, _WIDTH, _CHI = range(6)
_D_SIGMA, _D_CENTRE, _WORK_ROWS = range(6, 9)
# The columns of `rows`, one row for each prediction. Two variance matrices follow x.
_PREDICTION, _ONE, _DIRECT, _DOSING, _X = range(5)


def pack(layout: Layout, evidence: Evidence, folding: Folding) -> Array:
    """All data in one vector, since each further data variable adds to the time to compile."""
    e, rank = evidence, layout.rank or 1
    terms = [
        *(e.effect_mean, e.effect_sd, e.n, e.patients, layout.intercept),
        *(e.degrees_of_freedom[0], 1 if layout.rank is None else -1),
        *(e.offset_mean, e.offset_variance, e.mu_a_mean, e.mu_a_variance, e.noise_variance),
        *(layout.covariates, layout.chi_squares, rank, len(folding.maps)),
    ]
    table = np.zeros((_TABLE_ROWS, 2 + layout.covariates))
    table[:3, 0], table[:3, 1] = e.sigma_a, e.sigma_y
    table[:, 2:] = (*e.sigma_x, e.mu_x_mean, e.mu_x_variance, e.x_mean, e.x_scatter)
    columns = (e.prediction, e.ones, e.direct_mean, e.dosing_mean, e.x)
    rows = [np.reshape(c, (rank, -1)) for c in (*columns, e.direct_variance, e.dosing_variance)]
    return np.concatenate([terms, table, np.hstack(rows), *folding], axis=None)


@_compiled
def _before_prediction(
    point: Array, terms: Array, table: Array, gradient: Array, work: Array
) -> float:
    """The priors and the evidence from x. Leaves the nuisance's values in `work`."""
    k, patients = int(terms[_K]), terms[_PATIENTS]
    first_chi, first_normal = 3 + k, 3 + k + int(terms[_CHI_SQUARES])
    total, gradient[0] = -0.5 * point[0] ** 2, -point[0]
    for i in range(first_normal, len(point)):
        total -= 0.5 * point[i] ** 2
        gradient[i] = -point[i]
    for i in range(first_normal - first_chi):
        degrees, growth = terms[_DEGREES] + i * terms[_DEGREES_STEP], expm1(point[first_chi + i])
        total += 0.5 * degrees * (point[first_chi + i] - growth)
        gradient[first_chi + i] = -0.5 * degrees * growth
        work[_CHI, i] = degrees * (1 + growth) + 1e-60
    for i in range(k + 2):
        shifted = table[_RATIO, i] + point[1 + i]
        bent, slope = shifted, 1.0
        if shifted < 36:
            power = exp(shifted)
            bent, slope = log1p(power), power / (1 + power)
        departure = bent - table[_RATIO, i]
        total += (shifted - bent) - 0.5 * departure**2
        gradient[1 + i] = (1 - slope) - departure * slope
        work[_SIGMA, i] = table[_FLOOR, i] + table[_SD, i] * bent + 1e-60
        work[_SIGMA_SLOPE, i], work[_D_SIGMA, i] = table[_SD, i] * slope, 0.0
    for i in range(2, k + 2):
        sigma, normal = work[_SIGMA, i], point[first_normal + i - 2]
        spread = table[_MU_VARIANCE, i] + sigma**2 / patients
        miss = table[_X_MEAN, i] - table[_MU_MEAN, i]
        if table[_SD, i] > 0:
            total -= 0.5 * (log(spread) + miss**2 / spread)
            work[_D_SIGMA, i] = (miss**2 / spread - 1) * sigma / (patients * spread)
            if patients > 1:
                total -= (patients - 1) * log(sigma) + 0.5 * table[_X_SCATTER, i] / sigma**2
                work[_D_SIGMA, i] += (table[_X_SCATTER, i] / sigma**2 - (patients - 1)) / sigma
        gain = table[_MU_VARIANCE, i] / spread
        width = sqrt(gain / patients + 1 / terms[_N])
        mean = (table[_MU_MEAN, i] + gain * miss) / sigma
        gain_slope = -2 * sigma * gain / (patients * spread)
        work[_CENTRE, i], work[_WIDTH, i] = mean + width * normal, width
        work[_CENTRE_SLOPE, i] = (
            gain_slope * (miss / sigma + normal / (2 * patients * width)) - mean / sigma
        )
    return float(total)


@_compiled
def _one_prediction(point: Array, terms: Array, rows: Array, gradient: Array, work: Array) -> float:
    k, n, intercept = int(terms[_K]), terms[_N], terms[_INTERCEPT] > 0
    uu = ux = xx = apart = 0.0  # u is the training mean; both it and x are in units of sigma_x
    for i in range(2, k + 2):
        u, x = work[_CENTRE, i], rows[0, _X + i - 2] / work[_SIGMA, i]
        uu, ux, xx, apart = uu + u * u, ux + u * x, xx + x * x, apart + (x - u) ** 2
    first = work[_CHI, 0]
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
        tilt = sqrt(across / work[_CHI, 1])
        tilted = along + point[-1] * tilt
        reach, leverage = n * length * tilted / gram, tilted**2 / gram + tilt**2

    effect, constant, constant_variance, row_variance = _outcome_terms(point, terms, work)
    miss = rows[0, _PREDICTION] - (reach * constant + rows[0, _DIRECT] + effect * rows[0, _DOSING])
    variance = reach**2 * constant_variance + leverage * row_variance
    variance += rows[0, -2] + effect**2 * rows[0, -1] + terms[_NOISE_VARIANCE]
    d_mean = miss / variance
    d_variance = 0.5 * (d_mean**2 - 1 / variance)

    d_effect = d_mean * rows[0, _DOSING] + 2 * effect * d_variance * rows[0, -1]
    seeds = (d_effect, d_mean * reach, d_variance * reach**2, d_variance * leverage)
    _pull_back_outcome_terms(effect, seeds, terms, gradient, work)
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
        gradient[4 + k] -= d_xx * across
        gradient[-1] += d_tilted * tilt
        d_ux = (d_tilted - 2 * along * d_xx) / length
        d_uu = n * d_first + (d_reach * n * tilted / gram - d_ux * along) / (2 * length)
    gradient[3 + k] += d_first * first
    for i in range(2, k + 2):
        u, x = work[_CENTRE, i], rows[0, _X + i - 2] / work[_SIGMA, i]
        work[_D_CENTRE, i] = 2 * u * d_uu + x * d_ux - 2 * (x - u) * d_apart
        work[_D_SIGMA, i] -= (2 * x * d_xx + u * d_ux + 2 * (x - u) * d_apart) * x / work[_SIGMA, i]
    return float(-0.5 * (miss * d_mean + log(variance)))


@_compiled
def _several_predictions(
    point: Array, terms: Array, rows: Array, gradient: Array, work: Array
) -> float:
    k, n, rank = int(terms[_K]), terms[_N], len(rows)
    root, given = np.zeros((k, k)), np.empty((k, rank + 1))  # x's columns, then the training mean
    for i in range(k):
        root[i, i], given[i, rank] = sqrt(work[_CHI, i]), work[_CENTRE, 2 + i]
        for j in range(i):
            root[i, j] = point[3 + 3 * k + i * (i - 1) // 2 + j]
        for j in range(rank):
            given[i, j] = rows[j, _X + i] / work[_SIGMA, 2 + i]
    whiten = _invert_lower(root)
    white = _product(whiten, given)
    gram = _product(white.T.copy(), white)

    # With or without an intercept, leverage = apartᵀ apart + reach reachᵀ / n.
    intercept = terms[_INTERCEPT] > 0
    stretch = 1 + n * gram[rank, rank]
    effect, constant, constant_variance, row_variance = _outcome_terms(point, terms, work)
    reach, miss = np.empty(rank), np.empty(rank)
    for i in range(rank):
        reach[i] = rows[i, _ONE] if intercept else n * gram[i, rank] / stretch
        mean = reach[i] * constant + rows[i, _DIRECT] + effect * rows[i, _DOSING]
        miss[i] = rows[i, _PREDICTION] - mean
    apart = np.empty((k, rank))
    for i, j in np.ndindex(k, rank):
        apart[i, j] = white[i, j] - white[i, rank] * reach[j]
    leverage, variance = _product(apart.T.copy(), apart), np.empty((rank, rank))
    for i, j in np.ndindex(rank, rank):
        leverage[i, j] += reach[i] * reach[j] / n
        variance[i, j] = reach[i] * reach[j] * constant_variance + leverage[i, j] * row_variance
        variance[i, j] += rows[i, _X + k + j] + effect**2 * rows[i, _X + k + rank + j]
        variance[i, j] += terms[_NOISE_VARIANCE] * (i == j)
    shrink = _invert_lower(_cholesky(variance))
    precision = _product(shrink.T.copy(), shrink)
    d_mean = _product(precision, miss.reshape((rank, 1)))

    total = d_effect = d_constant = d_constant_variance = d_row_variance = 0.0
    d_reach, d_leverage = np.empty(rank), np.empty((rank, rank))
    for i in range(rank):
        total += log(shrink[i, i]) - 0.5 * miss[i] * d_mean[i, 0]
        d_effect += d_mean[i, 0] * rows[i, _DOSING]
        d_constant += d_mean[i, 0] * reach[i]
        d_reach[i] = d_mean[i, 0] * constant
        for j in range(rank):
            d_variance = 0.5 * (d_mean[i, 0] * d_mean[j, 0] - precision[i, j])
            d_effect += 2 * effect * d_variance * rows[i, _X + k + rank + j]
            d_constant_variance += d_variance * reach[i] * reach[j]
            d_row_variance += d_variance * leverage[i, j]
            d_reach[i] += 2 * d_variance * reach[j] * constant_variance
            d_leverage[i, j] = d_variance * row_variance
    seeds = (d_effect, d_constant, d_constant_variance, d_row_variance)
    _pull_back_outcome_terms(effect, seeds, terms, gradient, work)

    # Without an intercept `reach` minimises leverage, so only its direct effect has a slope.
    half_d_apart, d_white = _product(apart, d_leverage), np.zeros((k, rank + 1))
    for i, j in np.ndindex(k, rank):
        through_reach = 0.0 if intercept else d_reach[j] * n / stretch
        d_white[i, j] = 2 * half_d_apart[i, j] + through_reach * white[i, rank]
        d_white[i, rank] += through_reach * (apart[i, j] - white[i, rank] * reach[j])
        d_white[i, rank] -= 2 * half_d_apart[i, j] * reach[j]
    d_given = _product(whiten.T.copy(), d_white)
    minus_d_root = _product(d_given, white.T.copy())
    for i in range(k):
        work[_D_CENTRE, 2 + i] = d_given[i, rank]
        gradient[3 + k + i] -= 0.5 * minus_d_root[i, i] * root[i, i]
        for j in range(i):
            gradient[3 + 3 * k + i * (i - 1) // 2 + j] -= minus_d_root[i, j]
        for j in range(rank):
            work[_D_SIGMA, 2 + i] -= d_given[i, j] * given[i, j] / work[_SIGMA, 2 + i]
    return total


@_inlined
def _outcome_terms(point: Array, terms: Array, work: Array) -> tuple[float, float, float, float]:
    """The effect, the mean and variance of Y's constant, and the variance of one row's noise."""
    effect = terms[_EFFECT_MEAN] + terms[_EFFECT_SD] * point[0]
    return (
        effect,
        terms[_OFFSET] + effect * terms[_MU_A],
        terms[_OFFSET_VARIANCE] + effect**2 * terms[_MU_A_VARIANCE],
        (effect * work[_SIGMA, 0]) ** 2 + work[_SIGMA, 1] ** 2,
    )


@_inlined
def _pull_back_outcome_terms(
    effect: float, seeds: tuple[float, ...], terms: Array, gradient: Array, work: Array
) -> None:
    d_effect, d_constant, d_constant_variance, d_row_variance = seeds
    of_square = d_constant_variance * terms[_MU_A_VARIANCE] + d_row_variance * work[_SIGMA, 0] ** 2
    gradient[0] += terms[_EFFECT_SD] * (
        d_effect + d_constant * terms[_MU_A] + 2 * effect * of_square
    )
    work[_D_SIGMA, 0] = 2 * d_row_variance * effect**2 * work[_SIGMA, 0]
    work[_D_SIGMA, 1] = 2 * d_row_variance * work[_SIGMA, 1]


# LAPACK costs more to call than these do to run, and raises where a sampler needs a NaN.
@_compiled
def _product(left: Array, right: Array) -> Array:
    result = np.zeros((left.shape[0], right.shape[1]))
    for i, m in np.ndindex(left.shape):
        for j in range(right.shape[1]):
            result[i, j] += left[i, m] * right[m, j]
    return result


@_compiled
def _cholesky(matrix: Array) -> Array:
    root = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            root[i, j] = sqrt(rest) if i == j else rest / root[j, j]
    return root


@_compiled
def _invert_lower(root: Array) -> Array:
    inverse = np.zeros(root.shape)
    for i in range(len(root)):
        inverse[i, i] = 1 / root[i, i]
        for m in range(i):
            for j in range(m + 1):
                inverse[i, j] -= root[i, m] * inverse[i, i] * inverse[m, j]
    return inverse


@_compiled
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


@_inlined
def _folded(prediction_term: Any, v: Array, data: Array, result: Array) -> float:
    """The log density of v, summed over the components of a `Folding`; fills its gradient."""
    size, terms = len(v), data[:_TERMS]
    k, rank, components = int(terms[_K]), int(terms[_RANK]), int(terms[_COMPONENTS])
    table_end = _TERMS + _TABLE_ROWS * (k + 2)
    rows_end = table_end + rank * (_X + k + 2 * rank)
    table = data[_TERMS:table_end].reshape((_TABLE_ROWS, k + 2))
    rows = data[table_end:rows_end].reshape((rank, _X + k + 2 * rank))
    log_weights = data[rows_end : rows_end + 2 * components].reshape((2, components))
    maps = data[rows_end + 2 * components :].reshape((components, 3, size))
    point, gradient, work = np.empty(size), np.empty(size), np.empty((_WORK_ROWS, k + 2))

    top, total = -np.inf, 0.0
    result[:] = 0
    for j in range(components):
        for i in range(size):
            point[i] = maps[j, 0, i] + maps[j, 1, i] * v[i] + maps[j, 2, i] * v[0]
        term = _before_prediction(point, terms, table, gradient, work)
        term += prediction_term(point, terms, rows, gradient, work)
        for i in range(2, k + 2):
            work[_D_SIGMA, i] += work[_D_CENTRE, i] * work[_CENTRE_SLOPE, i]
            gradient[1 + k + int(terms[_CHI_SQUARES]) + i] += work[_D_CENTRE, i] * work[_WIDTH, i]
        for i in range(k + 2):
            gradient[1 + i] += work[_D_SIGMA, i] * work[_SIGMA_SLOPE, i]
        shrink, share = 0.0, 1.0
        if components > 1:
            claim, d_claim = _log_claim(point[0], j, log_weights, maps)
            term, gradient[0] = term + claim, gradient[0] + d_claim
            if not term > top - 700:
                continue
            shrink, share = exp(min(top - term, 0.0)), exp(min(term - top, 0.0))
        top, total = max(top, term), total * shrink + share
        for i in range(size):
            result[i] = result[i] * shrink + share * gradient[i] * maps[j, 1, i]
            result[0] += share * gradient[i] * maps[j, 2, i]
    for i in range(size):
        result[i] /= total
    return top + log(total)


def _for_one(size: int, v: Any, length: int, data: Any, gradient: Any) -> float:
    return _folded(_one_prediction, carray(v, size), carray(data, length), carray(gradient, size))


def _for_several(size: int, v: Any, length: int, data: Any, gradient: Any) -> float:
    result = carray(gradient, size)
    return _folded(_several_predictions, carray(v, size), carray(data, length), result)


@cache
def _kernel(several: bool) -> Any:
    # Numba replaces cache files atomically, and these have one signature: workers can share them.
    signature = "f8(intp, CPointer(f8), intp, CPointer(f8), CPointer(f8))"
    build = partial(cfunc, signature, error_model="numpy")
    source = _for_several if several else _for_one
    try:
        return build(cache=True)(source)
    except (RuntimeError, OSError):  # nowhere to write
        return build()(source)


@cache
def density_function(several: bool) -> Any:
    """A Numba function from contiguous (v, packed data) to the log density and its gradient."""
    call = _kernel(several).ctypes  # by address, or every model would compile it again

    def density(v: Array, data: Array) -> tuple[Array, Array]:
        gradient = np.empty(len(v))
        return np.array(call(len(v), v.ctypes, len(data), data.ctypes, gradient.ctypes)), gradient

    return njit(density)
