"""A column read through labels: the file's own, and those of a spec."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sweeps.spec.tables.cells import Column, folded, is_missing, is_number, spelling
from sweeps.spec.tables.words import polarity
from twostep.labels import Label

_MOST_NOTICES = 5


def read_labelled(
    stored: Sequence[Any], own: Mapping[Any, str], label: Label, read: Callable[[Any], Column]
) -> Column:
    """`own` holds the file's value labels. `read` makes a column of cells."""
    if not (own or label.levels or label.missing or label.unit):
        column = read(stored)
        column.stored = stored
        return column
    words: dict[object, Any] = {spelling(code): word for code, word in own.items()}
    missing = {spelling(code): code for code in label.missing}
    codes = {spelling(word): float(code) for code, word in label.levels.items()}
    # Where the table's 1 and 50 became 0 and 1, a 0 is none of its values.
    takes_numbers = all(isinstance(word, str) or word == code for word, code in codes.items())
    for text in {c for c in stored if isinstance(c, str)} if label.unit else ():
        if is_number(number := text.strip().removeprefix(label.unit).removesuffix(label.unit)):
            words.setdefault(spelling(text), number)
    if not (takes_numbers or own or (plain := read(stored)).levels):  # 1,5 may be the word 1.5
        words |= {spelling(c): v for c, v in zip(stored, plain.values, strict=True) if v == v}
    meant: dict[object, object] = {}
    matched, unknown = set(), set()
    for cell in dict.fromkeys(stored):
        word = words.get(spelling(cell), cell)
        if found := missing.keys() & {spelling(cell), spelling(word)}:
            matched |= {missing[code] for code in found}
            meant[cell] = None
        elif codes:
            meant[cell] = codes.get(spelling(word), word)
            is_known = spelling(word) in codes or (takes_numbers and is_number(word))
            unknown |= set() if is_known or is_missing(word) else {cell}
        elif isinstance(cell, str) and not is_number(cell):
            meant[cell] = word
    column = read([None if cell in unknown else meant.get(cell, cell) for cell in stored])
    column.stored, column.matched = stored, matched
    if codes:
        listed = ", ".join(map(repr, label.levels.values()))
        column.cells = stored
        # Bare codes may be another file's, in which 1 was "no" and 2 "yes".
        bare = {
            code
            for cell in meant
            if (code := spelling(words.get(spelling(cell), cell))) not in codes
        }
        if taken := [f"{c:g} as {w!r}" for c, w in label.levels.items() if c in bare]:
            column.notices.append(f"numbers were read as the spec's codes: {', '.join(taken)}.")
        column.faults |= {
            cell: f"{meant[cell]!r:.60} is none of its labels, {listed:.300}. Use one of those."
            for cell in unknown
        }
    elif own and not column.levels:
        kept = {c: w for c, w in own.items() if missing.keys().isdisjoint(map(spelling, (c, w)))}
        _apply(column, kept)
    return column


def _apply(column: Column, given: Mapping[Any, str]) -> None:
    """Stata and SPSS store a category as a code with a label, and the label may be a number."""
    labels = {float(code): label for code, label in given.items() if is_number(code)}
    meant = {code: math.nan for code, label in labels.items() if is_missing(label)}
    if "+" in labels.values():  # then "-" is a result
        meant = {code: nan for code, nan in meant.items() if labels[code] != "-"}
    labels = {code: label for code, label in sorted(labels.items()) if code not in meant}
    codes = {value for value in column.values if value == value} - meant.keys()
    if codes <= labels.keys():
        poles = {code: polarity(folded(label)) for code, label in labels.items()}
        if len(codes) == 2 and math.prod(map(poles.__getitem__, codes)) < 0:  # no one "refused"
            labels = {code: labels[code] for code in sorted(codes)}
        if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in labels.values()):
            meant |= {code: float(label) for code, label in labels.items()}
        elif len(labels) == 2 and labels.keys() != {0, 1}:
            order = sorted(labels, key=lambda code: int(poles[code] / 2))
            meant |= dict(zip(order, (0.0, 1.0), strict=True))
        column.levels = {meant.get(code, code): label for code, label in labels.items()}
    else:
        column.labels = {code: labels[code] for code in sorted(codes & labels.keys())}
        column.notices += [
            f"{code:g} has the label {label!r}, and was read as a number."
            for code, label in list(column.labels.items())[:_MOST_NOTICES]
        ]
    column.values = [meant.get(value, value) for value in column.values]
