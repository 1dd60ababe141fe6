"""Tables as files."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from tracking.files import replacing
from tracking.plan import as_text
from twostep.errors import InputError

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell which format {str(path)!r} is. End it in .csv or .parquet.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    check_table_path(path)
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            draft.write_bytes(csv_bytes(table))
        else:
            _as_texts(table, as_text).to_parquet(draft, index=False)


def csv_bytes(table: pd.DataFrame) -> bytes:
    text: str = _as_texts(table, _inert).to_csv(index=False, lineterminator="\r\n")
    return text.encode()


def _as_texts(table: pd.DataFrame, text: Callable[[object], str]) -> pd.DataFrame:
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(text, na_action="ignore")
    return table


def _inert(value: object) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    text = as_text(value)
    is_risky = text.startswith(_FORMULA_SIGNS) or text.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{text}" if isinstance(value, str) and is_risky else text
