"""Where a grid has its header, and which fields of a row are the columns asked for."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from sweeps.spec.tables.cells import folded, is_missing, is_number, is_word
from sweeps.spec.tables.grids import Grid
from twostep.errors import InputError

_ROWS_BELOW_UNITS = 5  # with fewer, a row of words may as well be a patient
_SIGNS = re.compile(r"[+<>%]|-(?!\s*\w)")
_TITLE = re.compile(r"(?i)\b(cohort|study|trial|patients|table|export(ed)?|data|20\d\d)\b")
_IDENTIFIER = re.compile(
    r"(^|_)(ids?|no|nr|seqn|mrn|row|key)$|^id_|^(index|number|pid)$"
    r"|^(patient|subject|participant|record|case|study)_?(id|number|num)?$"
)


@dataclass
class Layout:
    grid: Grid
    header: int
    """The row's number in the file; 0 if there is none."""
    names: list[str]
    """One for each field of a row, empty where a field has none."""
    used: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def sample(self) -> list[list[Any]]:
        return [cells for number, cells in self.grid.head if number > self.header]

    @property
    def has_numbers(self) -> bool:
        return any(is_number(row[i]) for row in self.sample for i in self.used if i < len(row))

    def units(self) -> tuple[int, dict[int, str]] | None:
        """A row without a number between the header and rows of numbers: its place, its words."""
        below = [(number, cells) for number, cells in self.grid.head if number > self.header]
        if len(below) <= _ROWS_BELOW_UNITS or len(self.names) < 2:
            return None
        (number, first), rest = below[0], [cells for _, cells in below[1:]]
        words = {i: str(cell).strip() for i, cell in enumerate(first) if not is_missing(cell)}
        columns = {i: [row[i] for row in rest if i < len(row)] for i in words}
        if any(map(is_number, words.values())) or any(words[i] in columns[i] for i in words):
            return None
        units = {i: words[i].strip("()[]") for i in words if any(map(is_number, columns[i]))}
        return (number, units) if units.keys() & {*self.used} else None

    def fault(self, cells: list[Any] | None) -> str | None:
        if cells is None:
            return "a quotation mark is not closed. Close or remove it."
        width = len(self.names)
        if self.grid.sheet is not None or (len(cells) >= width and not any(cells[width:])):
            return None
        if len(cells) <= max(self.used, default=0):
            return "a value is missing. Fill it in, or remove the row."
        return (
            f"{len(cells)} fields where the header has {width}. Put quotes around values that "
            f"hold {self.grid.delimiter!r}, and keep empty fields."
        )


def plain_name(name: str) -> str:
    """A column's name with only letters, digits and single underscores: größe_cm."""
    letters = unicodedata.normalize("NFKD", name.lower())
    letters = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", letters)  # accents on Latin letters
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", letters)).strip("_")


def names_an_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def positions(wanted: Sequence[str], names: Sequence[str], where: object) -> list[int] | None:
    """Case and spacing never matter. Accents and punctuation do only where they tell two apart."""
    found = []
    for name in wanted:
        free = {i: own for i, own in enumerate(names) if own == name or own not in wanted}
        if signs := _SIGNS.findall(name):  # CD4- is not CD4+
            free = {i: own for i, own in free.items() if _SIGNS.findall(own) == signs}
        for key in (folded, plain_name):
            if matches := [i for i, own in free.items() if own and key(own) == key(name) != ""]:
                break
        else:
            return None
        found.append(matches)
    if twice := [name for name, matches in zip(wanted, found, strict=True) if len(matches) > 1]:
        raise InputError(f"{where}: two columns are named {twice[0]!r}. Rename one.")
    return [matches[0] for matches in found]


def find_named(grid: Grid, wanted: Sequence[str], path: Path) -> Layout | None:
    layout = None
    for number, cells in grid.head:
        used = positions(wanted, _names(cells), f"{path}, row {number}")
        if used is not None:  # an earlier match was a title
            layout = Layout(grid, number, _names(cells), used)
        elif layout and (len(layout.names) <= len(cells) or any(map(is_number, cells))):
            break
    if layout is None:
        return None
    above = [(n, cells) for n, cells in grid.head if n < layout.header]
    if skipped := [n for n, c in above if all(i < len(c) and is_number(c[i]) for i in layout.used)]:
        layout.notices.append(f"row {skipped[0]} is above the header, and was not read.")
    return _with_row_names(layout)


