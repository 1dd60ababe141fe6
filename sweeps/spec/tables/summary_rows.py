"""Rows of totals, means and the like, found by their arithmetic and so in any language."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from sweeps.spec.tables.cells import Column, folded, is_missing
from twostep.arrays import Array

_LAST_ROWS = 8
_MOST_LABELLED = 50
_SELDOM = 0.008  # how often a patient with no telling label may pass for a summary
_HINT = re.compile(r"\b((sub)?totals?|sum|mean|average|median|(min|max)(imum)?)\b")
_DIGIT = re.compile(r"\d")
_TELLING: dict[str, Callable[[Array], Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "standard deviation": lambda values: np.std(values, ddof=1),
    "population standard deviation": np.std,
}
_COMMON: dict[str, Callable[[Array], Any]] = {
    "median": np.median,
    "least": np.min,
    "greatest": np.max,
    "count": len,
    "variance": lambda values: np.var(values, ddof=1),
    "standard error": lambda values: np.std(values, ddof=1) / np.sqrt(len(values)),
}


def summary_rows(columns: list[Column], labels: Sequence[Any]) -> Iterator[tuple[int, str, bool]]:
    """Each one's position, why, and whether it is certain. `labels` is empty or has one a row."""
    numeric = [np.array(column.values) for column in columns if not column.levels]
    count = len(columns[0].values)
    words = [folded(label) for label in labels]
    odd, hinted = _unusual(words)
    found: dict[int, str] = {}
    last = range(max(0, count - _LAST_ROWS), count)
    largest = np.argsort(-numeric[0])[:_LAST_ROWS].tolist() if numeric and words else []
    for row in sorted({*odd, *hinted, *last, *largest}):
        is_new = bool(words) and words.index(words[row]) == row
        marked = row - 1 in found or ((row in odd or row in hinted) and is_new)
        worded = marked or (is_new and not _DIGIT.search(words[row]))
        sums = [i for i in found if found[i] == "sum"]
        above = np.delete(np.arange(row), sums)
        # The rows just found may be summaries too, or patients who only look like one.
        ends = [row, *takewhile(found.__contains__, range(row - 1, 0, -1))]
        groups = [above[above < end] for end in ends] if worded or row in last else []
        if worded:  # a subtotal, or a total on top
            groups += [above[above > max(sums, default=row)], np.arange(row + 1, count)]
        for group in groups:
            matches = [_match(v[row], v[group], marked) for v in numeric if not np.isnan(v[row])]
            names, chance = [name for name, _ in matches], math.prod(p for _, p in matches)
            if "sum" in names and (worded or row == count - 1):
                found[row] = "sum"
            elif names and all(names) and row in last and (worded or chance <= _SELDOM):
                found.setdefault(row, names[0])
    for row in sorted({*found, *odd}):
        named = row in odd and not is_missing(words[row])
        if found.get(row) == "sum" or all(i in found for i in range(row, count)):
            if named and (found[row] in _TELLING or row in hinted):
                yield row, f"this looks like a {words[row]!r} row", True
            else:
                yield row, f"it equals the {found[row]} of the other rows", False
        elif named and (row in hinted or min(odd) + len(odd) == count):
            yield row, f"it has {labels[row]!r:.60} where the others have a number", False


def _unusual(labels: list[str]) -> tuple[set[int], set[int]]:
    """The rows whose label is unlike the others, and those whose label is a word for a summary."""
    # "Total (n=20)" has digits too, but not in its first word.
    unlike = [i for i, label in enumerate(labels) if not _DIGIT.search(label.partition(" ")[0])]
    if len(labels) - len(unlike) < max(2, len(unlike) - _LAST_ROWS):  # so words are usual here
        unlike = [i for i, label in enumerate(labels) if not label]
    hinted = [i for i, label in enumerate(labels) if _HINT.search(label)]
    odd = unlike[-_MOST_LABELLED:] if len(labels) - len(unlike) >= 2 else []
    return set(odd), set(hinted if len(hinted) <= _MOST_LABELLED else ())


def _match(value: float, others: Array, marked: bool) -> tuple[str, float]:
    """What the value is of the others, as far as it is written, and the chance of that by luck."""
    others = others[~np.isnan(others)]
    if len(others) < 2:
        return "", 1
    step = 10.0 ** -len(np.format_float_positional(value, trim="-").partition(".")[2])
    seen, spread = {value, *others[:1000]}, others.std()
    outside = max(others.min() - value, value - others.max())
    apart = outside > spread or (step < 1 and not (others % 1).any())
    is_coarse = len(seen) <= 2 or max(map(abs, seen)) <= 10 * step  # such as scores from 1 to 5
    if is_coarse and not (marked or (apart and len(others) > 3)):
        return "", 1
    for name, statistic in (_TELLING | _COMMON if marked or apart else _TELLING).items():
        error = abs(statistic(others) - value) - 1e-9 * abs(value)
        # The terms of a sum may have been rounded after it was taken.
        slack = step * math.sqrt(len(others)) if name == "sum" and step < 1 else step / 2
        if error <= slack and (name != "sum" or outside > 0):
            return name, 0 if error <= 0 or apart else step / max(step, 2.5 * spread)
    return "", 1
