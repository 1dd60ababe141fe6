"""Stata, SPSS, SAS and Parquet files, whose columns have names and types."""

import io
import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweeps.spec.tables.grids import reading

_STATISTICAL = (
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata file", "read_dta"),
    (rb"\$FL[23]", "SPSS file", "read_sav"),
    (rb"HEADER RECORD\*{7}LIB", "SAS transport file", "read_xport"),
    (rb"\0{12}\xc2\xea\x81\x60", "SAS file", "read_sas7bdat"),
)


class TypedFile(NamedTuple):
    names: list[str]
    rows: int
    """0 where the file does not say."""
    column: Callable[[str], list[Any]]
    labels: dict[str, dict[float, str]]


def open_typed(data: bytes, path: Path) -> TypedFile | None:
    if data.startswith(b"PAR1") and b"\0" in data:
        with reading(path, "Parquet file"):
            return _parquet(data, path)
    for start, kind, reader in _STATISTICAL:
        if re.match(start, data):
            with reading(path, kind):
                return _statistical(data, path, kind, reader)
    return None


def _statistical(data: bytes, path: Path, kind: str, reader: str) -> TypedFile:
    import pyreadstat

    read = partial(getattr(pyreadstat, reader), output_format="dict")
    _, about = read(io.BytesIO(data), metadataonly=True)

    def column(name: str) -> list[Any]:
        with reading(path, kind):
            cells = read(io.BytesIO(data), usecols=[name])[0][name]
        return _as_typed(cells, single=about.readstat_variable_types[name] == "float")

    labels = {
        name: labels
        for name, labels in about.variable_value_labels.items()
        if about.readstat_variable_types[name] != "string"
    }
    return TypedFile(about.column_names, about.number_rows or 0, column, labels)


def _parquet(data: bytes, path: Path) -> TypedFile:
    from pyarrow import BufferReader, parquet

    file = parquet.ParquetFile(BufferReader(data))

    def column(name: str) -> list[Any]:
        with reading(path, "Parquet file"):
            cells = file.read([name]).column(0)
            return _as_typed(cells.to_pylist(), single=cells.type == "float")

    return TypedFile(file.schema_arrow.names, file.metadata.num_rows, column, {})


def _as_typed(cells: list[Any], *, single: bool) -> list[Any]:
    """In single precision 70.1 is stored as 70.0999985, and 70.1 is what was meant."""
    if single:
        return [None if cell is None else float(str(np.float32(cell))) for cell in cells]
    plain = {Decimal: float, list: str, dict: str}
    return [plain[type(cell)](cell) if type(cell) in plain else cell for cell in cells]
