"""Comparisons of a variable with a number that no patient can meet, such as stage == 3."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import COMPARISONS, Call, Expression, Name, evaluate
from twostep.worlds.equations.parser import Equation


def never_true(
    equation: Equation, variables: Mapping[str, Equation], settable: Mapping[str, Sequence[float]]
) -> Iterator[str]:
    """Each such comparison in `equation`, and why. `settable` has the treatment's doses."""
    for call in (call for argument in equation.arguments for call in _comparisons(argument)):
        names = [side.name for side in call.arguments if isinstance(side, Name)]
        numbers = [side for side in call.arguments if isinstance(side, float)]
        if not (numbers and names and names[0] in variables):
            continue
        candidates, words = _values_near(variables[names[0]], numbers[0], call.function)
        values = np.array([*candidates, *settable.get(names[0], ())], dtype=float)
        if not np.any(evaluate(call, {names[0]: values})):
            sides = (s.name if isinstance(s, Name) else f"{numbers[0]:g}" for s in call.arguments)
            yield f"{f' {call.function} '.join(sides)} is never true, because {names[0]} {words}"


def _comparisons(expression: Expression) -> Iterator[Call]:
    if isinstance(expression, Call):
        if expression.function in COMPARISONS:
            yield expression
        for argument in expression.arguments:
            yield from _comparisons(argument)


def _values_near(equation: Equation, number: float, sign: str) -> tuple[list[float], str]:
    """Values of a variable among which one meets the comparison if any does; those in words."""
    distribution, arguments = equation.distribution, equation.arguments
    if distribution is EXACTLY and [*_comparisons(arguments[0])][:1] == [arguments[0]]:
        return [0, 1], "is 0 or 1"
    if count := distribution.levels(len(arguments)):
        codes = [code for code in range(count) if count > len(arguments) or arguments[code] != 0]
        return [*codes], f"takes the values {', '.join(map(str, codes))}"
    low, high = distribution.support
    if distribution is DISTRIBUTIONS["uniform"]:
        low, high = (
            a if isinstance(a, float) else e for a, e in zip(arguments, (low, high), strict=True)
        )
    is_sure = distribution is EXACTLY or arguments[-1] == 0  # no noise: any value may be the one
    if distribution.continuous and sign == "==" and not is_sure:
        return [], "is continuous. Compare with < or >"
    nearest = distribution.step * round(number / distribution.step) if distribution.step else number
    steps = f", in steps of {distribution.step:g}" if distribution.step else ""
    # A multiple of 0.1 may miss the number by a rounding error, and is then the number.
    inside = np.clip(number if np.isclose(nearest, number) else nearest, low, high)
    return [low, inside, high], f"runs from {round(low, 12):g} to {high:g}{steps}"
