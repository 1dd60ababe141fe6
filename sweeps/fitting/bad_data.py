"""What does not stop a fit, but should be known about its table."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np

from sweeps.spec.tables.cells import folded
from sweeps.spec.tables.layout import names_an_identifier, plain_name
from sweeps.spec.tables.words import answer
from twostep.arrays import Array
from twostep.description import listing
from twostep.worlds.fitting.shapes import FEW_VALUES
from twostep.worlds.fitting.variables import Variable

_FEW_TREATED, _FEW_TREATED_SHARE = 30, 0.02
_EVENTS_FOR_A_COEFFICIENT = 10
_MOST_CODES = 5  # at one end of a column, as in 995 to 999
_FAR = 3  # sds of the other values
_ABRUPT = 6  # a tail does not thin out by this factor from one whole number to the next
_NINES = re.compile(r"9+[6-8]?|7{2,}|8{2,}")
_LEAST_REPEATS = 3
_BEYOND_CHANCE = 3  # times the repeats that a shuffled table has
_NUDGE = 20  # neighbouring values, among which a row is moved
_PILE_AT_THE_END = 0.05
_TIME = re.compile(r"(^|_)(days?|weeks?|months?|years?|fu|os|pfs)(_|$)|time|surv|follow")
_STATUS = re.compile(r"cens|status|event|death|dead|died")
_HORIZON = (
    "A time to an event needs a fixed horizon first: use whether it had happened by then, among "
    "patients who were followed that long."
)


def doubts(variables: Sequence[Variable]) -> Iterator[str]:
    *_, treatment, outcome = variables
    rows, coefficients = len(outcome.values), 1 + sum(len(v.terms) for v in variables[:-1])
    for variable in variables:
        distinct, counts = np.unique(variable.values, return_counts=True)
        name, few = repr(variable.column), rows - counts.max()
        if variable is treatment and few < max(_FEW_TREATED, _FEW_TREATED_SHARE * rows):
            yield (
                f"Only {few:,} of {rows:,} patients differ from the rest in {name}, "
                "so the effect rests on few."
            )
        is_rare = counts.min() < _EVENTS_FOR_A_COEFFICIENT * coefficients
        if variable is outcome and variable.levels and is_rare:
            yield (
                f"The rarer value of {name} has {counts.min()} rows for {coefficients} "
                f"coefficients. With under {_EVENTS_FOR_A_COEFFICIENT} for each they are "
                "unreliable."
            )
        if variable.levels:
            words = dict(zip(map(variable.word, distinct), counts.tolist(), strict=True))
            if pairs := "; ".join(f"{a!r} and {b!r}" for a, b in alike_levels(words)):
                yield (
                    f"In the column {name}, {pairs} may be one level, and were fitted as two. If "
                    "so, spell them alike."
                )
            continue
        is_whole = not (distinct % 1).any()
        if variable is treatment and is_whole and len(distinct) <= FEW_VALUES:
            listed = ", ".join(
                f"{v:.10g} ({n:,} rows)" for v, n in zip(distinct, counts, strict=True)
            )
            yield (
                f"The treatment {name} has the values {listed}, and was fitted as a dose. If they "
                f"are arms, add --categorical {name} and name two with --control and --treated."
            )
        elif variable is not outcome and is_whole and names_an_identifier(variable.column):
            yield (
                f"The column {name} is named like an ID, and was fitted as a quantity. If its "
                "numbers are codes, name it in --categorical or leave it out."
            )


def is_like_a_missing_code(value: float) -> bool:
    return value < 0 or bool(_NINES.fullmatch(f"{value:.10g}"))


def alike_levels(counts: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Pairs of words that may be two spellings of one level."""
    found: list[set[str]] = []
    for one, other in permutations(counts, 2):
        short, long = folded(one), folded(other)
        bare = [re.sub(r"[\s._]|(?<=[^\W\d])-(?=\w)", "", word) for word in (short, long)]
        is_word = long.isalpha() and len(long) > 2 and not re.fullmatch("[ivx]+[a-c]?", long)
        is_start = is_word and long.startswith(bare[0]) and len(bare[0]) != 2
        is_slip = is_word and 4 * counts[one] < counts[other] and _one_slip_apart(short, long)
        is_answer = answer(short) is not None and answer(short) == answer(long)
        is_same = bare[0] == bare[1] and any(map(str.isalpha, short))
        if (is_start or is_slip or is_answer or is_same) and {one, other} not in found:
            found.append({one, other})
            yield one, other


