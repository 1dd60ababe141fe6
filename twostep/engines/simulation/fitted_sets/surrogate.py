"""A cheap stand-in for the simulator: the miss as a Gaussian whose mean is quadratic.

It steers the simulations and serves as a control variate. Its errors cost fits, not accuracy.
"""

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.weights import inverse
from twostep.predictors.interface import Law

_PENALTIES = (1e-8, 1e-4, 1e-2, 1.0)  # on the products, tried in turn
_MOST_PRODUCTS = 80
_OUTLIER = 4  # sds


class Surrogate:
    """Fitted to simulations, each weighted by its `relevance` to where the posterior lies."""

    def __init__(self, scores: Array, law: Law, relevance: Array, noise: Array) -> None:
        defined = np.isfinite(law.mean.sum(axis=1))
        miss = np.where(defined[:, None], law.mean, 0.0)
        relevance = relevance * defined + 1e-300
        self._centre = np.average(scores, axis=0, weights=relevance)
        self._unit = 1e-9 + np.sqrt(np.average((scores - self._centre) ** 2, 0, relevance))
        self._pairs = np.zeros((2, 0), dtype=int)
        self._choose_products(scores, miss, relevance)
        terms, spread_terms = self._terms(scores), self._spread_terms(scores)

        trust, log_scale = relevance, np.zeros(len(scores))
        for _ in range(3):
            weights = trust * np.exp(-log_scale)
            self._coefficients, residual = _ridge(terms, miss, weights, scores.shape[1] + 1)
            outer = residual[:, :, None] * residual[:, None, :]
            self.scatter = np.tensordot(weights, outer, 1) / trust.sum()
            """The covariance of the simulated means around this model, where the scale is 1."""
            self.within = np.tensordot(weights, law.covariance, 1) / trust.sum()
            """The same for the covariance that each simulation carries."""
            total = self.scatter + self.within
            precision = inverse(total + noise + 1e-12 * np.diag(total.diagonal()))
            size = ((outer + law.covariance + noise) * precision).sum(axis=(1, 2)) / len(noise)
            surprise = (outer * precision).sum(axis=(1, 2)) * np.exp(-log_scale) / len(noise)
            trust = relevance / (1 + (surprise / _OUTLIER**2) ** 2) + 1e-300
            self._spread = _log_linear(spread_terms, size, trust)
            log_scale = self._spread @ spread_terms
            typical = log_scale[trust >= 0.05 * trust.max()]
            self._bounds = typical.min(), typical.max()
            log_scale = np.clip(log_scale, *self._bounds)
        self.held_out = self._coefficients @ terms
        self.held_out = np.where(defined[:, None], miss - residual, self.held_out.T)
        """Each simulation's mean as the others predict it, so that it is not its own control."""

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
        return np.vstack(
            [np.ones(len(scores)), local, local[self._pairs[0]] * local[self._pairs[1]]]
        )

    def _spread_terms(self, scores: Array) -> Array:
        local = self._local(scores)
        return np.vstack([np.ones(len(scores)), local, np.sqrt(1 + local**2)])

    def _local(self, scores: Array) -> Array:
        return np.ascontiguousarray(((scores - self._centre) / self._unit).T)

    def _choose_products(self, scores: Array, miss: Array, weights: Array) -> None:
        """All of them if the simulations suffice, or those that a linear fit misses most."""
        pairs = np.array(np.triu_indices(scores.shape[1]))
        room = min(_MOST_PRODUCTS, len(scores) // 3)
        if pairs.shape[1] > room:
            terms, local = self._terms(scores), self._local(scores)
            residual = _ridge(terms, miss, weights, len(terms))[1]
            missed = sum(np.abs((local * (weights * part)) @ local.T) for part in residual.T)
            pairs = pairs[:, np.argsort(-np.asarray(missed)[*pairs], kind="stable")[:room]]
        self._pairs = pairs


def _ridge(terms: Array, target: Array, weights: Array, free: int) -> tuple[Array, Array]:
    """Coefficients and leave-one-out residuals, at the penalty that makes those smallest."""
    weighted = terms * (weights / weights.sum())
    gram, fits = weighted @ terms.T, []
    for penalty in _PENALTIES:
        ridge = np.where(np.arange(len(terms)) < free, 1e-10, penalty) + 1e-12 * gram.diagonal()
        hat = np.linalg.inv(gram + np.diag(ridge)) @ weighted
        coefficients = (hat @ target).T
        leverage = np.einsum("ij,ij->j", hat, terms).clip(0, 0.99)
        fits.append((coefficients, (target - (coefficients @ terms).T) / (1 - leverage)[:, None]))
    return min(fits, key=lambda fit: float(np.log(weights @ fit[1] ** 2 + 1e-300).sum()))


def _log_linear(terms: Array, size: Array, weights: Array) -> Array:
    """A gamma regression with a log link, shrunk by as much as the sizes are noisy."""
    mean = np.average(size, weights=weights)
    coefficients = np.eye(len(terms))[0] * np.log(mean)
    gram = (terms * weights) @ terms.T
    for _ in range(5):
        excess = np.minimum(size * np.exp(-(coefficients @ terms).clip(-50, 50)) - 1, 8)
        penalty = np.full(
            len(terms), 1e-6 + 2 * len(terms) * np.average(excess**2, weights=weights)
        )
        penalty[0] = 0
        slope = terms @ (weights * excess) - penalty * coefficients
        coefficients = coefficients + np.linalg.solve(gram + np.diag(penalty), slope)
    return np.asarray(coefficients)
