"""Patients from a table. Whatever could be read in two ways is refused, with its row."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.spec.decoding import WINDOWS_WESTERN, read_bytes
from sweeps.spec.tables.files import Grid, is_workbook, sheet_grids, text_grids
from sweeps.spec.tables.numbers import looks_numeric, read_column
from twostep.errors import InputError, suggestion

# Only a column's name can differ between these, so the right one is the one that spells it.
_CODE_PAGES = (
    WINDOWS_WESTERN,
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "mac_roman",
    "cp850",
)
_HEADER_SEARCH_ROWS = 100
_MOST_LISTED = 20
_AGGREGATES = {"total", "totals", "sum", "subtotal", "grand total", "mean", "average", "median"}


@dataclass(frozen=True)
class TableRequest:
    path: Path
    covariates: int
    columns: tuple[str, ...] = ()
    sheet: str | None = None
    decimal: str | None = None


class _Layout(NamedTuple):
    grid: Grid
    header: int
    """An index into the grid's rows; −1 if the table has no header."""
    columns: list[int]
    width: int


def read_patients(request: TableRequest) -> list[tuple[float, ...]]:
    data = read_bytes(request.path)
    layout = _in_workbook(data, request) if is_workbook(data) else _in_text(data, request)
    rows = layout.grid.rows[layout.header + 1 :]
    faults = {n: fault for n, cells in rows if (fault := _row_fault(cells, layout))}
    rows = [(number, cells) for number, cells in rows if number not in faults]
    columns = []
    for index in layout.columns:
        cells = [cells[index] if index < len(cells) else None for _, cells in rows]
        columns.append(
            read_column(cells, request.decimal, point_is_likely=not _is_european(layout))
        )
        name = layout.grid.rows[layout.header][1][index] if layout.header >= 0 else index + 1
        for (number, _), value in zip(rows, columns[-1], strict=True):
            if isinstance(value, str):
                faults.setdefault(number, f"column {str(name).strip()!r}: {value}")
    if faults:
        lines = [f"{request.path}, row {number}: {faults[number]}" for number in sorted(faults)]
        more = [f"... and {len(lines) - _MOST_LISTED} more rows"] * (len(lines) > _MOST_LISTED)
        raise InputError("\n    ".join(lines[:_MOST_LISTED] + more))
    if not rows:
        raise InputError(f"{request.path} has no patients below its header. Add a row for each.")
    return [tuple(map(float, patient)) for patient in zip(*columns, strict=True)]


def _in_text(data: bytes, request: TableRequest) -> _Layout:
    grids: list[Grid] = []
    for code_page in _CODE_PAGES[: 1 if all(map(str.isascii, request.columns)) else None]:
        found = list(text_grids(data, request.path, code_page))
        grids = grids or found
        if not request.columns:  # nothing to go by but the split that gives the widest header
            found = [max(found, key=lambda grid: (len(_names(grid)), grid.delimiter == ";"))]
        layouts = [layout for grid in found if (layout := _find(grid, request))]
        if layouts:
            return min(layouts, key=_implausibility)
    raise _not_found(grids, request)


def _in_workbook(data: bytes, request: TableRequest) -> _Layout:
    grids = sheet_grids(data, request.path)
    if request.sheet is not None:
        titles = [str(grid.sheet) for grid in grids]
        grids = [grid for grid in grids if _folded(grid.sheet) == _folded(request.sheet)]
        if not grids:
            fix = suggestion(request.sheet, titles)
            raise InputError(f"{request.path} has no sheet {request.sheet!r}. {fix}")
    layouts = [layout for grid in grids if (layout := _find(grid, request))]
    if len(layouts) > 1:
        titles = [repr(layout.grid.sheet) for layout in layouts]
        raise InputError(
            f"{request.path} has patients on the sheets {', '.join(titles)}. "
            "Choose one with patients.sheet."
        )
    if not layouts:
        raise _not_found(grids, request)
    return layouts[0]


