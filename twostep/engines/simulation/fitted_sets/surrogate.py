"""A cheap stand-in for the simulator: the miss as a Gaussian whose mean is quadratic.

It steers the simulations and serves as a control variate. Its errors cost fits, not accuracy.
"""

import numpy as np

from twostep.arrays import Array, Indices
from twostep.engines.simulation.weights import JITTER, effective_size, inverse, jittered
from twostep.predictors.interface import Law

_PENALTIES = (1e-8, 1e-4, 1e-2, 1.0)  # on the products, tried in turn
_NO_PENALTY = 1e-10
_MOST_PRODUCTS, _FITS_PER_PRODUCT = 80, 3
_MOST_LEVERAGE = 0.99
_REFITS = 3
_OUTLIER = 4  # sds
_LARGEST_MISS = 1e70  # whose fourth power is still a number
_TRUSTED = 0.05  # of the most trusted simulation's weight; these bound the scatter's scale
_SCALE_STEPS, _LONGEST_SCALE_STEP, _LARGEST_LOG_SCALE = 5, 8, 50
_FLATTEST, _MOST_SKEWED = 2.2, 1.0  # a kurtosis and a skewness that still pass for a normal's
_TINY = np.finfo(float).tiny


class Surrogate:
    """Fitted to simulations, each weighted by its `relevance` to where the posterior lies."""

    def __init__(self, scores: Array, law: Law, relevance: Array, noise: Array) -> None:
        defined = np.abs(law.mean).sum(axis=1) + np.sqrt(np.abs(law.covariance).sum(axis=(1, 2)))
        defined = defined < _LARGEST_MISS
        miss = np.where(defined[:, None], law.mean, 0.0)
        covariance = np.where(defined[:, None, None], law.covariance, 0.0)
        relevance, self.noise = relevance * defined + JITTER**2, noise
        self._centre = np.average(scores, axis=0, weights=relevance)
        self._unit = JITTER + np.sqrt(np.average((scores - self._centre) ** 2, 0, relevance))
        self._pairs = _products(self._local(scores), miss, relevance)
        terms, spread_terms = self._terms(scores), self._spread_terms(scores)

        trust, log_scale = relevance, np.zeros(len(scores))
        for _ in range(_REFITS):
            weights = trust * np.exp(-log_scale)
            self._coefficients, residual = _ridge(terms, miss, weights, scores.shape[1] + 1)
            outer = residual[:, :, None] * residual[:, None, :]
            self.scatter = np.tensordot(weights, outer, 1) / trust.sum()
            """The covariance of the simulated means around this model, where the scale is 1."""
            self.within = np.tensordot(weights, covariance, 1) / trust.sum()
            """The same for the covariance that each simulation carries."""
            standard = residual * np.exp(-log_scale[:, None] / 2)
            precision = inverse(jittered(self.scatter + self.within + noise))
            size = ((outer + covariance + noise) * precision).sum(axis=(1, 2)) / len(noise)
            surprise = (outer * precision).sum(axis=(1, 2)) * np.exp(-log_scale) / len(noise)
            trust = relevance / (1 + (surprise / _OUTLIER**2) ** 2) + _TINY
            self._spread = _log_linear(spread_terms, size, trust)
            log_scale = self._spread @ spread_terms
            typical = log_scale[trust >= _TRUSTED * trust.max()]
            self._bounds = typical.min(), typical.max()
            log_scale = np.clip(log_scale, *self._bounds)
        self.held_out = np.where(defined[:, None], miss - residual, self.mean(scores))
        """Each simulation's mean as the others predict it, so that it is not its own control."""
        self.unexplained = float(np.mean(residual[defined].var(axis=0) / miss[defined].var(axis=0)))
        """The share of the misses' variance."""
        self.is_normal = _is_normal(standard, trust / trust.sum())
        """Whether a kernel biases the simulations as it does the surrogate."""

    def mean(self, scores: Array) -> Array:
        return np.asarray((self._coefficients @ self._terms(scores)).T)

    def scale(self, scores: Array) -> Array:
        """What multiplies the covariances, shaped (points, 1, 1)."""
        log_scale = np.clip(self._spread @ self._spread_terms(scores), *self._bounds)
        return np.asarray(np.exp(log_scale)[:, None, None])

    def bend(self, scores: Array, rng: np.random.Generator) -> Array:
        """How far the mean curves away within a prior sd along its level sets, as a covariance."""
        count, dimension = scores.shape
        nudged = self.mean((scores[:, None] + np.eye(dimension)).reshape(-1, dimension))
        behind = self.mean((scores[:, None] - np.eye(dimension)).reshape(-1, dimension))
        slopes = (nudged - behind).reshape(count, dimension, -1)
        steps = rng.standard_normal((count, dimension, 1))
        along = (steps - slopes @ np.linalg.pinv(slopes) @ steps)[..., 0]
        curve = (self.mean(scores + along) + self.mean(scores - along)) / 2 - self.mean(scores)
        return np.asarray((curve[:, :, None] * curve[:, None, :] / self.scale(scores)).mean(axis=0))

    def _terms(self, scores: Array) -> Array:
        local = self._local(scores)
        products = local[self._pairs[0]] * local[self._pairs[1]]
        return np.vstack([np.ones(len(scores)), local, products])

    def _spread_terms(self, scores: Array) -> Array:
        local = self._local(scores)
        return np.vstack([np.ones(len(scores)), local, np.sqrt(1 + local**2)])

    def _local(self, scores: Array) -> Array:
        return np.ascontiguousarray(((scores - self._centre) / self._unit).T)


