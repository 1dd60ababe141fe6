"""Adaptive multiple importance sampling (Cornuet et al. 2012), around each mode apart.

Each batch comes from a proposal that was fitted to all before it, and all are weighted as draws
from the mixture of those proposals.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Indices, Tensor
from twostep.engines.simulation.accuracy import LEAST_EFFECTIVE_DRAWS, Estimate, Goal
from twostep.engines.simulation.large_sample.posterior import FEW_DIMENSIONS, Posterior, modes
from twostep.engines.simulation.large_sample.ridge import Chart, charts_at
from twostep.engines.simulation.mixture import Mixture
from twostep.engines.simulation.peaks import Peak
from twostep.engines.simulation.search import cover, first_reach
from twostep.engines.simulation.weights import largest_power, log_total, normalised

MOST_DRAWS = 2**15  # each step of effort gives four times as many

_BATCH, _BROAD_BATCH = 192, 2048
_SURPLUS, _MOST_GROWTH = 1.1, 1.5  # of a batch, over what seems to be lacking and over all so far
_HOPELESS = 3  # budgets
_SETTLED = 1 / 8  # of the budget: by then the proposal is about as good as it gets
_EFFICIENT = 0.42  # a share of effective draws; a Gaussian posterior gives about 0.7
_MOST_MODES = 6
_STRETCH = 1.3  # of the proposal along the effect, whose tails decide its error
_UNPINNED_SHARE = 0.05  # of the draws, as wide as the prior: they find a likelihood's plateau
_LONG_TAIL = 3.5  # one side's part of the effect's kurtosis; a normal's is 1.5
_TAIL_SHARE = 0.25
_TEMPERED_SIZE = 40  # effective draws that a refit rests on, at least
_LONGEST_SHIFT = 2  # sds, in one refit
_MOST_RESHAPING = 4  # times a variance, in one refit
_PROJECTIONS = (1, 3, 7)
_ASTRAY = 2.5  # sds off the ridge
_FEW_ASTRAY = 0.005


class Proposal(NamedTuple):
    """In a chart's coordinates."""

    mixture: Mixture
    mean: Array
    covariance: Array
    """Of the Gaussian that was fitted to the posterior."""
    gradient: Array
    """Of the effect, which a step of `line` changes by one sd."""
    line: Array

    @classmethod
    def around(
        cls,
        chart: Chart,
        mean: Array,
        covariance: Array,
        gradient: Array,
        tails: Iterable[Array] = (),
    ) -> "Proposal":
        """`tails` are further places that need draws."""
        line = covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
        stretched = covariance + (_STRETCH**2 - 1) * np.outer(line, line)
        parts = [
            (1 - _UNPINNED_SHARE, mean, stretched),
            (_UNPINNED_SHARE, 0 * mean, np.diag(1 + chart.steepness**2)),
            *((_TAIL_SHARE, tail, stretched) for tail in tails),
        ]
        shares, means, covariances = map(np.array, zip(*parts, strict=True))
        return cls(
            Mixture(shares, means, covariances).defensive(), mean, covariance, gradient, line
        )


class Draws(NamedTuple):
    """In mirrored pairs."""

    coordinates: Array
    points: Array
    effect: Array
    log_weight: Array
    log_missed: Array
    """For a draw that lost the ridge, the weight that it might have had."""


@dataclass(frozen=True)
class Stratum:
    """One mode's batches. Their weights are still to be divided by the rate of drawing."""

    chart: Chart
    proposals: tuple[Proposal, ...]
    batches: tuple[Draws, ...]
    adapts: bool = True

    @cached_property
    def log_rate(self) -> Array:
        coordinates = np.vstack([batch.coordinates for batch in self.batches])
        pairs = zip(self.proposals, self.batches, strict=True)
        each = [np.log(len(b.effect)) + p.mixture.log_density(coordinates) for p, b in pairs]
        return log_total(np.array(each)) - self.chart.log_volume

    @cached_property
    def draws(self) -> Draws:
        whole = Draws(*map(np.concatenate, zip(*self.batches, strict=True)))
        log_weight, hoped = whole.log_weight - self.log_rate, whole.log_missed - self.log_rate
        typical = log_total(log_weight) - np.log(len(log_weight))
        return whole._replace(log_weight=log_weight, log_missed=np.minimum(hoped, typical))

    def grown(self, posterior: Posterior, count: int, rng: np.random.Generator) -> "Stratum":
        proposal = self.proposals[-1]
        with suppress(np.linalg.LinAlgError):  # too few of the draws were possible
            proposal = _refitted(self) if self.adapts else proposal
        batch = _batch(posterior, self.chart, proposal, count, rng)
        return replace(self, proposals=(*self.proposals, proposal), batches=(*self.batches, batch))