def _find(grid: Grid, request: TableRequest) -> _Layout | None:
    if not request.columns:
        return _find_unnamed(grid, request.covariates)
    wanted = list(map(_folded, request.columns))
    matches = []
    for index, (number, cells) in enumerate(grid.rows[:_HEADER_SEARCH_ROWS]):
        names = list(map(_folded, cells))
        if set(wanted) <= set(names):
            if repeated := [name for name in wanted if names.count(name) > 1]:
                raise InputError(
                    f"{request.path}, row {number}: two columns are named {repeated[0]!r}. "
                    "Rename one."
                )
            matches.append(_Layout(grid, index, list(map(names.index, wanted)), _width(cells)))
        elif matches and any(map(looks_numeric, cells)):
            break
    return matches[-1] if matches else None  # an earlier match is a title


def _find_unnamed(grid: Grid, covariates: int) -> _Layout | None:
    """Without names to look for, the table must hold the covariates and nothing else."""
    header = _header_index(grid)
    if not grid.rows:
        return None
    cells = grid.rows[max(header, 0)][1]
    filled = [index for index, cell in enumerate(cells) if _folded(cell)]
    return _Layout(grid, header, filled, _width(cells)) if len(filled) == covariates else None


def _header_index(grid: Grid) -> int:
    """The row above the first that holds a number. A placeholder such as NA is not a header."""
    for index, (_, cells) in enumerate(grid.rows[:_HEADER_SEARCH_ROWS]):
        words = list(filter(None, map(_folded, cells)))
        placeholder = {"na", "n/a", "nan", "null", "#n/a", "-", "?"} & set(words)
        if placeholder or any(map(looks_numeric, cells)) or any(w[0].isdigit() for w in words):
            return index - 1
    return 0


def _row_fault(cells: list[Any], layout: _Layout) -> str | None:
    if not cells:
        return "a quotation mark is not closed. Close or remove it."
    if layout.grid.delimiter and not _width(cells) <= layout.width <= len(cells):
        if len(cells) <= max(layout.columns):
            return "a value is missing. Fill it in, or remove the row."
        return (
            f"{len(cells)} fields where the header has {layout.width}. Put quotes around values "
            f"that hold {layout.grid.delimiter!r}, and keep empty fields."
        )
    others = (cell for index, cell in enumerate(cells) if index not in layout.columns)
    if word := next(
        (w for cell in others if (w := _folded(cell).rstrip(":")) in _AGGREGATES), None
    ):
        return f"this looks like a {word!r} row and not a patient. Remove it."
    return None


def _implausibility(layout: _Layout) -> tuple[bool, int, int]:
    """Ranks the ways to split a file. Under a header of one column, a comma is a decimal mark."""
    rows = [cells for _, cells in layout.grid.rows[layout.header + 1 :]]
    first = layout.columns[0]
    has_numbers = any(looks_numeric(cells[first]) for cells in rows if len(cells) > first)
    misfits = sum(_row_fault(cells, layout) is not None for cells in rows)
    return not has_numbers, misfits, -layout.width


def _not_found(grids: list[Grid], request: TableRequest) -> InputError:
    names = max(map(_names, grids), key=len, default=[])
    if not any(grid.rows for grid in grids):
        return InputError(f"{request.path} is empty. Add a header and a row for each patient.")
    missing = [name for name in request.columns if _folded(name) not in map(_folded, names)]
    if missing:
        fix = suggestion(missing[0], names) if names else "Add a header row that names it."
        return InputError(f"{request.path} has no column {missing[0]!r}. {fix}")
    return InputError(
        f"{request.path} has the columns {names!r:.300}, and the world has {request.covariates} "
        "covariate(s). Say which to use with patients.columns."
    )


def _names(grid: Grid) -> list[str]:
    cells = grid.rows[max(_header_index(grid), 0)][1] if grid.rows else []
    return [str(cell).strip() for cell in cells if _folded(cell)]


def _is_european(layout: _Layout) -> bool:
    """Semicolons come from places where 1.234 can be a thousand."""
    return layout.grid.delimiter == ";" and layout.width > 1


def _width(cells: list[Any]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if _folded(cell)), default=0)


def _folded(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", "" if cell is None else str(cell))
    return " ".join(text.replace("\u200b", "").casefold().split())