def repeated_rows(values: Array, row_labels: Sequence[object]) -> Iterator[str]:
    """`values` is (columns, rows). Coarse columns repeat by chance, so a shuffle sets the bar."""
    codes = [np.unique(column, return_inverse=True)[1] for column in values]
    tables = [codes]
    if len(row_labels):  # such as an ID, which shows a repeat among rows that are alike anyway
        tables.append([*codes, np.unique(list(map(str, row_labels)), return_inverse=True)[1]])
    for columns in tables:
        *others, finest = sorted(columns, key=np.max)
        rest = np.zeros(len(finest), dtype=int)
        for column in others:
            rest = np.unique(rest * (column.max() + 1) + column, return_inverse=True)[1]
        rng, rows = np.random.default_rng(0), len(finest)
        # A shuffle keeps the column's piles, and a nudge keeps its ties to the other columns.
        rivals = (rng.permutation(finest), finest + rng.integers(_NUDGE, size=rows))
        counts, *by_chance = (
            np.unique(rest * (rows + _NUDGE) + last, return_counts=True)[1]
            for last in (finest, *rivals)
        )
        repeats, expected = rows - len(counts), rows - min(map(len, by_chance))
        all_repeat = len(counts) > FEW_VALUES and math.gcd(*counts.tolist()) > 1
        if all_repeat or repeats >= _BEYOND_CHANCE * expected + _LEAST_REPEATS:
            yield (
                f"{repeats:,} of {rows:,} rows repeat another row, which is more than "
                "chance would give. Duplicates make the interval too narrow: keep one row for each "
                "patient."
            )
            return


def censoring(outcome: Variable, names: Sequence[str]) -> Iterator[str]:
    """`names` are all the table's columns."""
    own, name = plain_name(outcome.column), repr(outcome.column)
    others = [other for other in names if other != outcome.column]
    status = next((other for other in others if _STATUS.search(plain_name(other))), None)
    time = next((other for other in others if _TIME.search(plain_name(other))), None)
    values = outcome.values
    if outcome.levels:
        if "cens" in own or (time and own in ("status", "event")):
            yield (
                f"The outcome {name} looks like the marker of a censored time, for which patients "
                f"were followed unequally long. {_HORIZON}"
            )
    elif values.min() >= 0:
        at_end = np.mean(values == values.max())
        if _TIME.search(own) and (status or re.search("surv|time_?to", own)):
            beside = f", beside {status!r}" if status else ""
            yield f"The outcome {name} looks like a censored time{beside}. {_HORIZON}"
        elif at_end >= _PILE_AT_THE_END and at_end > _BEYOND_CHANCE / len(np.unique(values)):
            yield (
                f"The outcome {name} looks censored: {at_end:.0%} of the rows have its greatest "
                f"value, {values.max():.10g}. {_HORIZON}"
            )


def undeclared_codes(variable: Variable) -> Iterator[str]:
    """Values of a quantity that look like codes for missing ones."""
    if variable.levels:
        return
    distinct, counts = np.unique(variable.values, return_counts=True)
    far = list(_far_values(variable.values))
    suspects = [(codes, "is far from all other values") for codes in far]
    is_new = ~np.isin(distinct, np.concatenate([[], *far]))
    negative, is_common = distinct < 0, counts >= _LEAST_REPEATS
    if len(distinct) > 5 and is_new[0] and 0 < negative.sum() <= 3:
        codes = distinct[negative]
        edge = counts[len(codes) - 1 : len(codes) + 3]  # the last negative value, and the next
        is_a_tail = codes[-1] == -1 and (np.diff(edge) > 0).all() and edge[1] < _ABRUPT * edge[0]
        if not (codes % 1).any() and is_common[negative].any() and not is_a_tail:
            suspects.append((codes, "alone is negative"))
    last = distinct[-1]
    is_apart = last - distinct[-2] > 2 * np.median(np.diff(distinct))
    if is_new[-1] and last > 0 and is_like_a_missing_code(last) and is_common[-1] and is_apart:
        suspects.append((distinct[-1:], "stands apart from the other values"))
    for codes, why in suspects:
        listed = [f"{code:.10g}" for code in codes]
        option = ",".join(f"{variable.column}={code}" for code in listed)
        yield (
            f"In the column {variable.column!r}, {listing(listed)} "
            f"({np.isin(variable.values, codes).sum():,} row(s)) {why}, and was used. If it is a "
            f"mistake or a code for a missing value, add --missing {option!r}."
        )


def _far_values(values: Array) -> Iterator[Array]:
    """At each end, a few values beyond a wide gap: -99 and -98, or 9 beside 0 and 1."""
    for sign in (-1, 1):
        distinct = np.unique(sign * values)
        for edge in distinct[2:][-_MOST_CODES:]:
            beyond = sign * values >= edge
            rest = sign * values[~beyond]
            gap = _FAR * (rest.std() if len(distinct) > 5 else np.ptp(rest))
            if not is_like_a_missing_code(sign * edge):  # a long tail has wide gaps of its own
                gap = max(gap, rest.max() - np.median(rest))
            if edge - rest.max() > gap and beyond.mean() < 0.5:
                yield np.unique(values[beyond])
                break


def _one_slip_apart(one: str, other: str) -> bool:
    """One letter more, less, or in another place."""
    shorter = [
        {word, *(word[:i] + word[i + 1 :] for i in range(len(word)))} for word in (one, other)
    ]
    return min(len(one), len(other)) > 3 and not shorter[0].isdisjoint(shorter[1])
