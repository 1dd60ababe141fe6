"""The posterior under the large-sample law, as a density that can be climbed and sampled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.large_sample.law import LargeSampleLaw
from twostep.engines.simulation.peaks import Landscape, Peak, nudge_at, peaks
from twostep.engines.simulation.predictions import Shown
from twostep.engines.simulation.weights import or_impossible, whitened

FEW_DIMENSIONS = 12  # in which a thorough search is both cheap and reliable

_SEARCH_POINTS = 160  # for each step of the search: starts times dimensions
_LEAST_STARTS, _MOST_STARTS = 4, 24
_MOST_NUMBERS = 2**22  # in the covariances of points that are surveyed at once
_CANDIDATES = 256
_START_WIDTH = 2  # prior sds
_PILOT = 32
_FEW_PREDICTIONS = 2  # with more, their covariance takes most of the search's time
_NO_SURPRISE = 3  # sds. The first starts reach about as far
_FAR_AXES = 3


@dataclass(frozen=True)
class Posterior:
    """Of points that begin with the prior z-scores.

    Where the predictions' noise is not Gaussian in logits, the points go on with that noise, in
    sds. It is then weighted exactly, like any other unknown.
    """

    evidence: Evidence
    shown: Shown | None = None
    law: LargeSampleLaw | None = None
    whitener: Array | None = None
    """If given, the misses keep these units, and the law's covariance is never worked out."""

    @cached_property
    def dimension(self) -> int:
        is_gaussian = self.shown is None or self.shown.is_gaussian
        return self.evidence.dimension + (
            0 if is_gaussian or not self.shown else len(self.shown.sd)
        )

    @property
    def landscape(self) -> Landscape:
        has_rest = self.evidence.patients or self.dimension > self.evidence.dimension
        return Landscape(self.survey, self._rest if has_rest else None)

    def scores(self, points: Array) -> Array:
        return points[..., : self.evidence.dimension]

    def effect(self, points: Array) -> Array:
        return self.evidence.effect(self.scores(points))

    def survey(self, points: Array) -> tuple[Array, Array]:
        """The log density, and the predictions' whitened misses."""
        scores, errors = self.scores(points), points[:, self.evidence.dimension :]
        if self.law and len(points) * len(self.law.at) ** 2 > _MOST_NUMBERS:
            halves = zip(*map(self.survey, np.array_split(points, 2)), strict=True)
            height, miss = map(np.concatenate, halves)
            return height, miss
        height = self.evidence.log_prior(scores)
        if self.shown is None or self.law is None:
            return or_impossible(height), points[:, :0]
        if errors.size:
            height = height + self.shown.distortion(errors) - np.vecdot(errors, errors) / 2
        miss, log_width = self.misses(points)
        return or_impossible(height - np.vecdot(miss, miss) / 2 - log_width), miss

    def misses(self, points: Array) -> tuple[Array, Array | float]:
        """Whitened, with half the log determinant of their covariance."""
        assert self.law is not None
        assert self.shown is not None
        scores, loading, (observed, noise) = (
            self.scores(points),
            self.shown.loading,
            self.observed(points),
        )
        if self.whitener is not None:
            return (self.law.means(scores) @ loading.T - observed) @ self.whitener.T, 0.0
        mean, covariance = self.law(scores, loading)
        return whitened(mean - observed, covariance + np.diag(noise))

    def frozen_at(self, point: Array) -> "Posterior":
        """A quicker likeness, in which the predictions scatter everywhere as they do here."""
        if self.law is None or self.shown is None:
            return self
        covariance = self.law(self.scores(point[None]), self.shown.loading)[1]
        covariance = covariance + np.diag(self.observed(point)[1])
        identity = np.eye(covariance.shape[-1])
        whitener = whitened(identity, covariance.repeat(len(identity), axis=0))[0].T
        return replace(self, whitener=whitener) if np.isfinite(whitener).all() else self

    def observed(self, points: Array) -> tuple[Array, Array]:
        """What the law must give at each point, and the variances of the noise that is left."""
        assert self.shown is not None
        errors, shown = points[..., self.evidence.dimension :], self.shown
        if errors.size:
            return shown.observed + shown.sd * errors, 0 * shown.sd
        return np.broadcast_to(shown.observed, (*points.shape[:-1], len(shown.sd))), shown.sd**2

    def _rest(self, points: Array) -> Array:
        errors = points[:, self.evidence.dimension :]
        of_noise = self.shown.distortion(errors) if self.shown and errors.size else 0.0
        return self.evidence.log_likelihood(self.scores(points)) + of_noise


