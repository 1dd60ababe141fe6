"""What a cell means. Only its whole column can tell: the decimal mark, or which word is 1."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any

from sweeps.spec.tables.words import CODED, polarity
from twostep.settings import finite_number

_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,234: a thousand, or about one
_PLAIN = re.compile(r"(-?\d{1,12}(\.\d+)?(e-\d+)?)?", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([ '{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_TYPOGRAPHY = str.maketrans("−’", "-'", "\u200b")
_MISSING = re.compile(r"|[-–—.?]+|#?n[./]?a\.?|<na>|nan|null|unknown|missing|\.[a-z]|#.*[!?]")
_MEASUREMENT = re.compile(r"\W*\d[\d.,]*( .*|[^\W\d]{,2}|lbs|\W.*)|=.*|-?inf")  # <5, 70 kg
_WITH_UNIT = re.compile(r"([$€£]?) ?([-+−]?[\d.,' ]*\d) ?(%|[^\W\d]{2}[\w/]{,8}|)")
_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[^\W\d]{3})\1\d{1,4}([ t]\d.*)?|\d\d?[^\W\d]{3}\d{4}")
_SIGNS = re.compile(r"[-–+/]+")  # a test's result: -, +/-, +, ++
_BEYOND = re.compile(r"[<>≤≥]=? ?[\d.,]+|[\d.,]+ ?\+")
_REPEATED_HEADERS = 0.05  # of the rows, at most
_SAY_WHICH = 'Say which marks decimals with patients.decimal (--decimal for `fit`): "." or ",".'


class Uncomputed:
    """Stands for a formula whose value the workbook does not hold."""


@dataclass
class Column:
    name: str
    cells: Sequence[Any]
    """As the file has them, but for labels and for codes that were declared missing."""
    values: list[float] = field(default_factory=list)
    """NaN where the value is missing or unreadable."""
    levels: dict[float, str] = field(default_factory=dict)
    """The word behind each value, in a column of categories."""
    faults: dict[object, str] = field(default_factory=dict)
    """Why a cell that is not missing has no value."""
    notices: list[str] = field(default_factory=list)
    stored: Sequence[Any] = ()
    """The cells just as the file has them."""
    labels: dict[float, str] = field(default_factory=dict)
    """The file's words for some of a quantity's values."""
    description: str = ""
    unit: str = ""
    matched: set[str] = field(default_factory=set)
    """Those of the declared codes for missing values that occur in it."""


def folded(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        raised = any(c.isdigit() and not c.isdecimal() for c in text)  # 70² is not 702
        text = unicodedata.normalize("NFC" if raised else "NFKC", text).translate(_TYPOGRAPHY)
    return " ".join(text.casefold().split())


def is_number(cell: object) -> bool:
    return bool(_marks(folded(cell)))


def spelling(cell: object) -> str | float:
    """What two cells share if they name one level: 2 and "2.0", or "Yes" and "yes "."""
    text = folded(cell)
    return float(text) if _PLAIN.fullmatch(text) and text else text


def is_missing(cell: object) -> bool:
    return bool(_MISSING.fullmatch(folded(cell)))


def is_word(cell: object) -> bool:
    """Whether it could name a column or a category."""
    text = folded(cell)
    is_value = _marks(text) or _MISSING.fullmatch(text) or _MEASUREMENT.fullmatch(text)
    return isinstance(cell, str | bool) and not is_value


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell shows to be decimal."""
    return {m[0] for cell in cells if isinstance(cell, str) and len(m := _marks(folded(cell))) == 1}


def read_column(
    name: str, cells: Sequence[Any], decimal: str | None, likely: set[str], *, categorical: bool
) -> Column:
    """`likely` holds the decimal marks that the rest of the file speaks for."""
    column = Column(name, cells)
    if decimal != "," and _are_plain(cells):
        column.values = [float(cell) + 0.0 if cell else math.nan for cell in cells]
        return column
    present = {c: text for c in dict.fromkeys(cells) if not _MISSING.fullmatch(text := folded(c))}
    if any("+" in text and _SIGNS.fullmatch(text) for text in present.values()):
        present |= {c: "-" for c in dict.fromkeys(cells) if folded(c) in ("-", "–")}
    if not categorical and (shared := _without_unit(present)):
        column.unit, present = shared
        column.notices.append(f"{next(iter(present))!r} was read as a number, in {column.unit}.")
    words = (is_word(cell) or CODED.fullmatch(text) for cell, text in present.items())
    numbers = map(_marks, present.values())
    if not all(numbers) if categorical else (not any(numbers) and any(words)):
        known = _categories(column, present)
    else:
        known = _numbers(column, present, decimal, likely)
    column.values = [known.get(cell, math.nan) for cell in cells]
    return column


