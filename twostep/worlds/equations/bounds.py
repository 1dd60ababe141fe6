"""Interval arithmetic, to tell which equations are defined whatever their parameters."""

from collections.abc import Mapping

import numpy as np

from twostep.worlds.equations.distributions import ANY, POSITIVE
from twostep.worlds.equations.expressions import COMPARISONS, Call, Expression, Name

Interval = tuple[float, float]


def bounds(expression: Expression, known: Mapping[str, Interval]) -> Interval | None:
    """An interval that holds every value, or None if the expression may be undefined."""
    if isinstance(expression, Name):
        return known.get(expression.name, ANY)
    if not isinstance(expression, Call):
        return expression, expression
    parts = [part for argument in expression.arguments if (part := bounds(argument, known))]
    if len(parts) < len(expression.arguments):
        return None
    (low, high), (least, most) = parts[0], parts[-1]
    match expression.function:
        case "+":
            return low + least, high + most
        case "-":
            return low - most, high - least
        case "negative":
            return -high, -low
        case "*":
            ends = [a * b if a and b else 0.0 for a in (low, high) for b in (least, most)]
            return min(ends), max(ends)
        case "max":
            return max(part[0] for part in parts), max(part[1] for part in parts)
        case "min":
            return min(part[0] for part in parts), min(part[1] for part in parts)
        case "exp":
            return POSITIVE
        case "abs":
            return 0.0, np.inf
        case "sqrt":
            return (0.0, np.inf) if low >= 0 else None
        case "log":
            return ANY if low > 0 else None
        case "logit":
            return ANY if low > 0 and high < 1 else None
        case "ifelse":
            return min(parts[1][0], least), max(parts[1][1], most)
        case "/":
            return ANY if least > 0 or most < 0 else None
        case "**":
            is_count = least == most and least >= 0 and least.is_integer()
            return ANY if is_count or low > 0 else None
        case name if name == "logistic" or name in COMPARISONS:
            return 0.0, 1.0
    return None
