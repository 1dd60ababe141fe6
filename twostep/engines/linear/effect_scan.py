"""Find every mode of the effect's posterior.

The prediction's variance grows with the squared effect, so a surprising prediction can be
explained by a large effect of either sign. A sampler stays in the mode where it starts.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.linear.conditional_mode import Conditionals, find_conditionals
from twostep.engines.linear.likelihood import prediction_moments
from twostep.engines.linear.standard_space import StandardSpace

_WORTH_RESOLVING = 30.0  # peaks this far below the highest, in log density, are still refined
_RESOLVED_DROP = 2.5
_REAL_VALLEY = 0.25
_MAX_ROUNDS = 25
_MAX_NODES = 300
_MAX_MODES = 4
_SUBDIVISION = np.arange(8) / 8


class Mode(NamedTuple):
    """One hill of the score's density. `width` is that of its top, and `sd` of all of it."""

    mass: float
    mean: float
    sd: float
    peak: float
    width: float


class Scan(NamedTuple):
    """The approximate density of the effect's score on a fine grid, with its maximum at 1."""

    score: Array
    log_density: Array
    mass: Array
    modes: list[Mode]
    conditionals: Conditionals
    neck: tuple[float, float] | None
    """The score of effect 0 and the width over which the variance changes there."""


def scan_effect(space: StandardSpace) -> Scan:
    nodes, neck = _first_nodes(space)
    found = find_conditionals(space, nodes, np.zeros((len(nodes), space.dimension)))
    for _ in range(_MAX_ROUNDS):
        _adopt_better_neighbours(space, found)
        nodes = _nodes_for_unresolved_peaks(found.score, found.log_density)
        if not len(nodes) or len(found.score) > _MAX_NODES:
            break
        more = find_conditionals(space, nodes, found.modes_at(nodes))
        _, order = np.unique(np.concatenate([found.score, nodes]), return_index=True)
        found = Conditionals(*(np.concatenate(two)[order] for two in zip(found, more, strict=True)))

    score = (found.score[:-1, None] + np.diff(found.score)[:, None] * _SUBDIVISION).ravel()
    log_density = np.interp(score, found.score, found.log_density - found.log_density.max())
    mass = np.exp(log_density) * np.gradient(score)
    mass /= mass.sum()
    cuts = [0, *(len(_SUBDIVISION) * _valleys(found.log_density)), len(score)]
    hills = [slice(*ends) for ends in pairwise(cuts)]
    modes = [
        _describe(score[hill], log_density[hill], mass[hill])
        for hill in hills
        if log_density[hill].max() > -_WORTH_RESOLVING
    ]
    return Scan(score, log_density, mass, modes, found, neck)


def _first_nodes(space: StandardSpace) -> tuple[Array, tuple[float, float] | None]:
    """Nodes around the three places with fine structure: the prior, the best fit, and 0."""
    e, rank = space.evidence, space.layout.rank or 1
    if e.effect_sd == 0:
        return np.linspace(-12, 12, 25), None
    typical = space.nuisance(np.zeros((2, space.dimension)))
    means, variances = prediction_moments(space.layout, e, np.array([0.0, 1.0]), typical)
    means, variances = means.reshape(2, rank), variances.reshape(2, rank, rank)
    miss, slope, growth = e.prediction - means[0], means[1] - means[0], variances[1] - variances[0]

    best, precision = e.effect_mean, 0.0
    for _ in range(2):
        weighted = np.linalg.solve(variances[0] + best**2 * growth, slope)
        precision = max(float(slope @ weighted), 1e-60)
        best = float(miss @ weighted) / precision
    best, width = (best - e.effect_mean) / e.effect_sd, precision**-0.5 / e.effect_sd
    zero = -e.effect_mean / e.effect_sd
    neck = float(np.sqrt(variances[0].trace() / max(growth.trace(), 1e-60))) / e.effect_sd

    # Beyond this reach the prior alone costs more than a candidate does in all.
    candidates = np.array([0.0, best])
    residual, _ = space.residual(candidates, np.zeros((2, 1, space.dimension)))
    reach = np.sqrt(150 + np.nanmin(candidates**2 + (residual**2).sum(axis=(1, 2))))
    nodes = np.concatenate(
        [
            _spread(0, 2, reach, 0.45),
            _spread(best, 2 * width, max(2, abs(best)), 0.45) if width < 1 else [],
            _spread(zero, neck, 1, 0.9) if neck < 1 else [],
        ]
    )
    nodes = np.unique([-reach, *nodes[np.abs(nodes) < reach], reach])
    return nodes, ((zero, neck) if neck < 1 else None)


