"""Mixtures of Gaussians, fitted to weighted points and used as proposals."""

from functools import cached_property
from typing import Self

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.weights import largest_power, log_total, normalised

_BROAD_SHARE = 0.15
_LEAST_SHARE = 0.05
_MOST_PEAKS = 4


class Mixture:
    """Each component comes at several `widths`, which take these `portions` of its share."""

    def __init__(
        self,
        shares: Array,
        means: Array,
        covariances: Array,
        widths: tuple[float, ...] = (1.0,),
        portions: tuple[float, ...] = (1.0,),
    ) -> None:
        self.shares, self.means, self.covariances = shares / shares.sum(), means, covariances
        self._widths, self._portions = np.array(widths), np.array(portions)
        self._roots = np.linalg.cholesky(covariances)

    @classmethod
    def around(cls, points: Array, components: int, rng: np.random.Generator) -> Self:
        """Start from centres that lie far apart, so that a small far group gets its own."""
        nearest, distances = np.ones(len(points)), []
        for _ in range(components):
            centre = points[rng.choice(len(points), p=nearest / nearest.sum())]
            distances.append(((points - centre) ** 2).sum(axis=1))
            nearest = np.min(distances, axis=0) + 1e-300
        claims = np.argmin(distances, axis=0) == np.arange(components)[:, None]
        return cls._from_claims(points, claims / len(points))

    def refitted(self, points: Array, weights: Array, steps: int) -> Self:
        """By expectation–maximisation."""
        mixture = self
        for _ in range(steps):
            logs = mixture._log_parts(points)[0]
            mixture = self._from_claims(points, np.exp(logs - log_total(logs)) * weights)
        return mixture

    def with_peaks(self, peaks: Array, precisions: Array) -> "Mixture":
        """With a component for each peak that none is near yet."""
        mixture, most = self, len(self.shares) + _MOST_PEAKS
        for peak, precision in zip(peaks, precisions, strict=True):
            gaps = mixture.means - peak
            near = np.vecdot(gaps @ precision, gaps).min() < 2 * len(peak) + 9
            if not near and len(mixture.shares) < most:
                mixture = Mixture(
                    np.append(mixture.shares, _LEAST_SHARE),
                    np.vstack([mixture.means, peak]),
                    np.concatenate([mixture.covariances, 1.5 * np.linalg.inv(precision)[None]]),
                )
        return mixture

    def defensive(self) -> "Mixture":
        """A little wider, with broad copies, and with no component left to starve."""
        room = min(1.0, (6 / self.means.shape[1]) ** 0.5)  # widening costs more in many dimensions
        shares = np.maximum(self.shares, _LEAST_SHARE)
        widths, portions = (1 + 0.1 * room, 1 + 1.2 * room), (1 - _BROAD_SHARE, _BROAD_SHARE)
        return Mixture(shares, self.means, self.covariances, widths, portions)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """In the order of the components."""
        normal = rng.standard_normal((count, self.means.shape[1]))
        normal *= rng.choice(self._widths, (count, 1), p=self._portions)
        parts = np.split(normal, rng.multinomial(count, self.shares).cumsum()[:-1])
        placed = zip(self.means, self._roots, parts, strict=True)
        return np.vstack([mean + part @ root.T for mean, root, part in placed])

    def log_density(self, points: Array) -> Array:
        """Up to a constant that depends on the dimension alone."""
        return log_total(self._log_parts(points).reshape(-1, len(points)))

    @cached_property
    def _whiteners(self) -> Array:
        return np.asarray(np.linalg.inv(self._roots))

    def _log_parts(self, points: Array) -> Array:
        """(widths, components, points)."""
        squares = np.empty((len(self.means), len(points)))
        for index, whitener in enumerate(self._whiteners):
            white = whitener @ points.T
            white -= (whitener @ self.means[index])[:, None]
            squares[index] = np.einsum("ij,ij->j", white, white)
        heights = np.log(self.shares) - np.log(self._roots.diagonal(0, 1, 2)).sum(axis=1)
        by_width = np.log(self._portions) - points.shape[1] * np.log(self._widths)
        spread = -0.5 / self._widths[:, None, None] ** 2
        return np.asarray(spread * squares + (by_width[:, None] + heights)[..., None])

    @classmethod
    def _from_claims(cls, points: Array, claims: Array) -> Self:
        claims = claims[claims.sum(axis=1) > 1e-11 * claims.sum()]
        shares = claims.sum(axis=1)
        claims = claims / shares[:, None]
        for index in np.flatnonzero(
            np.vecdot(claims, claims) > 1 / (least := 10 + 3 * points.shape[1])
        ):
            # A few heavy points say which way a component should move, but not its shape.
            with np.errstate(divide="ignore"):
                logs = np.log(claims[index])
            claims[index] = normalised(
                largest_power(logs, min(least, (logs > -np.inf).sum() / 2)) * logs
            )
        means = claims @ points
        centred = points.T - means[..., None]
        own = (centred * claims[:, None, :]) @ centred.mT
        # A component that rests on few points borrows its shape from the others.
        dimension, size = points.shape[1], 1 / np.vecdot(claims, claims)[:, None, None]
        pooled, borrowed = (
            np.average(own, axis=0, weights=shares),
            (dimension / (dimension + size)) ** 2,
        )
        floor = (1e-12 + 1e-9 * np.trace(own, axis1=1, axis2=2).max()) * np.eye(dimension)
        return cls(shares, means, (1 - borrowed) * own + borrowed * pooled + floor)