def find_unnamed(grid: Grid) -> Layout | None:
    """With no names to look for, the header is the first full row of words above the values."""
    if not grid.head:
        return None
    rows = [_names(cells) for _, cells in grid.head]
    words = [all(is_word(cell) for cell in row if cell) for row in rows]
    if all(words):  # the values are the last two words of a column, and a third is its name
        two = list(dict.fromkeys(folded(row[-1]) for row in reversed(rows)))[:2]
        index = max((i for i, row in enumerate(rows) if folded(row[-1]) not in two), default=0)
    else:
        index = words.index(False) - 1
    while index > 0 and not _is_title(grid, index - 1):
        index -= 1
    notices = []
    if index > 0 and len(rows[index - 1]) == len(rows[index]):
        number = grid.head[index][0]
        notices.append(f"row {number} was taken for the header, and what is above it for a title.")
    if index < 0 and _is_numbered(rows):
        index = 0
        if rows[0][0]:
            notices.append("its first row counts from 0, and was taken for pandas' column names.")
    if index < 0:
        names = [str(i + 1) if name else "" for i, name in enumerate(rows[0])]
        layout = Layout(grid, 0, names, [], ["no header was found, so its first row is a patient."])
    else:
        layout = _with_row_names(Layout(grid, grid.head[index][0], rows[index], [], notices))
    layout.used = [i for i, name in enumerate(layout.names) if name]
    return layout


def _is_title(grid: Grid, index: int) -> bool:
    """Otherwise the row below is a patient with words for values, which must not be skipped."""
    (number, upper), (below, lower) = grid.head[index : index + 2]
    if grid.sheet is None and len(upper) != len(lower):
        return True
    upper, lower = (list(filter(None, _names(cells))) for cells in (upper, lower))
    if len(upper) != len(lower):
        return len(upper) < len(lower)
    if len(upper) != 1:  # a header's names differ from each other and from the values
        values = {folded(cell) for _, cells in grid.head[index + 2 :] for cell in cells}
        return len(set(map(folded, lower)) - values) == len(lower)
    length = [len(re.sub(r"[(\[].*", "", cells[0]).split()) for cells in (upper, lower)]
    return below > number + 1 or length[0] > length[1] or bool(_TITLE.search(upper[0]))


def _is_numbered(rows: list[list[str]]) -> bool:
    """pandas names the columns 0, 1, ... when they have no names, and its index nothing."""
    names = rows[0][not rows[0][0] :]
    could_be_data = rows[0][0] and any(row[0] in ("0", "1") for row in rows[1:])
    return len(rows) > 1 and names == list(map(str, range(len(names)))) and not could_be_data


def _with_row_names(layout: Layout) -> Layout:
    """R's write.table starts each row with its name, for which the header has no field."""
    rows, grid = layout.sample, layout.grid
    width = next(len(cells) for number, cells in grid.head if number == layout.header)
    firsts, delimiter = [cells[0] for cells in rows], grid.delimiter
    if not delimiter or {*map(len, rows)} != {width + 1} or len(set(firsts)) < len(firsts):
        return layout
    ranks = [int(first) for first in firsts if re.fullmatch(r"\d{1,9}", first)]
    whole, steps = len(ranks) == len(rows), {b - a for a, b in pairwise(ranks)}
    counts = whole and steps == {1} and (ranks[0] == 1 or len(rows) > 2)
    own_counter, is_open = names_an_identifier(layout.names[0]), not any(r[-1] for r in rows)
    if is_open:  # or else each row ends with a delimiter
        named = (counts or grid.quoted) and not own_counter and delimiter != " "
    elif grid.quoted or delimiter not in ", " or (delimiter == " " and width > 1):
        named = True
    elif width > 1:  # or else the commas are decimal
        named = counts and not own_counter
    elif not all(re.fullmatch(r"\w+", first) and is_number(last) for first, last in rows):
        named = counts
    elif not all(is_number(delimiter.join(cells)) for cells in rows):
        named = not whole or delimiter == " " or any("." in last for _, last in rows)
    elif delimiter == " ":  # or else the spaces mark thousands
        named = min(steps, default=1) > 0
    else:  # 70,5 and 85,5 are weights, but 3,70 and 7,85 could be either
        named = whole and counts and (ranks[0] == 1 or all(len(last) > 1 for _, last in rows))
    if named and is_open and width > 1 and width - 1 in layout.used:
        layout.notices.append("each row ends with an empty field that the header lacks. Check it.")
    elif named:
        layout.names, layout.used = ["", *layout.names], [i + 1 for i in layout.used]
        if is_open or not grid.quoted or (delimiter == "," and not whole):
            layout.notices.append(
                "each row has one field more than the header, so the first was taken for a row "
                "name, as R writes them. If it is not, give each field a name in the header."
            )
    return layout


def _names(cells: list[Any]) -> list[str]:
    names = ["" if folded(cell) in ("", "unnamed: 0") else str(cell).strip() for cell in cells]
    while len(names) > 1 and not names[-1]:
        names.pop()
    return names