def modes(
    posterior: Posterior, rng: np.random.Generator, earlier: list[Peak] | None = None
) -> tuple[Posterior, list[Peak]]:
    """The posterior, made more exact around its highest mode, and all its modes.

    The search starts far and wide, or from the modes of a posterior that was much the same.
    """
    is_small = posterior.dimension <= FEW_DIMENSIONS

    def near(point: Array) -> Posterior:
        is_costly = not is_small and posterior.shown and len(posterior.shown.sd) > _FEW_PREDICTIONS
        return posterior.frozen_at(point) if is_costly else posterior

    is_warm = earlier and len(earlier[0].point) == posterior.dimension
    if earlier and is_warm:
        found = peaks(near(earlier[0].point).landscape, *_from(earlier)) if is_small else earlier
    else:
        found = peaks(near(np.zeros(posterior.dimension)).landscape, _starts(posterior, rng))
    if found and (is_small or not is_warm):
        wide = near(found[0].point)
        found = [peak._replace(height=wide.survey(peak.point[None])[0][0]) for peak in found]
        found = peaks(wide.landscape, _far_starts(wide, found[0]), known=found)
    if not found:
        return posterior, found
    top, law = found[0], posterior.law
    root = np.linalg.cholesky(np.linalg.pinv(top.precision) + 1e-12 * np.eye(posterior.dimension))
    typical = posterior.scores(top.point + rng.standard_normal((_PILOT, len(root))) @ root.T)
    posterior = replace(
        posterior,
        evidence=posterior.evidence.tuned(typical),
        law=law and law.anchored(posterior.scores(top.point)),
    )
    return posterior, peaks(posterior.landscape, *_from(found))


def _far_starts(posterior: Posterior, best: Peak) -> Array:
    """A rival to this mode lies no further from the prior's mean than this one's whole surprise.

    So a surprised agent needs a wider search: along the effect, and the axes that matter most.
    """
    radius = np.hypot(np.linalg.norm(best.point), np.linalg.norm(best.miss))
    axes = np.eye(posterior.dimension)
    if radius < _NO_SURPRISE or not best.miss.size:
        return axes[:0]
    slope = np.nan_to_num(posterior.effect(axes) - posterior.effect(-axes))
    count = max(_FAR_AXES, _SEARCH_POINTS // (4 * posterior.dimension))
    steepest = axes[np.argsort(-np.linalg.norm(best.jacobian, axis=1))[:count]]
    directions = np.vstack([slope / np.linalg.norm(slope), steepest])
    directions = np.unique(np.nan_to_num(np.vstack([directions, -directions])), axis=0)
    both = np.array([directions * radius, directions * radius / 2])
    heights = posterior.survey(both.reshape(-1, len(axes)))[0].reshape(2, -1)
    return np.vstack([both[0][heights[0] > -np.inf], both[1][heights[0] == -np.inf]])


def _from(found: list[Peak]) -> tuple[Array, Array]:
    return np.array([peak.point for peak in found]), np.array([nudge_at(peak) for peak in found])


def _starts(posterior: Posterior, rng: np.random.Generator) -> Array:
    """The prior's mean, and pairs on opposite sides of it, among those that the evidence allows."""
    count = int(np.clip(_SEARCH_POINTS // posterior.dimension, _LEAST_STARTS, _MOST_STARTS))
    offsets = _START_WIDTH * rng.standard_normal((_CANDIDATES // 2, 1, posterior.dimension))
    points = np.vstack([0 * offsets[0], *(offsets * [[1], [-1]])])
    for width in (1, 1 / _START_WIDTH):
        for tried in (width * points[:count], width * points):
            allowed = posterior.evidence.log_prior(posterior.scores(tried)) > -np.inf
            if allowed.sum() > count / 2:
                return np.asarray(tried[allowed][:count])
    return tried[allowed] if allowed.any() else points[:1]
