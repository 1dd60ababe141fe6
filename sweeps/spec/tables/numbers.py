"""Numbers as spreadsheets write them. A column's values settle which mark is the decimal one."""

import re
from collections.abc import Sequence

from twostep.settings import finite_number

_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,234: a thousand, or about one
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([ '{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_TYPOGRAPHY = str.maketrans("−\xa0\u202f\u2009’", "-   '")


def looks_numeric(cell: object) -> bool:
    return bool(_marks(_tidy(cell))) if isinstance(cell, str) else isinstance(cell, int | float)


def read_column(
    cells: Sequence[object], decimal: str | None, *, point_is_likely: bool
) -> list[float | str]:
    """Each cell's number, or else a message that says why it has none."""
    texts = [_tidy(cell) if isinstance(cell, str) else "" for cell in cells]
    decisive = [(text, marks[0]) for text in texts if len(marks := _marks(text)) == 1]
    mark = decimal or (decisive[0][1] if decisive else "." if point_is_likely else None)
    grouped = decimal is not None or any(_OTHER[m] in text for text, m in decisive if m == mark)
    return [_number(cell, text, mark, grouped) for cell, text in zip(cells, texts, strict=True)]


def _number(cell: object, text: str, mark: str | None, grouped: bool) -> float | str:
    if cell is None or (isinstance(cell, str) and not text):
        return "the value is missing. Fill it in, or remove the row."
    if marks := _marks(text):
        either = _EITHER.fullmatch(text)
        if either and either[1] != mark and not grouped:
            return (
                f"{cell!r} is ambiguous: its {either[1]!r} could mark decimals or thousands. "
                'Say which marks decimals with patients.decimal: "." or ",".'
            )
        mark = mark or "."
        if mark not in marks:
            return f"{cell!r} does not use the column's decimal mark, {mark!r}. Use one throughout."
        cell = float(re.sub(f"[ '{_OTHER[mark]}]", "", text).replace(",", "."))
    try:
        return finite_number(cell)
    except ValueError as error:
        return str(error)


def _marks(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def _tidy(cell: str) -> str:
    return cell.translate(_TYPOGRAPHY).strip().lower()
