"""Adaptive importance sampling along the ridge on which a model gives the predictions seen.

Around each mode, the coordinates are whitened as in Laplace's approximation. A few of them are
pinned by the predictions. Those are sheared, by an amount that depends only on the others, so that
draws follow the ridge where it bends. A shear keeps volumes, so the weights need no Jacobian.
Each draw counts only where its own mode is the nearest.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Indices
from twostep.engines.simulation.accuracy import Estimate, Goal
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Peak
from twostep.engines.simulation.search import cover, first_reach
from twostep.engines.simulation.weights import (
    effective_size,
    largest_power,
    log_total,
    normalised,
)

_FIRST_DRAWS, _BROAD_DRAWS = 384, 2048
_MOST_DRAWS = 2**14  # each step of effort gives four times as many
_MOST_MODES = 6
_NEGLIGIBLE = 12  # in log mass below the largest mode
_PINNED = 1.5  # the predictions' sd along a coordinate is under 1 / this of the prior's
_STRETCH = 1.3  # of the proposal along the effect, whose tails decide its error
_UNPINNED_SHARE = 0.05  # of the draws, as wide as the prior: they find a likelihood's plateau
_EFFICIENT = 0.45  # the share of effective draws above which a proposal is kept
_MOST_ADAPTATIONS = 4
_TEMPERED_SHARE = 0.2
_MOST_PROJECTIONS = 6
_ASTRAY = 2.5  # sds off the ridge
_FEW_ASTRAY = 0.005
_LONGEST_SHEAR = 4  # prior sds, for each step back to the ridge
_SECANT_RANGE = 0.1, 5


@dataclass(frozen=True)
class Chart:
    """point = peak + axes @ coordinates, after the shear. The pinned coordinates come first."""

    peak: Peak
    axes: Array
    slopes: Array
    """(coordinates, misses): how the whitened misses move, to first order."""
    steepness: Array
    projections: int = 1

    @classmethod
    def at(cls, peak: Peak) -> "Chart":
        root = np.linalg.inv(np.linalg.cholesky(peak.base)).T
        directions, sizes, _ = np.linalg.svd(root.T @ peak.jacobian)
        steepness = np.r_[sizes, np.zeros(len(root) - len(sizes))]
        axes = root @ directions / np.hypot(1, steepness)
        return cls(peak, axes, axes.T @ peak.jacobian, steepness)

    @property
    def pinned(self) -> int:
        return int((self.steepness > _PINNED).sum())

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    def points(self, posterior: Posterior, coordinates: Array) -> Array:
        """The shear is a secant search for the ridge, from the free coordinates alone."""
        pinned, origin = self.pinned, self.peak.point
        free = np.where(np.arange(len(origin)) < pinned, 0, coordinates)
        shear = np.zeros((len(free), pinned))
        step, before, across = shear, shear, self.axes[:, :pinned].T
        for _ in range(self.projections if 0 < pinned < len(origin) else 0):
            miss = posterior.survey(origin + free @ self.axes.T + shear @ across)[1]
            pull = self._pull(miss, free) - shear / (1 + self.steepness[:pinned] ** 2)
            pull = np.where(np.isfinite(pull), pull, 0)
            rate = np.vecdot(step, step) / np.vecdot(step, before - pull)
            step = pull * np.where(rate > 0, rate, 1).clip(*_SECANT_RANGE)[:, None]
            step /= np.maximum(1, np.linalg.norm(step @ across, axis=1) / _LONGEST_SHEAR)[:, None]
            shear, before = shear + step, pull
        return np.asarray(origin + coordinates @ self.axes.T + shear @ across)

    def astray(self, miss: Array, coordinates: Array) -> Array:
        """How far each draw is off the ridge, in sds for each pinned coordinate."""
        pull = self._pull(miss, coordinates)
        return np.asarray(np.sqrt(np.vecdot(pull, pull) / np.sqrt(max(1, self.pinned))))

    def _pull(self, miss: Array, coordinates: Array) -> Array:
        bend = miss - self.peak.miss - coordinates @ self.slopes
        return np.asarray(-bend @ self.slopes[: self.pinned].T)


class Proposal(NamedTuple):
    chart: Chart
    mixture: Mixture
    mean: Array
    covariance: Array
    """Of the Gaussian that was fitted to the posterior."""
    gradient: Array
    """Of the effect, which a step of `line` changes by one sd."""
    line: Array

    @classmethod
    def around(cls, chart: Chart, mean: Array, covariance: Array, gradient: Array) -> "Proposal":
        line = covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
        stretched = covariance + (_STRETCH**2 - 1) * np.outer(line, line)
        mixture = Mixture(
            np.array([1 - _UNPINNED_SHARE, _UNPINNED_SHARE]),
            np.array([mean, 0 * mean]),
            np.array([stretched, np.diag(1 + chart.steepness**2)]),
        )
        return cls(chart, mixture.defensive(), mean, covariance, gradient, line)


class Draws(NamedTuple):
    """From one proposal, in mirrored pairs."""

    coordinates: Array
    points: Array
    log_weight: Array
    effect: Array
    log_missed: Array
    """For a draw that lost the ridge, the weight that it might have had."""


class Sample(NamedTuple):
    """A proposal and its draws for each mode."""

    posterior: Posterior
    proposals: list[Proposal]
    draws: list[Draws]

    def joined(self) -> Draws:
        """With log weights that sum to 1."""
        shares = np.concatenate([np.full(len(d.effect), np.log(len(d.effect))) for d in self.draws])
        whole = Draws(*map(np.concatenate, zip(*self.draws, strict=True)))
        shares += log_total(whole.log_weight - shares)
        return whole._replace(
            log_weight=whole.log_weight - shares, log_missed=whole.log_missed - shares
        )

    @property
    def strata(self) -> Indices:
        """Each draw's mode."""
        return np.arange(len(self.draws)).repeat([len(draws.effect) for draws in self.draws])

    def estimate(self) -> Estimate:
        draws = self.joined()
        found = Estimate.of_pairs(normalised(draws.log_weight), draws.effect)
        mean, sd = found.effect[:2]
        missed = np.nan_to_num(np.exp(draws.log_missed))
        gap = np.abs(np.where(missed > 0, draws.effect - mean, 0))
        of_sd = missed @ np.abs(gap**2 / sd**2 - 1) / 2 if found.sd_error else missed.sum()
        found = found.with_error(missed @ gap, of_sd)
        return found.with_error(self.posterior.evidence.integration_error(sd))


