"""Named columns from a table. What could be read in two ways is refused, or gets a notice."""

import gzip
import io
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, repeat, takewhile
from pathlib import Path
from typing import Any

from sweeps.spec.decoding import read_bytes
from sweeps.spec.limits import MAX_ROWS, MAX_UNPACKED_BYTES
from sweeps.spec.tables import grids
from sweeps.spec.tables.cells import Column, decimal_marks, folded, is_number, read_column
from sweeps.spec.tables.code_pages import decodings
from sweeps.spec.tables.labelled import read_labelled
from sweeps.spec.tables.layout import Layout, find_named, find_unnamed, positions
from sweeps.spec.tables.summary_rows import summary_rows
from sweeps.spec.tables.typed_files import TYPED_FORMATS, TypedFile
from twostep.errors import InputError, suggestion
from twostep.labels import Label

_PANDAS_INDEX = ("index", "__index_level_0__")
_PAIR = re.compile(r"(\d{1,3}) \d{3}|([1-9]\d{0,5}),[1-9]\d+")
_RESAVE = "If its words look wrong, save it as UTF-8."
_MOST_LISTED = 20
_MOST_ALIKE = 3  # faults that differ only in their row and value
_PARTICULARS = re.compile(r"""(?<!\w)('[^']*'?|"[^"]*"?)|\d+""")


@dataclass(frozen=True)
class TableRequest:
    path: Path
    columns: tuple[str, ...] | int
    """Their names, or how many there are in a table that holds nothing else."""
    sheet: str | None = None
    decimal: str | None = None
    most_rows: int = MAX_ROWS
    categorical: Collection[int] = ()
    """Positions among the columns, of those in which any text is a category: 1, 2, 3+."""
    labels: Sequence[Label] = ()
    """For each column, the words that stand for codes or for missing values."""
    words: Collection[str] = ()
    """Others that the table should hold. With the labels they show its code page."""

    @property
    def names(self) -> tuple[str, ...]:
        return () if isinstance(self.columns, int) else self.columns

    def is_met(self, used: list[int]) -> bool:
        return len(set(used)) == (len(self.names) or self.columns)


@dataclass
class Table:
    path: Path
    rows: Sequence[int]
    """Each row's number in the file."""
    columns: list[Column]
    notices: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    """By row number. A missing value is no fault here: that is for the caller to say."""
    names: Sequence[str] = ()
    """Of all the file's columns."""
    row_labels: Sequence[Any] = ()
    """Each row's cell in the first column that is not in use, if there is one."""

    def raise_faults(self) -> None:
        """One line for each cause, however many rows it spoils."""
        alike: dict[tuple[str, str], list[int]] = {}
        for number, fault in sorted(self.faults.items()):
            column, _, rest = (
                fault.partition(": ") if fault.startswith("column") else ("", "", fault)
            )
            alike.setdefault((column, _PARTICULARS.sub("", rest)), []).append(number)
        more: dict[int, str] = {}
        for first, *others in alike.values():
            if len(others) < _MOST_ALIKE:
                more |= dict.fromkeys([first, *others], "")
            else:
                more[first] = f" The same holds for {_rows(others)}."
        lines = [f"{self.path}, row {n}: {self.faults[n]}{more[n]}" for n in sorted(more)]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"... and {len(lines) - _MOST_LISTED:,} more faults"]
        if lines:
            raise InputError("\n    ".join(lines))
        if not self.rows:
            raise InputError(f"{self.path} has no patients below its header. Add a row for each.")


class MissingColumn(InputError):
    pass


class TooManyRows(InputError):
    def __init__(self, request: TableRequest, rows: int) -> None:
        super().__init__(f"{request.path} is over the limit of {request.most_rows:,} rows.")
        self.rows = rows