@dataclass(frozen=True)
class Sample:
    posterior: Posterior
    strata: tuple[Stratum, ...]

    @cached_property
    def draws(self) -> Draws:
        """With weights that sum to 1."""
        whole = Draws(*map(np.concatenate, zip(*(s.draws for s in self.strata), strict=True)))
        total = log_total(whole.log_weight)
        return whole._replace(
            log_weight=whole.log_weight - total, log_missed=whole.log_missed - total
        )

    @cached_property
    def owners(self) -> Indices:
        """Each draw's stratum."""
        return np.arange(len(self.strata)).repeat([len(s.draws.effect) for s in self.strata])

    @cached_property
    def estimate(self) -> Estimate:
        found = Estimate.of_pairs(normalised(self.draws.log_weight), self.draws.effect)
        (mean, sd, *_), missed = found.effect, np.nan_to_num(np.exp(self.draws.log_missed))
        gap = np.abs(np.where(missed > 0, self.draws.effect - mean, 0))
        of_sd = missed @ np.abs(gap**2 / sd**2 - 1) / 2 if found.sd_error else missed.sum()
        found = found.with_error(missed @ gap, of_sd)
        return found.with_error(self.posterior.evidence.integration_error(sd))

    @property
    def is_plain(self) -> bool:
        """Whether the posterior is so like Laplace's that no part of it can be overlooked."""
        is_efficient = self.estimate.size > _EFFICIENT * len(self.owners)
        return len(self.strata) == 1 and self.strata[0].chart.projections == 1 and is_efficient

    def grown(self, wanted: float, rng: np.random.Generator) -> "Sample":
        """Towards `wanted` times as many draws, in the stratum where they lower the error most."""
        mean, sd = self.estimate.effect[:2]
        stakes = 1 + np.nan_to_num((self.draws.effect - mean) / sd) ** 2
        noise = np.bincount(self.owners, np.nan_to_num(np.exp(self.draws.log_weight) * stakes) ** 2)
        sizes, strata = np.bincount(self.owners), list(self.strata)
        index = int(np.argmax(noise / sizes))
        growth = np.clip(_SURPLUS * wanted - 1, 1 / 4, _MOST_GROWTH)
        count = max(_BATCH, int(growth * sizes[index]))
        strata[index] = strata[index].grown(self.posterior, count, rng)
        return replace(self, strata=tuple(strata))

    def is_spent(self, goal: Goal) -> bool:
        """Whether the budget is, or could not be enough."""
        count, budget = len(self.draws.effect), MOST_DRAWS * 4**goal.effort
        is_settled = count > _SETTLED * budget
        if self.posterior.evidence.is_blurred and self.estimate.size > LEAST_EFFECTIVE_DRAWS:
            return True
        is_hopeless = is_settled and goal.shortfall(self.estimate) * count > _HOPELESS * budget
        return bool(count >= budget or is_hopeless or not self.estimate.size)

    def refined(self, goal: Goal, rng: np.random.Generator) -> "Sample":
        now = self
        while (wanted := goal.shortfall(now.estimate)) > 1 and not now.is_spent(goal):
            now = now.grown(wanted, rng)
        return now


def sample_at_modes(
    posterior: Posterior, goal: Goal, rng: np.random.Generator, earlier: list[Peak] | None = None
) -> tuple[Posterior, list[Peak], Sample | None]:
    """What `modes` gives, and a sample unless the modes are none, too many or degenerate."""
    found: list[Peak] = []
    with suppress(np.linalg.LinAlgError):
        posterior, found = modes(posterior, rng, earlier)
        if 0 < len(charts := charts_at(found)) <= _MOST_MODES:
            strata = tuple(_first_batch(posterior, chart, rng) for chart in charts)
            return posterior, found, Sample(posterior, strata).refined(goal, rng)
    return posterior, found, None


def broad_sample(posterior: Posterior, rng: np.random.Generator) -> Sample | None:
    """From a mixture that a slow search has fitted, for a posterior that has edges or no ridge."""
    if posterior.evidence.is_blurred:
        return None
    identity, origin = np.eye(posterior.dimension), np.zeros(posterior.dimension)
    mixture = cover(posterior.landscape, posterior.effect, first_reach(len(origin)), rng)
    if mixture is None:
        return None
    miss = np.zeros_like(posterior.survey(origin[None])[1][0])
    chart = Chart.at(Peak(origin, 0.0, miss, np.outer(origin, miss), identity))
    chart = replace(chart, axes=identity)
    proposal = _laplace(posterior, chart)._replace(mixture=mixture.defensive())
    batch = _batch(posterior, chart, proposal, _BROAD_BATCH, rng)
    return Sample(posterior, (Stratum(chart, (proposal,), (batch,), adapts=False),))


def _first_batch(posterior: Posterior, chart: Chart, rng: np.random.Generator) -> Stratum:
    """With as many steps back to the ridge as it takes."""
    proposal, chart = _laplace(posterior, chart), chart.following(posterior)
    for projections in _PROJECTIONS:
        chart = replace(chart, projections=projections)
        stratum = Stratum(chart, (proposal,), (_batch(posterior, chart, proposal, _BATCH, rng),))
        draws = stratum.draws
        astray = np.exp(log_total(draws.log_missed) - log_total(draws.log_weight))
        if not (chart.guide and astray > _FEW_ASTRAY):
            break
    return stratum