def charts_at(found: list[Peak]) -> list[Chart]:
    """For the modes that have enough mass to matter."""
    charts = [Chart.at(peak) for peak in found]
    masses = [chart.peak.height + chart.log_volume for chart in charts]
    return [c for c, mass in zip(charts, masses, strict=True) if mass > max(masses) - _NEGLIGIBLE]


def sample(posterior: Posterior, found: list[Peak], rng: np.random.Generator) -> Sample | None:
    """First draws around these modes, from adapted proposals. None if there are too many."""
    charts = charts_at(found)
    if not 0 < len(charts) <= _MOST_MODES:
        return None
    centres = np.array([chart.peak.point for chart in charts])
    pairs = [_adapted(posterior, _laplace(posterior, chart), centres, rng) for chart in charts]
    return Sample(posterior, [pair[0] for pair in pairs], [pair[1] for pair in pairs])


def broad_sample(posterior: Posterior, goal: Goal, rng: np.random.Generator) -> Sample | None:
    """From a mixture that a slow search has fitted, for a posterior that has edges or no ridge."""
    identity, origin = np.eye(posterior.dimension), np.zeros(posterior.dimension)
    mixture = cover(posterior.landscape, posterior.effect, first_reach(len(origin)), rng)
    if mixture is None:
        return None
    miss = np.zeros_like(posterior.survey(origin[None])[1][0])
    chart = Chart.at(Peak(origin, 0.0, miss, np.outer(origin, miss), identity))
    proposal = _laplace(posterior, replace(chart, axes=identity))
    proposal = proposal._replace(mixture=mixture.defensive())
    draws = _draw(posterior, proposal, origin[None], _BROAD_DRAWS, rng)
    return refined(Sample(posterior, [proposal], [draws]), goal, rng)


def refined(start: Sample, goal: Goal, rng: np.random.Generator) -> Sample:
    """With more draws where they lower the error most, until the goal or the budget is reached."""
    posterior, proposals, draws = start.posterior, start.proposals, list(start.draws)
    centres = np.array([proposal.chart.peak.point for proposal in proposals])
    budget = _MOST_DRAWS * 4**goal.effort
    while True:
        now = Sample(posterior, proposals, draws)
        found, whole = now.estimate(), now.joined()
        wanted, count = goal.wanted(found), len(whole.effect)
        if wanted <= 1 or count >= budget or goal.shortfall(found) * count > 4 * budget:
            return now
        stakes = 1 + np.nan_to_num((whole.effect - found.effect.mean) / found.effect.sd) ** 2
        noise = np.bincount(now.strata, np.nan_to_num(np.exp(whole.log_weight) * stakes) ** 2)
        index = int(np.argmax(noise / np.bincount(now.strata)))
        more = np.clip(1.2 * wanted - 1, 1 / 3, 3) * len(draws[index].effect)
        new = _draw(posterior, proposals[index], centres, int(min(more, budget / 2)), rng)
        draws[index] = Draws(*map(np.concatenate, zip(draws[index], new, strict=True)))


