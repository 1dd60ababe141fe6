"""Rows of totals, means and the like, found by their arithmetic and so in any language."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweeps.spec.tables.cells import Column, folded, is_missing
from twostep.arrays import Array

_Statistic = Callable[[Array], Any]

_LAST_ROWS = 8
_MOST_LABELLED = 50
_HINT = re.compile(r"\b((sub)?totals?|sum|mean|average|median|min|max)\b")
_DIGIT = re.compile(r"\d")
_TELLING: dict[str, _Statistic] = {
    "sum": np.sum,
    "mean": np.mean,
    "standard deviation": lambda values: np.std(values, ddof=1),
    "population standard deviation": np.std,
}
_COMMON: dict[str, _Statistic] = {
    "median": np.median,
    "least": np.min,
    "greatest": np.max,
    "count": len,
    "variance": lambda values: np.var(values, ddof=1),
    "standard error": lambda values: np.std(values, ddof=1) / np.sqrt(len(values)),
}


class Suspect(NamedTuple):
    position: int
    reason: str
    certain: bool


def summary_rows(columns: Sequence[Column], labels: Sequence[object]) -> Iterator[Suspect]:
    """`labels` holds each row's cell in the first column that is not in use, if there is one."""
    numeric = [np.array(column.values) for column in columns if not column.levels]
    count = len(columns[0].values)
    words = [folded(label) for label in labels]
    odd, hinted = _unusual(words)
    ordinary = np.ones(count, bool)
    found: dict[int, str] = {}
    for row in sorted({*odd, *hinted, *range(max(0, count - _LAST_ROWS), count)}):
        above = np.flatnonzero(ordinary[:row])
        marked = (row in odd or row in hinted) and all(words[i] != words[row] for i in above)
        # A marked row may also be a subtotal, or a total on top.
        others = (
            [above[above > max(found, default=-1)], np.arange(row + 1, count)] if marked else []
        )
        for group in (above, *others):
            names = [_statistic(v[row], v[group], marked) for v in numeric if not np.isnan(v[row])]
            is_sum = "sum" in names and (marked or row == count - 1)
            if is_sum or (names and all(names) and row >= count - _LAST_ROWS):
                found[row], ordinary[row] = "sum" if is_sum else names[0], False
                break
    for row in sorted({*found, *odd}):
        named = row in odd and not is_missing(words[row])
        if row in found and (found[row] == "sum" or not ordinary[row:].any()):
            if named and (found[row] in _TELLING or row in hinted):
                yield Suspect(row, f"this looks like a {words[row]!r} row", True)
            else:
                yield Suspect(row, f"it equals the {found[row]} of the other rows", False)
        elif named and row in hinted:
            yield Suspect(row, f"it has {labels[row]!r:.60} where the others have a number", False)


def _unusual(labels: list[str]) -> tuple[set[int], set[int]]:
    """The rows whose label is unlike the others, and those whose label is a word for a summary."""
    # "Total (n=20)" has digits too, but not in its first word.
    unlike = [i for i, label in enumerate(labels) if not _DIGIT.search(label.partition(" ")[0])]
    if len(labels) - len(unlike) < max(2, len(unlike) - _LAST_ROWS):  # so words are usual here
        unlike = [i for i, label in enumerate(labels) if not label]
    hinted = [i for i, label in enumerate(labels) if _HINT.search(label)]
    return (
        set(unlike[-_MOST_LABELLED:] if len(labels) - len(unlike) >= 2 else ()),
        set(hinted if len(hinted) <= _MOST_LABELLED else ()),
    )


def _statistic(value: float, others: Array, marked: bool) -> str:
    """What the value is of the others. A match that chance would often give needs a mark too."""
    others = others[~np.isnan(others)]
    step = 10.0 ** -len(np.format_float_positional(value, trim="-").partition(".")[2])
    seen = {value, *others[:1000]}
    is_coarse = len(seen) <= 2 or max(map(abs, seen)) <= 10 * step  # such as scores from 1 to 5
    if len(others) < 2 or (is_coarse and not marked):
        return ""
    spread = others.std()
    fine = step <= spread / 50 or (step < 1 and not (others % 1).any())
    apart = max(others.min() - value, value - others.max()) > spread
    slack = step / 2 if marked or fine or apart else 0
    for name, statistic in (_TELLING | _COMMON if marked else _TELLING).items():
        close = abs(statistic(others) - value) <= slack + 1e-9 * abs(value)
        if close and (name != "sum" or not others.min() <= value <= others.max()):
            return name
    return ""