def _laplace(posterior: Posterior, chart: Chart) -> Proposal:
    steps = np.vstack([chart.axes.T, -chart.axes.T])
    above, below = posterior.effect(chart.peak.point + steps).reshape(2, -1)
    gradient = np.nan_to_num(above - below, posinf=0, neginf=0)
    identity, size = np.eye(len(gradient)), np.abs(gradient).max()
    return Proposal.around(chart, 0 * gradient, identity, gradient / size if size else identity[0])


def _refitted(stratum: Stratum) -> Proposal:
    """To the weighted draws' moments, as far as those differ from its own by more than chance."""
    proposal, draws = stratum.proposals[-1], stratum.draws
    root = np.linalg.cholesky(proposal.covariance)
    white = np.linalg.solve(root, (draws.coordinates - proposal.mean).T).T
    # Weighted towards the proposal's own Gaussian, the draws show how much of a change is chance.
    own = -np.vecdot(white, white) / 2 - stratum.log_rate
    ratio = draws.log_weight - own
    size = max(_TEMPERED_SIZE, 2 * len(root))
    change = normalised(own + largest_power(ratio, size, start=own) * ratio)
    if not change.any():
        return proposal
    change -= normalised(own)
    shift = change @ white
    if len(root) > FEW_DIMENSIONS:
        # Moments are then too noisy, except along the effect, where they matter most.
        direction, tilt = np.linalg.solve(root, proposal.line), _tilt(white, ratio, normalised(own))
        shift = tilt + (shift - tilt) @ direction * direction
    sizes, directions = np.linalg.eigh((white.T * change) @ white - np.outer(shift, shift))
    by_one_draw = (change * np.vecdot(white, white)).max()
    sizes *= _beyond(sizes, 2 * np.sqrt(2 * len(root)) * np.linalg.norm(change) + by_one_draw)
    spread = root @ directions * np.sqrt((1 + sizes).clip(1 / _MOST_RESHAPING, _MOST_RESHAPING))
    mean = proposal.mean + root @ shift
    return Proposal.around(
        stratum.chart, mean, spread @ spread.T, proposal.gradient, _tails(draws, mean)
    )


def _tilt(white: Array, log_ratio: Array, weights: Array) -> Array:
    """The log ratio's mean slope, by regression within pairs, where its even terms cancel."""
    steps, rise = white[::2] - white[1::2], log_ratio[::2] - log_ratio[1::2]
    weights = np.where(np.isfinite(rise), np.sqrt(weights[::2] * weights[1::2]), 0)
    ridge = np.eye(white.shape[1]) * white.shape[1] * (weights @ weights)
    slope = np.linalg.solve(
        (steps.T * weights) @ steps + ridge, (steps.T * weights) @ np.where(weights > 0, rise, 0)
    )
    return np.asarray(slope / max(1, np.linalg.norm(slope) / _LONGEST_SHIFT))


def _tails(draws: Draws, mean: Array) -> Iterator[Array]:
    """Where a long tail of the effect has most of its variance."""
    weights = normalised(draws.log_weight)
    centre, sd, *_ = Estimate.of_pairs(weights, draws.effect).effect
    scores = np.where(weights > 0, (draws.effect - centre) / sd, 0)
    for side in (scores < 0, scores > 0):
        if (weights * side) @ scores**4 > _LONG_TAIL:
            stakes = normalised(np.log(weights * side) / 2 + np.log(np.abs(scores)) * 2)
            offset = stakes @ (draws.coordinates - mean)
            noise = np.linalg.norm(stakes) * np.sqrt(len(mean))
            yield mean + offset * _beyond(np.linalg.norm(offset), noise)


def _beyond(size: Tensor, noise: Tensor) -> Tensor:
    """James and Stein's share of an estimate that is worth keeping."""
    return np.fmax(0, 1 - (noise / size) ** 2)


def _batch(
    posterior: Posterior, chart: Chart, proposal: Proposal, count: int, rng: np.random.Generator
) -> Draws:
    coordinates = proposal.mixture.mirrored(count, rng)
    points = chart.points(coordinates)
    (height, miss), effect = posterior.survey(points), posterior.effect(points)
    height = np.where(chart.holds(points) & np.isfinite(effect), height, -np.inf)
    # Had it followed the ridge, a draw would have had the linear miss.
    linear = chart.peak.miss + coordinates @ chart.slopes
    gain = (np.vecdot(miss, miss) - np.vecdot(linear, linear)) / 2
    is_astray = (chart.astray(miss, coordinates) > _ASTRAY) & (gain > 1) & (gain < np.inf)
    return Draws(coordinates, points, effect, height, np.where(is_astray, height + gain, -np.inf))
