"""The law of the covariates: each given those before it, as an equation of plain numbers.

A category is a logistic regression. A quantity is `quantiles`, fitted as a transformation model:
some rising, piecewise linear function of it is normal around a sum of the earlier covariates.
These equations only have to give patients like the table's, so they carry no standard errors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads its subpackages on first use

from twostep.arrays import Array
from twostep.worlds.equations.quantiles import log_normal_mass
from twostep.worlds.fitting.regression import SLOPE_PRIOR_SD, penalised_logistic
from twostep.worlds.fitting.shapes import FEW_VALUES, Shape, shape_of
from twostep.worlds.fitting.variables import Variable

_MOST_ROWS = 100_000  # more would hardly change three digits of a slope
_MEANS, _SCORES = 2000, 400  # the grid on which the share below each score is found
_NEGLIGIBLE = 0.02  # a term that moves a score or the log odds by less than this sd is left out
_WORTH_A_FORM = 0.02  # how much nearer to normal, as a correlation, an expression must be
_TAIL = 0.05
_LARGE_PILE = 0.25  # with this share at one value, such as none, being beyond it is a cause too
_FARTHEST_SHARE = 1e-9


class _Causes(NamedTuple):
    texts: list[str]
    centres: Array
    scales: Array
    standard: Array
    """(rows, causes), each with mean 0 and sd 1."""

    def sum_text(self, constant: float, slopes: Array) -> str:
        """From coefficients on the standard scale."""
        kept = np.flatnonzero(np.abs(slopes) >= _NEGLIGIBLE)
        rounded = [float(f"{slopes[i] / self.scales[i]:.3g}") for i in kept]
        constant -= float(rounded @ self.centres[kept])
        pairs = zip(kept, rounded, strict=True)
        parts = (f" {'-+'[slope > 0]} {abs(slope):g}*{self.texts[i]}" for i, slope in pairs)
        return f"{round(constant, 3) + 0.0:.12g}{''.join(parts)}"


def covariate_equations(covariates: Sequence[Variable]) -> dict[str, str]:
    count = len(covariates[0].values)
    rows = np.random.default_rng(0).permutation(count)[:_MOST_ROWS]
    for variable in covariates:  # so that no rare level is lost
        rows = np.union1d(rows, [np.argmax(variable.values == c) for c in variable.levels] or rows)
    equations: dict[str, str] = {}
    terms: dict[str, Array] = {}
    for variable in covariates:
        values = np.array([*terms.values()]).reshape(len(terms), len(rows)).T
        centres, scales = values.mean(axis=0), values.std(axis=0)
        scales[scales == 0] = 1
        causes = _Causes(list(terms), centres, scales, (values - centres) / scales)
        if variable.levels:
            equations[variable.name] = _category(variable, variable.indices[rows], causes)
            terms |= {term.text: term.values[rows] for term in variable.terms}
        else:
            shape = shape_of(variable.values)
            equations[variable.name] = _quantity(shape, variable.values[rows], causes)
            terms |= _as_cause(variable.name, variable.values[rows], shape)
    return equations


def _category(variable: Variable, levels: Array, causes: _Causes) -> str:
    coefficients = penalised_logistic(levels, causes.standard)
    return variable.equation([causes.sum_text(each[0], each[1:]) for each in coefficients.T])


def _quantity(shape: Shape, values: Array, causes: _Causes) -> str:
    slopes = _slopes(shape, values, causes.standard) if causes.texts else np.zeros(0)
    slopes[np.abs(slopes) < _NEGLIGIBLE] = 0
    means = causes.standard @ slopes
    total = float(np.sqrt(1 + means.var()))
    # The score is not quite normal over all patients, so each point goes where its share lies.
    grid = np.linspace(means.min() - 6, means.max() + 6, _SCORES)
    typical = np.quantile(means, (np.arange(_MEANS) + 0.5) / _MEANS)
    below = scipy.special.ndtr(grid[:, None] - typical).mean(axis=1)
    scores = np.interp(scipy.special.ndtri(shape.shares), _clipped_score(below), grid) / total
    shares = _shares_text(scipy.special.ndtr(scores))
    points = [f"{value:.12g}" if shape.step else _exact(value) for value in shape.values]
    if shape.least is not None:
        shares, points = ["0", *shares], [_exact(shape.least), *points]
    if shape.most is not None:
        shares, points = [*shares, "1"], [*points, _exact(shape.most)]
    step = f", {shape.step:.12g}" if shape.step else ""
    lists = f"[{', '.join(shares)}], [{', '.join(points)}]{step}"
    return f"quantiles({causes.sum_text(0, slopes / total)}, {1 / total:.3g}, {lists})"


def _slopes(shape: Shape, values: Array, design: Array) -> Array:
    """By maximum likelihood, with the points' scores free. Each value stands for an interval."""
    count = design.shape[1]
    ends = shape.weights(values)
    is_open = [values == bound for bound in (shape.least, shape.most)]

    def cost(unknowns: Array) -> tuple[float, Array]:
        slopes, first, gaps = unknowns[:count], unknowns[count], np.exp(unknowns[count + 1 :])
        scores, means = first + np.concatenate([[0], gaps.cumsum()]), design @ slopes
        lower = np.where(is_open[0], -np.inf, ends[0] @ scores - means)
        upper = np.where(is_open[1], np.inf, ends[1] @ scores - means)
        mass = log_normal_mass(lower, upper)
        down, up = (np.exp(-(z**2 + np.log(2 * np.pi)) / 2 - mass) for z in (lower, upper))
        by_score = (down @ ends[0] - up @ ends[1])[::-1].cumsum()[::-1]
        by_slope = (up - down) @ design + slopes / SLOPE_PRIOR_SD**2
        total = slopes @ slopes / (2 * SLOPE_PRIOR_SD**2) - mass.sum()
        gradient = np.concatenate([by_slope, by_score * [1, *gaps]])
        return total / len(values), gradient / len(values)

    scores = scipy.special.ndtri(shape.shares)
    start = np.concatenate([np.zeros(count), scores[:1], np.log(np.diff(scores))])
    limits = [(None, None)] * (count + 1) + [(-10, 5)] * (len(scores) - 1)  # keeps exp() finite
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=limits)
    return np.asarray(found.x[:count])