def _products(local: Array, miss: Array, weights: Array) -> Indices:
    """All pairs of axes if the simulations suffice, or those that a linear fit misses most."""
    pairs = np.array(np.triu_indices(len(local)))
    room = min(_MOST_PRODUCTS, len(miss) // _FITS_PER_PRODUCT)
    if pairs.shape[1] <= room:
        return pairs
    residual = _ridge(np.vstack([np.ones(len(miss)), local]), miss, weights, len(local) + 1)[1]
    missed = sum(np.abs((local * (weights * part)) @ local.T) for part in residual.T)
    return pairs[:, np.argsort(-np.asarray(missed)[*pairs], kind="stable")[:room]]


def _ridge(terms: Array, target: Array, weights: Array, free: int) -> tuple[Array, Array]:
    """Coefficients and leave-one-out residuals, at the penalty that makes those smallest."""
    weighted = terms * (weights / weights.sum())
    gram, fits = jittered(weighted @ terms.T), []
    for penalty in _PENALTIES:
        ridge = np.where(np.arange(len(terms)) < free, _NO_PENALTY, penalty)
        hat = np.linalg.inv(gram + np.diag(ridge)) @ weighted
        coefficients = (hat @ target).T
        leverage = np.einsum("ij,ij->j", hat, terms).clip(0, _MOST_LEVERAGE)
        fits.append((coefficients, (target - (coefficients @ terms).T) / (1 - leverage)[:, None]))
    return min(fits, key=lambda fit: float(np.log(weights @ fit[1] ** 2 + _TINY).sum()))


def _log_linear(terms: Array, size: Array, weights: Array) -> Array:
    """A gamma regression with a log link, shrunk by as much as the sizes are noisy."""
    coefficients = np.eye(len(terms))[0] * np.log(np.average(size, weights=weights))
    gram, is_slope = (terms * weights) @ terms.T, np.arange(len(terms)) > 0
    for _ in range(_SCALE_STEPS):
        fitted = np.exp((coefficients @ terms).clip(-_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE))
        excess = np.minimum(size / fitted - 1, _LONGEST_SCALE_STEP)
        noise = 2 * len(terms) * np.average(excess**2, weights=weights)
        penalty = is_slope * (np.sqrt(JITTER) + noise)
        slope = terms @ (weights * excess) - penalty * coefficients
        coefficients = coefficients + np.linalg.solve(gram + np.diag(penalty), slope)
    return np.asarray(coefficients)


def _is_normal(residuals: Array, weights: Array) -> bool:
    """Not if they have two modes or a long tail, by more than two of chance's sds."""
    gaps, chance = residuals - weights @ residuals, 2 * np.sqrt(6 / effective_size(weights))
    second, third, fourth = (weights @ gaps**power for power in (2, 3, 4))
    is_flat = fourth / second**2 < min(_FLATTEST, 3 - 2 * chance)
    return not (is_flat | (np.abs(third) / second**1.5 > _MOST_SKEWED + chance)).any()
