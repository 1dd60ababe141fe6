"""Long sums as matrix products, to evaluate an equation for many parameter sets on fixed rows.

In b1*(age - 60) + b2*sex + ..., each term is a factor of parameters times a factor of the row.
The rows' factors are worked out once.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.worlds.equations.expressions import Call, Expression, Name, evaluate, names_in
from twostep.worlds.equations.parser import Equation

_LEAST_TERMS = 3  # fewer are as quick one by one


class Product(NamedTuple):
    """Parameters are shaped (..., sets, 1), and the rows' variables (..., 1, rows)."""

    name: str
    coefficients: tuple[Expression, ...]
    terms: tuple[Expression, ...]

    def basis(self, rows: Mapping[str, Tensor], shape: tuple[int, ...]) -> Array:
        basis = np.empty((*shape[:-2], len(self.terms), shape[-1]))
        for index, term in enumerate(self.terms):
            basis[..., index : index + 1, :] = evaluate(term, rows)
        return basis

    def value(self, parameters: Mapping[str, Tensor], sets: tuple[int, ...], basis: Array) -> Array:
        matrix = np.empty((*sets, len(self.coefficients)))
        for index, coefficient in enumerate(self.coefficients):
            matrix[..., index : index + 1] = evaluate(coefficient, parameters)
        return matrix @ basis


def separated(
    equation: Equation, fixed: Collection[str], parameters: Collection[str], label: str
) -> tuple[Equation, list[Product]]:
    """The same equation with a name in place of each product, and those products."""
    products: list[Product] = []

    def only(names: Collection[str]) -> Callable[[Expression], bool]:
        return lambda factor: all(used.name in names for used in names_in(factor))

    def rewritten(expression: Expression) -> Expression:
        pairs, others = [], []
        for factors in _terms(expression, []):
            own = [factor for factor in factors if only(parameters)(factor)]
            rest = [factor for factor in factors if not only(parameters)(factor)]
            if all(map(only(fixed), rest)):
                pairs.append((_joined("*", own or [1.0]), _joined("*", rest or [1.0])))
            else:
                others.append(_joined("*", factors))
        if len(pairs) >= _LEAST_TERMS and not only(parameters)(expression):
            products.append(Product(f"{label} {len(products)}", *zip(*pairs, strict=True)))
            return _joined("+", [Name(products[-1].name, 0), *others])
        if isinstance(expression, Call):
            return expression._replace(arguments=tuple(map(rewritten, expression.arguments)))
        return expression

    arguments = tuple(map(rewritten, equation.arguments))
    return Equation(equation.text, equation.distribution, arguments), products


def _terms(expression: Expression, sign: list[Expression]) -> Iterator[list[Expression]]:
    """The parts of a sum, each as a list of factors."""
    if isinstance(expression, Call) and expression.function in ("+", "-", "negative"):
        *added, last = expression.arguments
        for part in added:
            yield from _terms(part, sign)
        yield from _terms(last, sign if expression.function == "+" else [] if sign else [-1.0])
    else:
        yield [*sign, *_factors(expression)]


def _factors(expression: Expression) -> list[Expression]:
    if not isinstance(expression, Call) or expression.function not in ("*", "/"):
        return [expression]
    left, right = expression.arguments
    rest = _factors(right) if expression.function == "*" else [_joined("/", [1.0, right])]
    return [*_factors(left), *rest]


def _joined(operator: str, parts: list[Expression]) -> Expression:
    return reduce(lambda left, right: Call(operator, (left, right), 0), parts)