def _as_cause(name: str, values: Array, shape: Shape) -> dict[str, Array]:
    """Its terms in later equations. A copula would take its normal scores; this takes the plain
    expression nearest to them, or a long tail's few values would decide every slope."""
    low, high = (float(f"{end:.3g}") for end in np.quantile(values, [_TAIL, 1 - _TAIL]))
    forms = {f"min(max({name}, {low:g}), {high:g})": np.clip(values, low, high)}
    if shape.least is not None and shape.least >= 0 and (values > 0).any():
        offset = 0 if shape.least else float(f"{np.quantile(values[values > 0], _TAIL):.1g}")
        forms[f"log({name} + {offset:g})" if offset else f"log({name})"] = np.log(values + offset)
    if shape.most is not None and (values < shape.most).any():
        top = shape.most + float(
            f"{np.quantile(shape.most - values[values < shape.most], _TAIL):.1g}"
        )
        forms[f"log({top:.12g} - {name})"] = np.log(top - values)
    normal = scipy.special.ndtri(scipy.stats.rankdata(values) / (len(values) + 1))

    def nearness(form: Array) -> float:
        return abs(float(np.corrcoef(normal, form)[0, 1])) if np.ptp(form) else 0

    best = max(forms, key=lambda text: nearness(forms[text]))
    is_nearer = nearness(forms[best]) > nearness(values) + _WORTH_A_FORM
    terms = {best: forms[best]} if is_nearer else {name: values}
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() >= _LARGE_PILE * len(values) and len(distinct) > FEW_VALUES:
        pile = distinct[counts.argmax()]
        sign, beyond = ("<", values < pile) if pile == distinct[-1] else (">", values > pile)
        terms[f"({name} {sign} {_exact(pile)})"] = 1.0 * beyond
    return terms


def _exact(value: float) -> str:
    """A limit or a pile must be the table's number to its last digit."""
    return repr(float(value)).removesuffix(".0")


def _clipped_score(shares: Array) -> Array:
    return np.asarray(scipy.special.ndtri(np.clip(shares, _FARTHEST_SHARE, 1 - _FARTHEST_SHARE)))


def _shares_text(shares: Array) -> list[str]:
    """Two digits of the distance from 0 or 1, and more where that would join two shares."""
    decimals = np.maximum(3, 1 - np.floor(np.log10(np.minimum(shares, 1 - shares)))).astype(int)
    for more in range(12):
        rounded = [
            round(float(share), int(n) + more) for share, n in zip(shares, decimals, strict=True)
        ]
        if (np.diff(rounded) > 0).all():
            break
    return [f"{share:.15g}" for share in rounded]
