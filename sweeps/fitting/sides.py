"""Which arm is the control, which value is the event, and which way is good.

Each of these decides the sign of every result, so what the table does not show is asked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweeps.fitting.bad_data import alike_levels
from sweeps.spec.tables.cells import Column, folded, is_number, spelling
from sweeps.spec.tables.words import answer, are_in_order
from twostep.arrays import Array
from twostep.errors import InputError

_MOST_LISTED = 12


class Levels(NamedTuple):
    """A column's values in the rows that are used."""

    column: Column
    values: list[float]
    counts: list[int]

    @classmethod
    def of(cls, column: Column, used: Array) -> "Levels":
        values, counts = np.unique(used, return_counts=True)
        return cls(column, values.tolist(), counts.tolist())

    def word(self, value: float) -> str:
        return self.column.levels.get(value, f"{value:.10g}")

    @property
    def is_worded(self) -> bool:
        return not all(is_number(self.column.levels.get(value, 0)) for value in self.values)

    def __str__(self) -> str:
        pairs = list(zip(self.values, self.counts, strict=True))
        listed = [f"{self.word(value)!r} ({count:,} rows)" for value, count in pairs[:_MOST_LISTED]]
        return ", ".join(listed) + ", ..." * (len(pairs) > _MOST_LISTED)

    def find(self, given: object, option: str) -> float:
        """By its word, or else by the code that the file holds for it."""
        cells = dict(zip(self.column.stored, self.column.values, strict=True))
        known = {spelling(cell): value for cell, value in cells.items() if value in self.values}
        known |= {spelling(self.word(value)): value for value in self.values}
        if spelling(given) not in known:
            raise InputError(
                f"{option} is {given!r}, which no complete row has in the column "
                f"{self.column.name!r}. Use one of {self}."
            )
        return known[spelling(given)]

    def own_order(self) -> list[float] | None:
        """Of two values, the one that is 0 and the one that is 1, where the table shows it."""
        if not self.is_worded:
            return self.values
        for pair in (self.values, self.values[::-1]):
            if are_in_order(*(folded(self.word(value)) for value in pair)):
                return pair
        stored = [self.column.stored[self.column.values.index(value)] for value in self.values]
        return self.values if list(map(spelling, stored)) == [0, 1] else None


def arms_in_order(arms: Levels, control: object, treated: object) -> list[float]:
    """The control, the treated arm, and any others."""
    named = [
        None if given is None else arms.find(given, option)
        for given, option in ((control, "--control"), (treated, "--treated"))
    ]
    rest = [value for value in arms.values if value not in named]
    found = f"The treatment {arms.column.name!r} has the arms {arms}"
    if named[0] is not None and named[0] == named[1]:
        raise InputError(f"{found}, and --control and --treated name the same one. Name two.")
    if len(arms.values) > 2 and None in named:
        raise InputError(
            f"{found}, and a decision is between two. {_spelling_hint(arms)}Name them with "
            "--control and --treated; the others stay in the world. If one stands for a missing "
            "value, add --missing."
        )
    if named == [None, None]:
        if order := arms.own_order():
            return order
        raise InputError(
            f"{found}, and nothing shows which is the control. Add --control or --treated, as in "
            f"--control {arms.word(rest[0])!r} or --control {arms.word(rest[1])!r}."
        )
    return [rest.pop(0) if value is None else value for value in named] + rest


def outcome_sides(outcome: Levels, event: object, better: str | None) -> tuple[list[float], str]:
    """The outcome's values, with the event last if there are two, and which way is better."""
    found = f"The outcome {outcome.column.name!r} has the values {outcome}"
    if len(outcome.values) > 2:
        if event is not None:
            raise InputError(f"{found}, and --event needs just two. Merge some, or add --missing.")
        if outcome.is_worded and better is None:
            raise InputError(
                f"{found}, which would be scored {_scores(outcome.values)}, and nothing shows "
                "which way is good. Add --better higher or --better lower, and --missing for any "
                "that is no score."
            )
        return outcome.values, better or "higher"
    order = outcome.own_order()
    if event is not None:
        order = sorted(outcome.values, key=outcome.find(event, "--event").__eq__)
    first, last = (outcome.word(value) for value in order or outcome.values)
    if order is None:
        raise InputError(
            f"{found}, and nothing shows which counts as 1. Add --event {last!r} or --event "
            f"{first!r}, with --better higher if that event is good, or --better lower if it is "
            "bad."
        )
    if better is None and outcome.is_worded and not answer(folded(last)):
        raise InputError(
            f"{found}, of which {last!r} counts as 1, and nothing shows which way is good. Add "
            f"--better higher if {last!r} is good, or --better lower if it is bad."
        )
    return order, better or "higher"


def _spelling_hint(arms: Levels) -> str:
    words = dict(zip(map(arms.word, arms.values), arms.counts, strict=True))
    pairs = "; ".join(f"{one!r} and {other!r}" for one, other in alike_levels(words))
    return f"{pairs} may be one: if so, spell them alike. " if pairs else ""


def _scores(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values[:_MOST_LISTED]) + " in that order"
