"""Mixtures of Gaussians, fitted to weighted points and used as proposals."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.peaks import Peak
from twostep.engines.simulation.weights import JITTER, largest_power, log_total, normalised

_BROAD_SHARE = 0.15  # of the draws, which guard against tails that the fit has missed
_WIDENING, _BROADENING = 0.1, 1.2  # added to the sds of the others and of those, in few dimensions
_FEW_DIMENSIONS = 6  # widening wastes more draws in more of them
_LEAST_SHARE = 0.05
_MOST_PEAKS = 4
_PEAK_VARIANCE = 1.5  # times that of Laplace's approximation
_NEAR = 3  # sds beyond where a peak's own draws lie
_EMPTY_SHARE = 1e-11
_LEAST_POINTS, _POINTS_PER_DIMENSION = 10, 3  # effective ones, for a component's shape
_THINNEST = 1e-9  # of the largest variance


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

    def with_peaks(self, peaks: Iterable[Peak]) -> "Mixture":
        """With a component for each peak that none is near yet."""
        mixture, most = self, len(self.shares) + _MOST_PEAKS
        for peak in peaks:
            gaps, precision = mixture.means - peak.point, peak.precision
            near = np.vecdot(gaps @ precision, gaps).min() < 2 * len(precision) + _NEAR**2
            if not near and len(mixture.shares) < most:
                covariance = _PEAK_VARIANCE * np.linalg.inv(precision)
                mixture = Mixture(
                    np.append(mixture.shares, _LEAST_SHARE),
                    np.vstack([mixture.means, peak.point]),
                    np.concatenate([mixture.covariances, _floored(covariance[None])]),
                )
        return mixture

    def defensive(self) -> "Mixture":
        """A little wider, with broad copies, and with no component left to starve."""
        room = min(1.0, np.sqrt(_FEW_DIMENSIONS / self.means.shape[1]))
        shares, portions = np.maximum(self.shares, _LEAST_SHARE), (1 - _BROAD_SHARE, _BROAD_SHARE)
        widths = (1 + _WIDENING * room, 1 + _BROADENING * room)
        return Mixture(shares, self.means, self.covariances, widths, portions)

    def mirrored(self, count: int, rng: np.random.Generator) -> Array:
        """Pairs of draws in a row, each pair on opposite sides of one component's mean."""
        means, offsets = self._draw(count // 2, rng)
        return np.stack([means + offsets, means - offsets], axis=1).reshape(-1, means.shape[1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(np.add(*self._draw(count, rng)))

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        normal = rng.standard_normal((count, self.means.shape[1]))
        normal *= rng.choice(self._widths, (count, 1), p=self._portions)
        counts = rng.multinomial(count, self.shares)
        parts = zip(self._roots, np.split(normal, counts.cumsum()[:-1]), strict=True)
        return self.means.repeat(counts, axis=0), np.vstack([part @ root.T for root, part in parts])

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
        claims = claims[claims.sum(axis=1) > _EMPTY_SHARE * claims.sum()]
        shares = claims.sum(axis=1)
        claims = claims / shares[:, None]
        least = _LEAST_POINTS + _POINTS_PER_DIMENSION * points.shape[1]
        for index in np.flatnonzero(np.vecdot(claims, claims) > 1 / least):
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
        return cls(shares, means, _floored((1 - borrowed) * own + borrowed * pooled))


def _floored(covariances: Array) -> Array:
    floor = JITTER + _THINNEST * np.trace(covariances, axis1=1, axis2=2).max()
    return np.asarray(covariances + floor * np.eye(covariances.shape[1]))
