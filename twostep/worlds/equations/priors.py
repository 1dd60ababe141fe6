"""The agent's priors, cut to where its equations are defined."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its subpackages on first use
from numpy.typing import NDArray

from twostep.arrays import Array
from twostep.worlds.equations.graph import Graph

_POINTS = 4096
_BLOCK = 512
_FARTHEST = 1000  # prior sds


class Mind(NamedTuple):
    """The agent's model: its graph, the parameters that it is sure of, and normal priors."""

    graph: Graph
    certain: dict[str, float]
    uncertain: tuple[str, ...]
    mean: Array
    sd: Array

    @classmethod
    def of(cls, graph: Graph, mean: Mapping[str, float], sd: Mapping[str, float]) -> "Mind":
        uncertain = tuple(name for name in mean if sd[name] > 0)
        certain = {name: value for name, value in mean.items() if sd[name] == 0}
        means, sds = (np.array([part[name] for name in uncertain]) for part in (mean, sd))
        return cls(graph, certain, uncertain, means, sds)

    def parameters(self, scores: Array) -> dict[str, Any]:
        """Every parameter, as columns (draws, 1), at these prior z-scores (draws, uncertain)."""
        values = (self.mean + self.sd * scores).transpose(-1, *range(scores.ndim - 1))[..., None]
        return self.certain | dict(zip(self.uncertain, values, strict=True))


@lru_cache(maxsize=32)
def even_normal_points(dimension: int, count: int, variant: int = 0) -> Array:
    """Quasi-random standard normal points in mirrored pairs, the same in every call."""
    if not dimension:
        return np.zeros((1, 0))
    uniform = scipy.stats.qmc.Sobol(dimension, seed=variant).random(count // 2)
    normal = scipy.special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))
    return np.stack([normal, -normal], axis=1).reshape(count, dimension)


def is_allowed(mind: Mind, scores: Array) -> NDArray[np.bool_]:
    """Which of these prior z-scores survive the cut."""
    block = _BLOCK if mind.graph.needs_probes else max(1, len(scores))
    parts = (scores[start : start + block] for start in range(0, max(1, len(scores)), block))
    return np.concatenate(
        [np.broadcast_to(mind.graph.is_defined(mind.parameters(z)), len(z)) for z in parts]
    )


def prior_points(mind: Mind) -> Array:
    """Z-scores that cover the cut prior evenly."""
    for count in (_POINTS, 16 * _POINTS):
        points = even_normal_points(len(mind.uncertain), count)
        points = points[is_allowed(mind, points)]
        if len(points) >= _POINTS / 2:
            break
    return points[:_POINTS]


def draw_scores(mind: Mind, count: int, rng: np.random.Generator) -> Array:
    """Independent z-scores from the cut prior. The checks ensure that enough of it is left."""
    kept = np.zeros((0, len(mind.uncertain)))
    while len(kept) < count:
        scores = rng.standard_normal((count, len(mind.uncertain)))
        kept = np.vstack([kept, scores[is_allowed(mind, scores)]])
    return kept[:count]


def valid_range(mind: Mind, index: int) -> tuple[float, float]:
    """How far one parameter can move, with the others at their prior means."""
    ends = []
    for sign in (-1, 1):
        steps, reach = np.concatenate([[0], np.geomspace(1e-3, _FARTHEST, 63)]), np.inf
        for _ in range(4):
            scores = np.outer(sign * steps, np.eye(len(mind.uncertain))[index])
            allowed = is_allowed(mind, scores)
            if allowed.all():
                break
            first = int(allowed.argmin())
            reach = steps[max(0, first - 1)]
            steps = np.linspace(reach, steps[first], 64)
        ends.append(float(mind.mean[index] + sign * reach * mind.sd[index]))
    return ends[0], ends[1]
