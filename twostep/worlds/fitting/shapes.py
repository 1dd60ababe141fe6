"""What a column of quantities looks like: a few quantiles, and the values that it can hold."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads its subpackages on first use

from twostep.arrays import Array

FEW_VALUES = 12

_SHARES = (0.002, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98, 0.998)
_NEAR, _MOST_ADDED = 0.025, 12  # points are added until every share is this near the table's
_PILE = 0.05  # a value that this share of the rows has keeps its share
_PILE_AT_AN_END = 0.01  # with this share the end is a limit, as 100 is of a score
_LEAST_PILE = 5  # rows
_CEILINGS = (10, 100)  # a column that ends just there is a score
_ROOM = 10  # a positive column may fall this many times below its least value
_FINEST = 1e-3  # in sds: the width that stands for one value of a continuous column


class Shape(NamedTuple):
    shares: Array
    values: Array
    """Each share of the rows lies below its value. A value given twice has the share between."""
    least: float | None
    most: float | None
    step: float
    """Every value is a multiple of this; 0 for a continuous column."""

    def weights(self, values: Array) -> tuple[Array, Array]:
        """(rows, points) for each end of a value's interval: its score, from the points' scores."""
        gaps = np.diff(self.values)
        half = self.step / 2 or min(_FINEST * values.std(), gaps[gaps > 0].min() / 4)
        points = self.values + half * (np.r_[1, gaps] == 0) - half * (np.r_[gaps, 1] == 0)
        found = np.zeros((2, len(values), len(points)))
        for weights, ends in zip(found, (values - half, values + half), strict=True):
            piece = np.clip(np.searchsorted(points, ends) - 1, 0, len(points) - 2)
            along = (ends - points[piece]) / np.diff(points)[piece]
            weights[np.arange(len(ends))[:, None], np.c_[piece, piece + 1]] = np.c_[
                1 - along, along
            ]
        return found[0], found[1]


def shape_of(values: Array) -> Shape:
    """Of a column with three different values or more."""
    distinct, counts = np.unique(values, return_counts=True)
    step = _step(distinct)
    is_few = step > 0 and len(distinct) <= FEW_VALUES
    share = np.where((counts >= _LEAST_PILE) | is_few, counts / len(values), 0)
    is_pile = (share >= _PILE) | is_few
    low, high = distinct[[0, -1]].tolist()
    least = low if share[0] >= _PILE_AT_AN_END else None
    most = high if share[-1] >= _PILE_AT_AN_END else None
    is_pile[[0, -1]] |= [least is not None, most is not None]

    # A point lies between two neighbouring values, where the share below it is known exactly.
    below = counts.cumsum()[:-1] / len(values)
    cuts = {int(np.abs(below - wanted).argmin()) for wanted in _SHARES}
    cuts |= set(np.flatnonzero(is_pile[:-1] | is_pile[1:]).tolist())
    cuts |= {0, len(below) - 1} if len(cuts) < 2 else set()

    def points_at(cut: int) -> list[tuple[float, float]]:
        left, right = distinct[cut : cut + 2].tolist()
        ends = [left + step / 2] * int(is_pile[cut]) + [right - step / 2] * int(is_pile[cut + 1])
        ends = list(dict.fromkeys(ends)) or [_short(left + step / 2, right - step / 2)]
        # Between two piles the values in the gap keep the share of a fraction of one row.
        apart = np.linspace(-1, 1, len(ends)) * (len(ends) - 1) / (8 * len(values))
        return list(zip(below[cut] + apart, ends, strict=True))

    for _ in range(_MOST_ADDED):  # where the line misses, as between two humps
        points = [point for cut in sorted(cuts) for point in points_at(cut)]
        shares, at = np.array(points).T
        scores = np.interp((distinct[1:] + distinct[:-1]) / 2, at, scipy.special.ndtri(shares))
        missed = np.abs(scipy.special.ndtr(scores) - below)
        if missed.max() < _NEAR + 1 / len(values):
            break
        cuts.add(int(missed.argmax()))
    if points[0][1] == points[1][1]:  # a level piece at an end would shut out the rows beyond it
        points.insert(0, (points[0][0] / 2, _short(low, points[0][1])))
    if points[-1][1] == points[-2][1]:
        points.append(((1 + points[-1][0]) / 2, _short(points[-1][1], high)))

    # Where no pile shows a limit, a column keeps its sign, and a fraction or a score its ceiling.
    if least is None and low >= 0:
        least = low and (step or float(f"{low / _ROOM:.1g}"))
    if most is None and (
        high <= 0 or (low >= 0 and (high in _CEILINGS or (high <= 1 and not step)))
    ):
        most = high if high in _CEILINGS else float(high > 0)
    shares, at = np.array(points).T
    return Shape(shares, at, least, most, step)


def _step(distinct: Array) -> float:
    """1 for whole numbers. A few values may show a coarser or a finer step, as 70, 80 and 90 do."""
    thousandths = np.round(1000 * distinct)
    is_exact = np.allclose(thousandths, 1000 * distinct, rtol=0, atol=1e-6)
    if len(distinct) <= FEW_VALUES and is_exact:
        return math.gcd(*map(int, thousandths)) / 1000
    return float(not (distinct % 1).any())


def _short(low: float, high: float) -> float:
    """A number with few digits from `low` to `high`, so that it is no patient's own value."""
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 13))
    return next((value for value in rounded if low < value < high), middle)