def _without_unit(present: dict[object, str]) -> tuple[str, dict[object, str]] | None:
    """Where every cell has the same unit, as in 46% and 69%: the unit, and the bare numbers."""
    units, numbers = set(), {}
    for cell in present:
        found = _WITH_UNIT.fullmatch(cell.strip()) if isinstance(cell, str) else None
        if not found or bool(found[1]) == bool(found[3]):
            return None
        units.add(found[1] or found[3])
        numbers[cell] = folded(found[2])
    return (units.pop(), numbers) if len(units) == 1 and len(numbers) > 1 else None


def _are_plain(cells: Sequence[Any]) -> bool:
    """Whether all are text such as -12.5 or empty, and some show that the point is decimal."""
    if not all(type(cell) is str and _PLAIN.fullmatch(cell) for cell in cells):
        return False
    pointed = (cell for cell in cells if "." in cell)
    return not _EITHER.fullmatch(next(pointed, "")) or not all(map(_EITHER.fullmatch, pointed))


def _categories(column: Column, present: dict[object, str]) -> dict[object, float]:
    order = sorted(set(present.values()), key=lambda word: (polarity(word), word))
    first = int(len(order) == 1 and polarity(order[0]) > 0)
    codes = {word: float(code) for code, word in enumerate(order, first)}
    for cell, word in present.items():
        if word == folded(column.name) and not _is_common(cell, column.cells):
            column.faults[cell] = "the header is repeated here, or is itself a value. Keep one."
        elif len(order) == 1 and not polarity(word):
            column.faults[cell] = f"{cell!r:.60} is not a number, nor one of two words."
        elif len(order) == 2 and word in (other[0] for other in order if len(other) > 2):
            column.faults[cell] = f"{cell!r} may be short for the other word. Spell it one way."
        else:
            column.levels.setdefault(codes[word], str(cell).strip())
    column.levels = dict(sorted(column.levels.items()))
    return {cell: codes[word] for cell, word in present.items() if cell not in column.faults}


def _is_common(cell: object, cells: Sequence[Any]) -> bool:
    """As Treated is in a column named treated, and a header repeated on each page is not."""
    return cells.count(cell) > max(1, _REPEATED_HEADERS * len(cells))


def _numbers(
    column: Column, present: dict[object, str], decimal: str | None, likely: set[str]
) -> dict[object, float]:
    marks = {text: _marks(text) for cell, text in present.items() if isinstance(cell, str)}
    decisive = [(text, found[0]) for text, found in marks.items() if len(found) == 1]
    mark = decimal or (decisive[0][1] if decisive else None)
    grouped = decimal is not None or any(_OTHER[m] in text for text, m in decisive if m == mark)
    unsure = [text for text in marks if "." in text and _EITHER.fullmatch(text)]
    # No program writes 950 beside 3.250, unless the point marks thousands.
    clash = any(text.endswith("0") for text in unsure) and any(map(str.isdigit, marks))
    if mark is None and (likely == {"."} or not (likely or clash)):
        mark = "."
        if unsure and (clash or not likely):
            column.notices.append(f"the point in {unsure[0]} was read as decimal. {_SAY_WHICH}")
    known = {}
    for cell, text in present.items():
        try:
            known[cell] = _number(cell, text, marks.get(text, []), mark, grouped)
        except ValueError as error:
            column.faults[cell] = str(error)
    return known


def _number(cell: object, text: str, marks: list[str], mark: str | None, grouped: bool) -> float:
    if isinstance(cell, date | time | timedelta) or (not marks and _DATE.fullmatch(text)):
        raise ValueError(
            f"{str(cell)!r} is a date or a time, not a number. For a column of dates, use the "
            "days or years since one fixed date."
        )
    if _BEYOND.fullmatch(text):
        raise ValueError(
            f"{cell!r} is not a number, but a limit. Give a number in its place. A time to an "
            "event needs a fixed horizon first: whether it happened by then."
        )
    if cell is Uncomputed:
        raise ValueError(
            "this formula was never computed, so it is not a number yet. Open the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )
    if marks and isinstance(cell, str):
        either = _EITHER.fullmatch(text)
        if either and either[1] != mark and not grouped:
            raise ValueError(
                f"{cell!r} is ambiguous: its {either[1]!r} could mark decimals or thousands. "
                + _SAY_WHICH
            )
        mark = mark or "."
        if mark not in marks:
            raise ValueError(
                f"{cell!r} does not use the column's decimal mark, {mark!r}. Use one throughout."
            )
        cell = float(re.sub(f"[ '{_OTHER[mark]}]", "", text).replace(",", "."))
    return finite_number(cell)


def _marks(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
