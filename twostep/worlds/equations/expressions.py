"""Parsed arithmetic, and its evaluation on arrays."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from twostep.arrays import Tensor


class Name(NamedTuple):
    name: str
    at: int
    """Where it starts in the equation's text."""


class Call(NamedTuple):
    """An operator or a function, applied."""

    function: str
    arguments: tuple["Expression", ...]
    depth: int


Expression: TypeAlias = float | Name | Call


def logistic(value: Tensor) -> Tensor:
    work = np.negative(value, out=np.empty(np.shape(value)))  # one array stays in the cache
    np.exp(work, out=work)
    work += 1
    return np.reciprocal(work, out=work)[()]


def logit(chance: Tensor) -> Tensor:
    return np.log(chance) - np.log1p(-chance)


def _ifelse(condition: Tensor, then: Tensor, otherwise: Tensor) -> Tensor:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))[()]


def _as_number(compare: np.ufunc) -> Callable[..., Tensor]:
    return lambda left, right: compare(left, right).astype(float)


COMPARISONS = {
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater),
    ">=": _as_number(np.greater_equal),
    "==": _as_number(np.equal),
    "!=": _as_number(np.not_equal),
}
OF_ONE: dict[str, Callable[..., Tensor]] = {
    "logistic": logistic,
    "logit": logit,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
OF_SEVERAL: dict[str, Callable[..., Tensor]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
FUNCTIONS = {
    **dict.fromkeys(OF_ONE, ("value",)),
    **dict.fromkeys(OF_SEVERAL, ("a", "b", "...")),
    "ifelse": ("condition", "then", "otherwise"),
}
"""Each with the names of its arguments."""
_OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "ifelse": _ifelse,
    **COMPARISONS,
    **OF_ONE,
    **OF_SEVERAL,
}


def evaluate(expression: Expression, values: Mapping[str, Tensor]) -> Tensor:
    """Values broadcast against each other. What is undefined comes out as NaN or infinity."""
    if isinstance(expression, Call):
        arguments = [evaluate(argument, values) for argument in expression.arguments]
        return _OPERATIONS[expression.function](*arguments)
    return values[expression.name] if isinstance(expression, Name) else expression


def names_in(expression: Expression, *, compared: bool = True) -> Iterator[Name]:
    """Without `compared`, only the names that the value varies with continuously."""
    if isinstance(expression, Name):
        yield expression
    elif isinstance(expression, Call) and (compared or expression.function not in COMPARISONS):
        for argument in expression.arguments:
            yield from names_in(argument, compared=compared)


def degree(expression: Expression, degrees: Mapping[str, int]) -> int:
    """0 if constant in some quantity, 1 if affine in it, else 2, given each name's degree."""
    if not isinstance(expression, Call):
        return degrees.get(expression.name, 0) if isinstance(expression, Name) else 0
    parts = [degree(argument, degrees) for argument in expression.arguments]
    if expression.function in ("+", "-", "negative") or (
        expression.function == "/" and not parts[1]
    ):
        return max(parts)
    return min(2, sum(parts)) if expression.function == "*" else 2 * any(parts)


def terms(expression: Expression) -> Iterator[Expression]:
    """The parts of a sum, without their signs."""
    if isinstance(expression, Call) and expression.function in ("+", "-", "negative"):
        for argument in expression.arguments:
            yield from terms(argument)
    else:
        yield expression