def _laplace(posterior: Posterior, chart: Chart) -> Proposal:
    steps = np.vstack([chart.axes.T, -chart.axes.T])
    above, below = posterior.effect(chart.peak.point + steps).reshape(2, -1)
    gradient = np.nan_to_num(above - below, posinf=0, neginf=0)
    identity, size = np.eye(len(gradient)), np.abs(gradient).max()
    return Proposal.around(chart, 0 * gradient, identity, gradient / size if size else identity[0])


def _adapted(
    posterior: Posterior, proposal: Proposal, centres: Array, rng: np.random.Generator
) -> tuple[Proposal, Draws]:
    for adaptations_left in reversed(range(_MOST_ADAPTATIONS + 1)):
        draws = _draw(posterior, proposal, centres, _FIRST_DRAWS, rng)
        weights, chart = normalised(draws.log_weight), proposal.chart
        astray = np.exp(log_total(draws.log_missed) - log_total(draws.log_weight))
        lost = astray > _FEW_ASTRAY and chart.projections < _MOST_PROJECTIONS
        efficient = effective_size(weights) > _EFFICIENT * _FIRST_DRAWS
        if (efficient and not lost) or not adaptations_left or not weights.any():
            break
        if lost:
            projections = min(2 * chart.projections + 1, _MOST_PROJECTIONS)
            proposal = proposal._replace(chart=replace(chart, projections=projections))
        else:
            proposal = _refitted(proposal, draws)
    return proposal, draws


def _refitted(proposal: Proposal, draws: Draws) -> Proposal:
    """To the weighted draws' moments, as far as those differ from its own by more than chance."""
    root = np.linalg.cholesky(proposal.covariance)
    white = np.linalg.solve(root, (draws.coordinates - proposal.mean).T).T
    # Weighted towards the proposal's own Gaussian, the draws show how much of a change is chance.
    log_own = -np.vecdot(white, white) / 2 - proposal.mixture.log_density(draws.coordinates)
    ratio = draws.log_weight - log_own
    power = largest_power(ratio, _TEMPERED_SHARE * len(white), start=log_own)
    change = normalised(log_own + power * ratio) - normalised(log_own)
    noise = np.linalg.norm(change) * np.sqrt(len(root))
    shift = change @ white
    shift *= max(0, 1 - (noise / np.linalg.norm(shift)) ** 2)
    sizes, directions = np.linalg.eigh((white.T * change) @ white - np.outer(shift, shift))
    sizes *= np.maximum(0, 1 - (2 * noise / sizes) ** 2)
    spread = root @ directions * np.sqrt((1 + sizes).clip(1 / 4, 4))
    mean = proposal.mean + root @ shift
    return Proposal.around(proposal.chart, mean, spread @ spread.T, proposal.gradient)


def _draw(
    posterior: Posterior, proposal: Proposal, centres: Array, count: int, rng: np.random.Generator
) -> Draws:
    chart, mixture = proposal.chart, proposal.mixture
    coordinates = mixture.mirrored(count, rng)
    points = chart.points(posterior, coordinates)
    (height, miss), effect = posterior.survey(points), posterior.effect(points)
    counts = is_nearest(chart, centres, points) & np.isfinite(effect)
    log_rate = mixture.log_density(coordinates) - chart.log_volume
    log_weight = np.where(counts, height - log_rate, -np.inf)

    # Had it followed the ridge, a draw would have had the linear miss, or a typical weight.
    linear = chart.peak.miss + coordinates @ chart.slopes
    hoped = log_weight + (np.vecdot(miss, miss) - np.vecdot(linear, linear)) / 2
    typical = log_total(log_weight) - np.log(len(points))
    is_astray = (chart.astray(miss, coordinates) > _ASTRAY) & (hoped > log_weight + 1)
    log_missed = np.where(is_astray, np.minimum(hoped, typical), -np.inf)
    return Draws(coordinates, points, log_weight, effect, log_missed)


def is_nearest(chart: Chart, centres: Array, points: Array) -> Array:
    distances = np.linalg.norm(points[:, None] - centres, axis=-1)
    return np.asarray(np.linalg.norm(points - chart.peak.point, axis=-1) <= distances.min(axis=1))
