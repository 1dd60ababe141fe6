"""The `exact` engine: quadrature over the effect, with an estimate of its own error."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary, Update
from twostep.engines.linear import nuisance_first
from twostep.engines.linear.conditional_mode import Conditionals, find_conditionals
from twostep.engines.linear.effect_scan import Scan, scan_effect
from twostep.engines.linear.evidence import condense
from twostep.engines.linear.importance import REPLICATES, normal_points, weigh
from twostep.engines.linear.restoration import restore
from twostep.engines.linear.rounding import coarsened
from twostep.engines.linear.standard_space import TABLE_REACH, StandardSpace
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.settings import Inference
from twostep.worlds.linear.beliefs import Beliefs, prior_beliefs

TOLERANCE = 0.004  # the standard error allowed on the mean and the sd, as a share of the sd
_TOLERANCE_FOR_DRAWS = 0.03  # a certain effect has no error, but the other parameters are drawn
BUDGET = 1e8  # nodes × points × variables of one attempt: a few seconds
_TABLE_ERROR = 0.001  # from interpolating quantiles, in the same units as the tolerance
_VALUES_AT_ONCE = 1_000_000
_MOST_POINT_VALUES = 20_000_000


class Level(NamedTuple):
    """How hard one attempt tries."""

    points: int
    step: float
    depth: float
    """The grid ends where the log density has fallen this far."""
    defensive: bool = True


LEVELS = (
    Level(128, 0.17, 16, defensive=False),
    Level(1024, 0.15, 24),
    Level(8192, 0.11, 36),
    Level(65536, 0.1, 40),
    Level(262144, 0.08, 48),
    Level(1048576, 0.06, 48),
)


class _Integral(NamedTuple):
    nodes: Conditionals
    mass: Array
    score: EffectSummary
    resolved: bool


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    beliefs = prior_beliefs(scenario.agent)
    space = StandardSpace(*condense(scenario, beliefs, seen))
    return solve(space, scan_effect(space), beliefs, scenario.inference, rng, BUDGET * 4**effort)


def solve(
    space: StandardSpace,
    scan: Scan,
    beliefs: Beliefs,
    settings: Inference,
    rng: np.random.Generator,
    budget: float,
) -> Update:
    """Refine until the error is within tolerance, or the next level would exceed `budget`."""
    attempts, integral = 1, _integrate(space, scan, LEVELS[0])
    for level in LEVELS[1:]:
        values = level.points * space.dimension
        if integral.resolved or values > _MOST_POINT_VALUES:
            break
        if values * len(_grid(scan, level, 0.0)[0]) > budget:
            break
        attempts, integral = attempts + 1, _integrate(space, scan, level)

    score, resolved = integral.score, integral.resolved
    points: Callable[[int, np.random.Generator], Array] = partial(_draw, space, integral, attempts)
    # The grid is far quicker where it works. The other order solves for one prediction.
    may_reorder = budget >= BUDGET and space.proper and space.layout.rank is None
    if not resolved and may_reorder:
        attempts += 1
        tolerance = TOLERANCE if space.evidence.effect_sd else _TOLERANCE_FOR_DRAWS
        if found := nuisance_first.integrate(space, scan, _zero(space), tolerance, budget):
            (score, points), resolved = found, True

    def draw() -> dict[str, Array]:
        shape = (settings.chains, settings.draws)
        drawn = points(math.prod(shape), rng).reshape(*shape, -1)
        effect, nuisance = space.effect(drawn[..., -1]), space.nuisance(drawn[..., :-1])
        return restore(space.layout, space.evidence, beliefs, effect, nuisance, rng)._asdict()

    mean, sd = space.evidence.effect_mean, space.evidence.effect_sd
    effect = EffectSummary(
        mean + sd * score.mean,
        sd * score.sd,
        sd * score.error,
        score.p_negative if sd else float(mean < 0),
    )
    return Update(effect, resolved and space.proper, attempts, draw)


def _zero(space: StandardSpace) -> float:
    """The score of effect 0."""
    e = space.evidence
    return float(-e.effect_mean / e.effect_sd) if e.effect_sd else 0.0


def _integrate(space: StandardSpace, scan: Scan, level: Level) -> _Integral:
    zero = _zero(space)
    score, spacing = _grid(scan, level, zero)
    nodes = find_conditionals(space, score, scan.conditionals.modes_at(score))
    by_replicate, evenness = _masses(space, nodes, level)
    by_replicate *= spacing

    mass = by_replicate.mean(axis=0)
    mass /= mass.sum()
    mean, sd = moments = _moments(score, mass)
    sampling_error = _moments(score, by_replicate).std(axis=-1, ddof=1) / np.sqrt(REPLICATES)
    grid_error = np.abs(_moments(score[::2], mass[::2]) - moments)
    cut_off = (mass * (1 + ((score - mean) / sd) ** 2))[[0, -1]].sum() * sd / level.step
    error = np.sqrt(sampling_error**2 + grid_error**2 + (_TABLE_ERROR * sd) ** 2) + cut_off

    # Replicates can agree while all of them miss something, so the weights must look sound too.
    if level.defensive:
        trusted = mass @ (1 / (evenness * level.points)) < 1 / 150
    else:
        trusted = mass @ evenness > 0.9 and mass @ (nodes.jacobian**2).sum(axis=(1, 2)) < 2
    off_table = mass @ (np.abs(nodes.mode[:, : space.positives]).max(axis=1) > TABLE_REACH - 5)
    resolved = bool(trusted and off_table < 1e-6 and error.max() <= TOLERANCE * sd)
    rounded = coarsened(np.array([mean, sd, error[0]]), sd, 18).tolist()
    p_negative = round(_share_below(score, mass, zero), 6)
    summary = EffectSummary(rounded[0], rounded[1], rounded[2], p_negative)
    return _Integral(nodes, mass, summary, resolved)


def _grid(scan: Scan, level: Level, zero: float) -> tuple[Array, Array]:
    """Nodes evenly spaced in Σ asinh((score − peak) / width), and the length that each covers.

    They crowd at every peak, and the trapezoid rule still converges exponentially.
    """
    features = [(mode.peak, 2 * mode.width) for mode in scan.modes]
    if scan.neck is not None:
        at, width = scan.neck
        if (scan.log_density[np.abs(scan.score - at) < 5 * width] > -level.depth / 2).any():
            features.append(scan.neck)
    peaks, widths = np.array(features).T

    def position(score: Array) -> Array:
        return np.asarray(np.arcsinh((score[..., None] - peaks) / widths).sum(axis=-1))

    def crowding(score: Array) -> Array:
        return np.asarray((1 / np.hypot(score[..., None] - peaks, widths)).sum(axis=-1))

    scanned = position(scan.score)
    inside = scanned[scan.log_density > -level.depth]
    origin = position(np.array(zero))  # effect 0 falls midway between two nodes
    first, last = (inside[[0, -1]] - origin) / level.step
    targets = origin + level.step * (np.arange(np.floor(first) - 1, np.ceil(last) + 1) + 0.5)
    score = np.interp(targets, scanned, scan.score)
    for _ in range(4):
        score -= (position(score) - targets) / crowding(score)
    return score, 1 / crowding(score)


def _masses(space: StandardSpace, nodes: Conditionals, level: Level) -> tuple[Array, Array]:
    """Each replicate's density at each node, and the effective share of each node's points."""
    points = normal_points(space.dimension, level.points)
    # Deal the mirrored pairs out in turn, so that each replicate feeds each part of the proposal.
    points = points.reshape(REPLICATES, -1, 2, space.dimension).swapaxes(0, 1).reshape(points.shape)
    size = max(1, _VALUES_AT_ONCE // points.size)
    tops, sums, squares = [], [], []
    for start in range(0, len(nodes.score), size):
        some = Conditionals(*(field[start : start + size] for field in nodes))
        _, log_weight = weigh(space, some, points, defensive=level.defensive)
        tops.append(log_weight.max(axis=1))
        weight = np.exp(log_weight - tops[-1][:, None])
        sums.append(weight.reshape(len(weight), -1, REPLICATES, 2).sum(axis=(1, 3)))
        squares.append((weight**2).sum(axis=1))
    top, total, square = map(np.concatenate, (tops, sums, squares))
    evenness = total.sum(axis=1) ** 2 / (square * level.points)
    return total.T * np.exp(top - top.max()) + 1e-300, evenness


def _moments(score: Array, mass: Array) -> Array:
    share = mass / mass.sum(axis=-1, keepdims=True)
    mean = share @ score
    variance = (share * (score - mean[..., None]) ** 2).sum(axis=-1)
    return np.array([mean, np.sqrt(variance) + 1e-150])


def _share_below(score: Array, mass: Array, zero: float) -> float:
    split = int(np.searchsorted(score, zero))
    if split in (0, len(score)):
        return float(split > 0)
    end_correction = (mass[split] - mass[split - 1]) / 24  # Euler-Maclaurin
    return float(np.clip(mass[:split].sum() + end_correction, 0, 1))


def _draw(
    space: StandardSpace, integral: _Integral, attempts: int, count: int, rng: np.random.Generator
) -> Array:
    """Independent rows of (z, score): the effect from its marginal, then z by resampling."""
    nodes = integral.nodes
    index = np.arange(len(nodes.score))
    fine = np.linspace(0, index[-1], 32 * len(index))
    mass = np.exp(CubicSpline(index, np.log(np.maximum(integral.mass, 1e-12)))(fine))
    place = np.interp(rng.uniform(size=count), (mass.cumsum() - mass / 2) / mass.sum(), fine)
    score = CubicSpline(index, nodes.score)(place)

    candidates = 64 * 2**attempts
    size = max(1, _VALUES_AT_ONCE // (candidates * space.dimension))
    chosen = []
    for some in np.array_split(score, -(-count // size)):
        at = find_conditionals(space, some, nodes.modes_at(some))
        points = rng.standard_normal((len(some), candidates, space.dimension))
        z, log_weight = weigh(space, at, points, defensive=attempts > 1)
        pick = (log_weight + rng.gumbel(size=log_weight.shape)).argmax(axis=1)
        chosen.append(z[np.arange(len(some)), pick])
    return np.column_stack([np.concatenate(chosen), score])
