"""The fitted comparison in the table's words, and what it means for the decision."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from twostep.arrays import Tensor
from twostep.labels import Labels, with_unit
from twostep.worlds.fitting.fitted_world import FittedWorld

_DIGITS = 2  # of the interval's half width
_IMPOSSIBLE = 0.01


def comparison_sentence(world: FittedWorld, labels: Labels, better: str) -> str:
    """Which arm against which, on what, which way is good, and the result with its interval."""
    *_, treatment, outcome = world.variables
    found, scale = world.comparison, _Scale(world, labels)
    control, treated = (_dose(world, labels, dose) for dose in world.doses)
    without, with_it = map(scale.level, found.outcomes)
    low, high = (scale.number(end, "+") for end in found.interval)
    what = f"the mean of {_named(outcome.name, labels)}"
    if outcome.levels:
        what = f"the chance that {_named(outcome.name, labels)} is {outcome.word(1)}"
    return (
        f"Comparing {_named(treatment.name, labels)} = {treated} against {control} on {what}, "
        f"where {better} is better: {with_it} against {without} after adjustment, a difference of "
        f"{scale.difference(found.difference)} (95% interval {low} to {high})."
    )


def cautions(world: FittedWorld, labels: Labels, better: str, threshold: float) -> Iterator[str]:
    """Where the table leaves the decision open, or the threshold leaves nothing to decide."""
    found, scale, sign = world.comparison, _Scale(world, labels), 1 if better == "higher" else -1
    worth = scale.difference(threshold, "") if threshold else "0"
    (low, high), (least, most) = (
        sorted(sign * end for end in ends) for ends in (found.interval, found.extremes)
    )
    if low <= threshold <= high:
        span = f"{scale.number(low)} to {scale.difference(high, '')}"
        yield (
            f"The 95% interval of the benefit, {span}, spans the threshold of {worth}: the table "
            "does not settle which choice is better on average, and the fitted world takes its "
            "estimate for the truth."
        )
    if not least < threshold <= most:
        best = _dose(world, labels, world.doses[least >= threshold])
        span = "The fitted benefit is the same for all, so no --threshold would divide them."
        if world.variables[-1].levels:
            span = (
                f"Their benefits run from {least:.2g} to {most:.2g} in chance; --threshold sets "
                "the least that is worth treating for."
            )
        yield (
            f"With a threshold of {worth}, the best choice is the same for everyone: "
            f"{labels.name(world.variables[-2].name)} = {best}. {span}"
        )


def impossible_values(world: FittedWorld, drawn: Mapping[str, Tensor]) -> Iterator[str]:
    """A dose or an outcome that is a quantity has normal noise, whatever its column's shape."""
    for variable in world.variables[-2:]:
        share = np.mean(drawn[variable.name] < 0)
        if not variable.levels and variable.values.min() >= 0 and share >= _IMPOSSIBLE:
            yield (
                f"{variable.column!r} is never negative in the table, but is for {share:.0%} of "
                "the fitted world's past patients, as its noise is normal. Means and effects hold. "
                "For its shape too, fit its logarithm, or edit its equation."
            )


class _Scale:
    """Risks in per cent, or the outcome in its unit, to the digits that the interval warrants."""

    def __init__(self, world: FittedWorld, labels: Labels) -> None:
        outcome, (low, high) = world.variables[-1], world.comparison.interval
        self._factor = 100 if outcome.levels else 1
        unit = labels.unit(outcome.name)
        self._units = ("%", "percentage points") if outcome.levels else (unit, unit)
        self._decimals = max(
            0, _DIGITS - 1 - math.floor(math.log10(self._factor * (high - low) / 2))
        )

    def number(self, value: float, sign: str = "") -> str:
        return f"{self._factor * value:{sign},.{self._decimals}f}"

    def level(self, value: float) -> str:
        return with_unit(self.number(value), self._units[0])

    def difference(self, value: float, sign: str = "+") -> str:
        return with_unit(self.number(value, sign), self._units[1])


def _named(variable: str, labels: Labels) -> str:
    label = labels[variable]
    column = " ".join((label.column or variable).split())
    return f"{label.name} ({column})" if label.name else column


def _dose(world: FittedWorld, labels: Labels, dose: float) -> str:
    treatment = world.variables[-2]
    return with_unit(" ".join(treatment.word(dose).split()), labels.unit(treatment.name))
