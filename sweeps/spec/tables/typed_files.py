"""Stata, SPSS, SAS and Parquet files, whose columns have names and types."""

import io
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np


class TypedFile(NamedTuple):
    names: list[str]
    rows: int
    """0 where the file does not say."""
    column: Callable[[str], list[Any]]
    labels: dict[str, dict[Any, str]]
    descriptions: dict[str, str | None]


def _statistical(reader: str, data: bytes) -> TypedFile:
    import pyreadstat

    read = partial(getattr(pyreadstat, reader), output_format="dict")
    _, about = read(io.BytesIO(data), metadataonly=True)

    def column(name: str) -> list[Any]:
        cells = read(io.BytesIO(data), usecols=[name])[0][name]
        return _as_typed(cells, single=about.readstat_variable_types[name] == "float")

    labels = about.variable_value_labels, about.column_names_to_labels
    return TypedFile(about.column_names, about.number_rows or 0, column, *labels)


def _parquet(data: bytes) -> TypedFile:
    from pyarrow import BufferReader, parquet

    file = parquet.ParquetFile(BufferReader(data))

    def column(name: str) -> list[Any]:
        cells = file.read([name]).column(0)
        return _as_typed(cells.to_pylist(), single=cells.type == "float")

    return TypedFile(file.schema_arrow.names, file.metadata.num_rows, column, {}, {})


def _as_typed(cells: list[Any], *, single: bool) -> list[Any]:
    """In single precision 70.1 is stored as 70.0999985, and 70.1 is what was meant."""
    if single:
        return [None if cell is None else float(str(np.float32(cell))) for cell in cells]
    plain = {Decimal: float, list: str, dict: str}
    return [plain[type(cell)](cell) if type(cell) in plain else cell for cell in cells]


TYPED_FORMATS: list[tuple[bytes, str, Callable[[bytes], TypedFile]]] = [
    (rb"PAR1[^\0]*\0", "Parquet file", _parquet),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata file", partial(_statistical, "read_dta")),
    (rb"\$FL[23]", "SPSS file", partial(_statistical, "read_sav")),
    (rb"HEADER RECORD\*{7}LIB", "SAS transport file", partial(_statistical, "read_xport")),
    (rb"\0{12}\xc2\xea\x81\x60", "SAS file", partial(_statistical, "read_sas7bdat")),
]
"""How each starts, its name, and how to open it."""