def read_table(request: TableRequest) -> Table:
    """The caller adds faults of its own, and then calls `raise_faults`."""
    data, path = read_bytes(request.path), request.path
    if data.startswith(b"\x1f\x8b"):
        with grids.reading(path, "gzip file"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
        grids.refuse_if_huge(path, len(data))
    table = _from_bytes(data, request)
    for column in table.columns:
        table.notices += [f"in column {column.name!r}, {notice}" for notice in column.notices]
        for number, cell in zip(table.rows, column.cells, strict=True) if column.faults else ():
            if cell in column.faults:
                table.faults.setdefault(number, f"column {column.name!r}: {column.faults[cell]}")
    for position, reason, certain in summary_rows(table.columns, table.row_labels):
        number, fix = table.rows[position], "Remove it if it is a summary."
        if certain:
            table.faults[number] = f"{reason} and not a patient. Remove it."
        else:
            table.notices.append(f"row {number} was read as a patient, but {reason}. {fix}")
    table.notices = [f"In {path.name}, {notice}" for notice in table.notices]
    return table


def _from_bytes(data: bytes, request: TableRequest) -> Table:
    for start, kind, open_file in TYPED_FORMATS:
        if re.match(start, data):
            with grids.reading(request.path, kind):
                return _from_typed(open_file(data), request)
    if data.startswith((b"PK\x03\x04", grids.OLD_EXCEL)):
        with grids.reading(request.path, "workbook"):
            return _from_grid(_in_workbook(data, request), request)
    return _from_grid(_in_text(data, request), request)


def _from_typed(file: TypedFile, request: TableRequest) -> Table:
    used = positions(request.names, file.names, request.path) or []
    if not request.names:
        used = [i for i, name in enumerate(file.names) if name not in _PANDAS_INDEX]
    if not request.is_met(used):
        raise _not_found(file.names, request)
    names = [file.names[index] for index in used]
    if (count := file.rows or len(file.column(names[0]))) > request.most_rows:
        raise TooManyRows(request, count)
    columns = _columns(names, list(map(file.column, names)), set(), request, file.labels)
    for column in columns:
        column.description = file.descriptions.get(column.name) or ""
    labels: list[Any] = []
    with suppress(Exception):  # there may be no other column, and its faults do not matter
        labels = file.column(next(name for name in file.names if name not in names))
    rows = range(1, len(columns[0].cells) + 1)
    return Table(request.path, rows, columns, names=file.names, row_labels=labels)


def _from_grid(layout: Layout, request: TableRequest) -> Table:
    grid, width = layout.grid, len(layout.names)
    units: dict[int, str] = {}
    if request.names and (found := layout.units()):
        layout.header, units = found
        listed = ", ".join(map(repr, units.values()))
        layout.notices.append(f"row {layout.header} was taken for a row of units: {listed:.200}.")
    if grid.most_rows > request.most_rows + layout.header:
        count = sum(n > layout.header and grids.is_filled(cells or []) for n, cells in grid.rows())
        if count > request.most_rows:
            raise TooManyRows(request, count)
    kept = [*layout.used, *islice((i for i in range(width) if i not in layout.used), 1)]
    cells: list[list[Any]] = [[] for _ in kept]
    rows, faults, empty, joined = [], {}, [], []
    for number, row in grid.rows():
        if number <= layout.header and row is not None:
            continue
        if row is not None and not grids.is_filled(row):
            # Only where the row could be a patient of whom nothing is known.
            if width == 1 or (len(row) > 1 and grid.sheet is None):
                empty.append((number, row == [""]))
        elif (fault := layout.fault(row)) or row is None:
            faults[number] = str(fault)
        else:
            rows.append(number)
            for index, column in zip(kept, cells, strict=True):
                column.append(row[index] if index < len(row) else None)
            if grid.delimiter and "\n" in "".join(row):
                spans = (cell.count(grid.delimiter) for cell in row if "\n" in cell)
                joined += [number] * (max(spans) >= len(row) - 1)
    notices = list(layout.notices)
    for numbers, what in (
        ([n for n, quoted in empty if quoted or n < (rows or [0])[-1]], "empty, and left out."),
        (sorted(grid.hidden.intersection(rows)), "hidden in the sheet, and used all the same."),
        (joined, "joined to what looks like the next row by quotation marks. Check them."),
    ):
        if numbers:
            notices.append(f"{rows_are(numbers)} {what}")
    if width == 1 and rows and not request.decimal and _could_be_pairs(cells[0]):
        notices.append(f"{cells[0][0]!r} was read as one number. If it is two, name both columns.")
    likely = decimal_marks(cell for row in layout.sample for cell in row[:50])
    # Semicolons come from places where 1.234 can be a thousand, and commas from the others.
    if width > 1:
        likely = {";": {","}, ",": likely or {"."}}.get(grid.delimiter or "", likely)
    columns = _columns([layout.names[index] for index in layout.used], cells, likely, request, {})
    for index, read in zip(layout.used, columns, strict=True):
        read.unit = units.get(index, read.unit)
    labels = cells[-1] if len(kept) > len(columns) else []
    return Table(request.path, rows, columns, notices, faults, layout.names, labels)


def _columns(
    names: list[str],
    cells: list[list[Any]],
    likely: set[str],
    request: TableRequest,
    own: Mapping[str, Mapping[Any, str]],
) -> list[Column]:
    """`own` holds the file's value labels, by column."""
    columns = []
    for i, (name, label) in enumerate(zip(names, request.labels or repeat(Label()), strict=False)):
        is_coded = i in request.categorical
        read = partial(
            read_column, name, decimal=request.decimal, likely=likely, categorical=is_coded
        )
        columns.append(read_labelled(cells[i], own.get(name, {}), label, read))
    return columns


def _rows(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:5]))
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"rows {listed}{more}" if len(numbers) > 1 else f"row {listed}"


