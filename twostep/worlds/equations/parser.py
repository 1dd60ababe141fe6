"""Read an equation against a short list of what is allowed. No text is ever run as Python."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from twostep.arrays import Tensor
from twostep.worlds.equations import habits
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY, Distribution
from twostep.worlds.equations.expressions import (
    COMPARISONS,
    FUNCTIONS,
    Call,
    Expression,
    Name,
    evaluate,
    names_in,
)
from twostep.worlds.equations.quantiles import USAGE, Quantiles

MAX_LENGTH = 4000
MAX_NESTING = 30
MAX_DEPTH = 150  # operations applied one upon another, as in a sum of so many terms
MAX_NAME_LENGTH = 64

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[<>=!]=|[-+*/<>(),])|(?P<other>\S)"
)
_KNOWN = (*FUNCTIONS, *DISTRIBUTIONS, "quantiles")


@dataclass(frozen=True, eq=False)
class Equation:
    text: str
    distribution: Distribution
    arguments: tuple[Expression, ...]

    @cached_property
    def names(self) -> dict[str, int]:
        """The names that it uses, each with its first place in the text."""
        found: dict[str, int] = {}
        for argument in self.arguments:
            for name, at in names_in(argument):
                found.setdefault(name, at)
        return found

    def given(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        """The distribution's arguments."""
        return [evaluate(argument, values) for argument in self.arguments]

    def given_in_range(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        """The same, clipped: the checks cannot rule out a rare patient who is out of range."""
        given = self.given(values)
        for position, value in enumerate(given):
            low, high = self.distribution.range_of(position)
            if low > -np.inf or high < np.inf:
                given[position] = np.clip(value, low, high)
        return given


def place(text: str, at: int) -> str:
    """A place in an equation, for a message."""
    before, after = text[max(0, at - 20) : at], text[at : at + 20]
    excerpt = f"{'…' * (at > 20)}{before}▸{after}{'…' * (at + 20 < len(text))}"
    return f"at character {at + 1}, {excerpt!r}"


@lru_cache(maxsize=4096)
def parse(text: str) -> Equation:
    """An expression, or one distribution of expressions. A ValueError says where it is wrong."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"{len(text):,} characters are over the limit of {MAX_LENGTH:,}. "
            "Move a part into an equation of its own."
        )
    return _Parser(text).equation()


class _Token(NamedTuple):
    kind: str | None
    text: str
    at: int


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str) -> None:
        self._text, self._nesting = text, 0
        tokens = [_Token(m.lastgroup, m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self._ahead = [_Token("end", "", len(text))] * 2 + tokens[::-1]
        self._open: list[str] = []  # the usage of each call that is being read

    def equation(self) -> Equation:
        first = self._next
        called = first.text if self._ahead[-2].text == "(" else None
        if called == "quantiles":
            distribution, arguments = self._quantiles(self._ahead.pop())
        elif called in DISTRIBUTIONS:
            distribution = DISTRIBUTIONS[self._ahead.pop().text]
            arguments = self._arguments(first, distribution.arguments)
        else:
            distribution, arguments = EXACTLY, (self._comparison(),)
        if distribution is not EXACTLY and self._next.kind != "end" and self._next.text != ")":
            self._refuse_inner_distribution(first)
        self._expect("")
        return Equation(self._text, distribution, arguments)

    def _quantiles(self, token: _Token) -> tuple[Distribution, tuple[Expression, ...]]:
        """Its lists are plain numbers, and make a distribution of their own."""

        def skip(sign: str) -> None:
            if self._next.text != sign:
                self._refuse(self._next, f"{sign!r} is due here. Write {USAGE}; step is optional.")
            self._ahead.pop()

        def number(sign: str) -> float:
            skip(sign)
            start, value = self._next, self._signed()
            if not isinstance(value, float):
                self._refuse(start, "the lists and the step of quantiles take plain numbers only.")
            return value

        def numbers() -> list[float]:
            skip(",")
            found = [number("[")]
            while self._next.text == ",":
                found.append(number(","))
            skip("]")
            return found

        self._open.append(USAGE)
        skip("(")
        mean = self._comparison()
        skip(",")
        arguments, shares, values = (mean, self._comparison()), numbers(), numbers()
        step = number(",") if self._next.text == "," else 0
        skip(")")
        try:
            return Quantiles(shares, values, step), arguments
        except ValueError as error:
            self._refuse(token, str(error))

    @property
    def _next(self) -> _Token:
        return self._ahead[-1]

    def _comparison(self) -> Expression:
        left = self._sum()
        if self._next.text in COMPARISONS:
            left = self._call(self._ahead.pop(), left, self._sum())
        if self._next.text in COMPARISONS:
            self._refuse(self._next, "comparisons cannot be chained. Write (a < b)*(b < c).")
        return left

    def _sum(self) -> Expression:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _chain(self, operators: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        while self._next.text in operators:
            left = self._call(self._ahead.pop(), left, operand())
        return left

    def _signed(self) -> Expression:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            self._refuse_size(self._next, f"is nested more than {MAX_NESTING} deep")
        if self._next.text in ("+", "-"):
            sign, value = self._ahead.pop(), self._signed()
            if sign.text == "-":
                negative = sign._replace(text="negative")
                value = -value if isinstance(value, float) else self._call(negative, value)
        else:
            value = self._atom()
            if self._next.text == "**":
                value = self._call(self._ahead.pop(), value, self._signed())
        self._nesting -= 1
        return value

    def _atom(self) -> Expression:
        token = self._ahead.pop()
        if token.kind == "number":
            if not np.isfinite(float(token.text)):
                self._refuse(token, "this number is too large. Use a finite one.")
            return float(token.text)
        if token.kind == "name":
            return self._function(token) if self._next.text == "(" else Name(token.text, token.at)
        if token.text != "(":
            self._refuse_foreign(token)
            self._refuse(token, "a value is missing. Write a number, a name or a bracket here.")
        inner = self._comparison()
        self._expect(")")
        return inner

    def _function(self, token: _Token) -> Expression:
        if token.text not in _KNOWN:
            fix = habits.for_function(token.text, _KNOWN)
            self._refuse(token, f"{token.text:.64} is not a function or a distribution. {fix}")
        if token.text not in FUNCTIONS:
            self._refuse_inner_distribution(token)
        return self._call(token, *self._arguments(token, FUNCTIONS[token.text]))

    def _arguments(self, token: _Token, expected: tuple[str, ...]) -> tuple[Expression, ...]:
        self._open.append(f"{token.text}({', '.join(expected)})")
        self._expect("(")
        found = [self._comparison()]
        while self._next.text == ",":
            self._ahead.pop()
            found.append(self._comparison())
        self._expect(")")
        usage, open_ended = self._open.pop(), expected[-1] == "..."
        if len(found) < len(expected) - open_ended or (
            len(found) > len(expected) and not open_ended
        ):
            usage += ", or log(value)/log(base)" * (token.text == "log")
            self._refuse(token, f"{token.text} got {len(found)} argument(s). Write {usage}.")
        return tuple(found)

    def _call(self, token: _Token, *arguments: Expression) -> Call:
        depth = 1 + max(part.depth if isinstance(part, Call) else 0 for part in arguments)
        if depth > MAX_DEPTH:
            self._refuse_size(token, f"has more than {MAX_DEPTH} operations in a row")
        return Call(token.text, arguments, depth)

    def _expect(self, text: str) -> None:
        token = self._ahead.pop()
        if token.text == text:
            return
        self._refuse_foreign(token)
        if token.kind == "end":
            self._refuse(token, "a bracket is still open. Add ).")
        if token.text == "," and not text:
            self._refuse(token, "this ',' belongs to nothing. Remove it, or put a list in [ ].")
        if token.text in (")", ","):
            self._refuse(token, f"this {token.text!r} belongs to nothing. Remove it.")
        self._refuse(token, "an operator is missing. Write a product as 2*age.")

    def _refuse_foreign(self, token: _Token) -> None:
        """Where the token that does not fit is another language's way to say something."""
        before = re.search(r"\w*\s*$", self._text[: token.at])
        word = before[0].strip() if before else ""
        if token.text == "=" and self._open:
            fix = f"Give arguments in order and without names, {self._open[-1]}. Compare with ==."
            self._refuse(token, f"'=' is not allowed. {fix}")
        if token.kind == "other":
            fix = habits.for_sign(self._text, token.at, _KNOWN)
            self._refuse(token, f"{token.text!r} is not allowed. {fix}")
        for operator in (token.text, word):
            if instead := habits.for_word(operator):
                self._refuse(token, f"{operator!r} is not an operator. {instead}")

    def _refuse_inner_distribution(self, token: _Token) -> NoReturn:
        if re.match(r"\s*\w+\s*<-", self._text):
            self._refuse(token, "'<-' does not assign. Write only the right-hand side.")
        self._refuse(
            token,
            "a distribution must be a whole equation. Move the arithmetic inside it, "
            "or give it an equation of its own and list that under world.hidden.",
        )

    def _refuse_size(self, token: _Token, why: str) -> NoReturn:
        self._refuse(token, f"the equation {why}. Move a part into an equation of its own.")

    def _refuse(self, token: _Token, message: str) -> NoReturn:
        raise ValueError(f"{place(self._text, token.at)}: {message}")