def _spread(centre: float, width: float, reach: float, step: float) -> Array:
    count = np.ceil(np.arcsinh(reach / width) / step)
    return np.asarray(centre + width * np.sinh(step * np.arange(-count, count + 1)))


def _adopt_better_neighbours(space: StandardSpace, found: Conditionals) -> None:
    """Reach is not monotone in the training mean, so a search can end on a poor second solution."""
    for _ in range(8):
        density, left = found.log_density, np.arange(len(found.score) - 1)
        rises = density[1:] > density[:-1]
        better, worse = left + rises, left + ~rises
        jumps = (np.diff(found.mode, axis=0) ** 2).sum(axis=1) > 2
        doubtful = jumps & (density[better] > density.max() - _WORTH_RESOLVING)
        if not doubtful.any():
            return
        worse = worse[doubtful]
        retried = find_conditionals(space, found.score[worse], found.mode[better[doubtful]])
        improved = retried.log_density > density[worse] + 0.5 + 0.05 * (
            density.max() - density[worse]
        )
        if not improved.any():
            return
        for kept, new in zip(found, retried, strict=True):
            kept[worse[improved]] = new[improved]


def _nodes_for_unresolved_peaks(score: Array, log_density: Array) -> Array:
    rise, gap = np.diff(log_density), np.diff(score)
    left, right = rise[:-1], -rise[1:]
    # If the hill is concave, it cannot pass the lines through the neighbours.
    could_reach = log_density[1:-1] + np.maximum(
        left * gap[1:] / gap[:-1], right * gap[:-1] / gap[1:]
    )
    peak = (left >= 0) & (right >= 0) & (could_reach > log_density.max() - _WORTH_RESOLVING)
    split = np.zeros(len(gap), dtype=bool)
    unresolved = peak & (could_reach > log_density[1:-1] + _RESOLVED_DROP)
    split[:-1] |= (peak & (left > _RESOLVED_DROP)) | (unresolved & (gap[:-1] >= gap[1:]))
    split[1:] |= (peak & (right > _RESOLVED_DROP)) | (unresolved & (gap[1:] > gap[:-1]))
    split &= gap > 1e-13 * np.maximum(1e-3, np.abs(score[1:]))
    return (score[:-1][split, None] + gap[split, None] * np.arange(1, 6) / 6).ravel()


def _valleys(log_density: Array, depth: float = _REAL_VALLEY) -> Array:
    """The lowest node between each two hills. A jagged density keeps only its deepest valleys."""
    values = np.maximum(log_density, log_density.max() - 2 * _WORTH_RESOLVING).tolist()
    valleys, top, bottom = [], 0, 0
    for node, value in enumerate(values):
        fallen = values[top] - values[bottom] > depth
        if fallen and value - values[bottom] > depth:
            valleys.append(bottom)
            top = bottom = node
        elif value > values[top]:
            top = bottom = node
        elif value < values[bottom]:
            bottom = node
    if len(valleys) >= _MAX_MODES:
        return _valleys(log_density, 1.5 * depth)
    return np.array(valleys, dtype=int)


def _describe(score: Array, log_density: Array, mass: Array) -> Mode:
    total, top = mass.sum(), log_density.argmax()
    mean = mass @ score / total
    width = np.gradient(score)[log_density > log_density[top] - 1].sum() / np.sqrt(8)
    sd = max(np.sqrt(mass @ (score - mean) ** 2 / total), width / 2)
    return Mode(float(total), float(mean), float(sd), float(score[top]), float(min(width, sd)))
