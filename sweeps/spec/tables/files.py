"""CSV and Excel files as grids of cells. A file may offer several: sheets, or ways to split it."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.spec.decoding import decode
from sweeps.spec.limits import MAX_UNPACKED_WORKBOOK_BYTES
from twostep.errors import InputError

DELIMITERS = ("\t", ";", "|", ",")

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Grid(NamedTuple):
    """The rows that hold anything, with their numbers in the file."""

    rows: list[tuple[int, list[Any]]]
    delimiter: str | None = None
    sheet: str | None = None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def text_grids(data: bytes, path: Path, code_page: str) -> Iterator[Grid]:
    text, _ = decode(data, path, code_page)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiters = [declared[1]] if declared else [d for d in DELIMITERS if d in text]
    for delimiter in dict.fromkeys([*delimiters, ";"]):
        # A space after a closing quote is common, and harmless once it is gone.
        tidy = re.sub(rf'(?m)" +(?=$|{re.escape(delimiter)})', '"', text)
        reader = csv.reader(
            io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        rows, start = [], 1
        try:
            for cells in reader:
                if any(cell.strip() for cell in cells) and not (declared and start == 1):
                    rows.append((start, cells))
                start = reader.line_num + 1
        except csv.Error:
            rows.append((start, []))  # an unclosed quote would swallow the rows after it
        yield Grid(rows, delimiter)


def sheet_grids(data: bytes, path: Path) -> list[Grid]:
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= MAX_UNPACKED_WORKBOOK_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions that are not read
                return list(_sheets(data))
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"{path} is not a readable workbook. Save it as .xlsx or CSV.") from error
    limit = MAX_UNPACKED_WORKBOOK_BYTES // 2**20
    raise InputError(f"{path} unpacks to over the limit of {limit} MB. Save the patients as CSV.")


def _sheets(data: bytes) -> Iterator[Grid]:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets
        for computed in (True, False)
    )
    for sheet, as_written in zip(values, formulas, strict=True):
        sheet.reset_dimensions()  # some programs record too small a size
        as_written.reset_dimensions()
        rows = []
        for number, pair in enumerate(zip(sheet.values, as_written.values, strict=True), start=1):
            # A formula that was never computed has no value, and must not pass for a blank.
            cells = [
                formula if value is None else value for value, formula in zip(*pair, strict=True)
            ]
            if any(cell is not None and str(cell).strip() for cell in cells):
                rows.append((number, cells))
        yield Grid(rows, sheet=sheet.title)