def rows_are(numbers: Sequence[int]) -> str:
    return f"{_rows(numbers)} {'are' if len(numbers) > 1 else 'is'}"


def _could_be_pairs(cells: list[Any]) -> bool:
    """Two columns, or R's row names and their values: 3 250, or 3,70 above 12,102."""
    pairs = list(takewhile(bool, map(_PAIR.fullmatch, map(str, cells))))
    names = {int(pair[2]) for pair in pairs if pair and pair[2]}
    are_names = len(names) == len(cells) and 2 * min(names) <= max(2, *names)
    return are_names or (len(pairs) == len(cells) and not names)


def _in_text(data: bytes, request: TableRequest) -> Layout:
    labelled = (
        word for label in request.labels for word in (*label.levels.values(), *label.missing)
    )
    first: list[grids.Grid] = []
    for text, guessed in decodings(data, request.path, request.names, [*request.words, *labelled]):
        splits = grids.text_grids(text)
        first = first or splits
        if layout := _best_split(_layouts(splits, request), request):
            if not request.is_met(layout.used):
                raise _not_found(layout.names, request)
            if guessed:
                layout.notices.append(
                    f"the text is not UTF-8, and was read as {guessed}. {_RESAVE}"
                )
            return layout
    layout = _best_split([found for grid in first if (found := find_unnamed(grid))], request)
    raise _not_found(layout.names if layout else [], request)


def _best_split(layouts: list[Layout], request: TableRequest) -> Layout | None:
    """The first delimiter that splits the header and fits most rows. Else there is one column."""

    def rank(layout: Layout) -> tuple[int, int]:
        rows, delimiter = layout.sample, layout.grid.delimiter
        misfits = sum(layout.fault(cells) is not None for cells in rows)
        if len(layout.names) == 1:
            return 2, misfits
        is_decimal = delimiter == request.decimal and not (layout.header and all(layout.names))
        if is_decimal or (rows and all(len(cells) == 1 for cells in rows)):
            return 3, misfits
        return int(delimiter == " "), misfits

    def is_possible(layout: Layout) -> bool:
        grid, rows = layout.grid, layout.sample
        if grid.delimiter == " ":  # most spaces are within a name or a value
            rows = [cells for cells in rows if any(map(is_number, cells))] or rows
            fitting = sum(layout.fault(cells) is None for cells in rows)
            return len(layout.names) > 1 and 2 * fitting >= max(1, len(rows))
        header = next(cells for number, cells in grid.head if number >= layout.header)
        return grid.delimiter == grids.NO_DELIMITER or max(len(header), len(layout.names)) > 1

    return min(filter(is_possible, layouts), key=rank, default=None)


def _in_workbook(data: bytes, request: TableRequest) -> Layout:
    sheets = grids.sheet_grids(data, request.path)
    if request.sheet is not None:
        titles = [str(grid.sheet) for grid in sheets]
        sheets = [grid for grid in sheets if folded(grid.sheet) == folded(request.sheet)]
        if not sheets:
            fix = suggestion(request.sheet, titles)
            raise InputError(f"{request.path} has no sheet {request.sheet!r}. {fix}")
    layouts = [found for found in _layouts(sheets, request) if request.is_met(found.used)]
    # A codebook names the columns too, but has no numbers below them.
    layouts = [layout for layout in layouts if layout.has_numbers] or layouts
    if len(layouts) > 1:
        both = ", ".join(repr(layout.grid.sheet) for layout in layouts)
        fix = "Choose one with patients.sheet (--sheet for `fit`)."
        raise InputError(f"{request.path} has patients on the sheets {both}. {fix}")
    if not layouts:
        headers = [found.names for grid in sheets if (found := find_unnamed(grid))]
        raise _not_found(max(headers, key=len, default=[]), request)
    return layouts[0]


def _layouts(candidates: list[grids.Grid], request: TableRequest) -> list[Layout]:
    names, path = request.names, request.path
    found = (find_named(grid, names, path) if names else find_unnamed(grid) for grid in candidates)
    return list(filter(None, found))


def _not_found(names: list[str], request: TableRequest) -> InputError:
    names, path = list(filter(None, names)), request.path
    if not names:
        return InputError(f"{path} is empty. Add a header and a row for each patient.")
    if isinstance(request.columns, int):
        return InputError(
            f"{path} has the columns {names!r:.300}, and the world has {request.columns} "
            "covariate(s). Say which to use with patients.columns."
        )
    for name in request.columns:
        if not positions([name], names, path):
            return MissingColumn(f"{path} has no column {name!r}. {suggestion(name, names):.400}")
    return InputError(f"{path}: {request.columns!r:.300} names one column twice. Name each once.")
