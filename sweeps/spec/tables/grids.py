"""Text files and workbooks as rows of cells. A file may offer several: sheets, or ways to split."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from sweeps.spec.limits import MAX_UNPACKED_BYTES
from sweeps.spec.tables.cells import Uncomputed
from twostep.errors import InputError

Row = tuple[int, list[Any] | None]
"""Its number in the file, and its cells: None where a quotation mark is not closed."""

NO_DELIMITER = "\0"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_DELIMITERS = "\t;|, "
_HEAD_ROWS = 200
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>]*)><f\b(?:[^>]*/>|.*?</f>)(?:<v>([^<]*))?', re.S)


@dataclass
class Grid:
    rows: Callable[[], Iterator[Row]]
    """Reads the file anew, so that only the cells in use need be kept."""
    most_rows: int
    delimiter: str | None = None
    sheet: str | None = None
    quoted: bool = False
    """Whether each line starts with a quotation mark, as R writes them."""
    hidden: set[int] = field(default_factory=set)

    @cached_property
    def head(self) -> list[tuple[int, list[Any]]]:
        """The first rows that hold anything."""
        filled = ((number, cells) for number, cells in self.rows() if cells and is_filled(cells))
        return list(islice(filled, _HEAD_ROWS))


def is_filled(cells: list[Any]) -> bool:
    for cell in cells:  # noqa: SIM110  (`any` takes twice as long, on millions of rows)
        if cell is not None and str(cell).strip():
            return True
    return False


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not read
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can make a library raise nearly anything
        raise InputError(f"{path} is not a readable {kind}. Save it again, or as CSV.") from error


def refuse_if_huge(path: Path, unpacked: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // 2**20
        raise InputError(f"{path} unpacks to over the limit of {limit} MB. Keep fewer columns.")


def text_grids(text: str) -> list[Grid]:
    """One for each delimiter that the text could have, and one that splits nothing."""
    declared = re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    start = text[: 2**20]
    delimiters = [declared[1]] if declared else [d for d in _DELIMITERS if d in start]
    quoted = all(line.startswith('"') for line in start.split("\n", 9)[:9] if line)
    data, lines = text.encode(errors="replace"), text.count("\n") + 1
    return [
        Grid(partial(_split, data, delimiter), lines, delimiter, quoted=quoted)
        for delimiter in (*delimiters, NO_DELIMITER)
    ]


def _split(data: bytes, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8")
    if b'" ' in data:  # a space after a closing quote is common, and harmless once it is gone
        lines = map(partial(re.compile(rf'" +(?=$|{re.escape(delimiter)})').sub, '"'), lines)
    escape = "\\" if delimiter == " " else None  # as R has it
    reader = csv.reader(
        lines, delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
    )
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        yield start, None


def sheet_grids(data: bytes, path: Path) -> list[Grid]:
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    from openpyxl import load_workbook

    archive, grids = zipfile.ZipFile(io.BytesIO(data)), []
    refuse_if_huge(path, sum(entry.file_size for entry in archive.infolist()))
    unsure = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        # openpyxl's streaming reader shows neither hidden rows, nor formulas beside values.
        xml = archive.read(sheet._worksheet_path)
        tags = re.findall(rb'<(?:\w+:)?row ([^>]*\bhidden="(?:1|true)"[^>]*)', xml)
        hidden = {int(number) for tag in tags for number in re.findall(rb'\br="(\d+)', tag)}
        rows = partial(_sheet_rows, sheet, _uncomputed(xml, unsure))
        grids.append(Grid(rows, xml.count(b"row "), sheet=sheet.title, hidden=hidden))
    return grids


def _uncomputed(xml: bytes, zero_is_unsure: bool) -> dict[int, list[int]]:
    """By row, the columns in which no formula has a value. Some writers put 0 for none."""
    from openpyxl.utils import column_index_from_string

    formulas = _FORMULA.findall(xml)
    computed = {
        letters
        for letters, _, kind, value in formulas
        if b't="str"' in kind or (value and not (zero_is_unsure and value == b"0"))
    }
    found: dict[int, list[int]] = {}
    for letters, row, _, _ in formulas:
        if letters not in computed:
            found.setdefault(int(row), []).append(column_index_from_string(letters.decode()) - 1)
    return found


def _sheet_rows(sheet: Any, uncomputed: dict[int, list[int]]) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small a size
    for number, values in enumerate(sheet.values, start=1):
        cells = list(values)
        for index in uncomputed.get(number, ()):
            cells[index : index + 1] = [Uncomputed]
        yield number, cells
