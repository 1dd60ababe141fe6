"""Bytes to text, however the editor saved them."""

import codecs
from pathlib import Path

from sweeps.spec.limits import MAX_FILE_BYTES
from twostep.errors import InputError

WINDOWS_WESTERN = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 2**20} MB. Split it.")
    return data


def decode(data: bytes, path: Path, code_page: str = WINDOWS_WESTERN) -> tuple[str, bool]:
    """The text with Unix line ends, and whether `code_page` had to be assumed."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, assumed = data.decode(marked or "utf-8"), False
    except UnicodeDecodeError:
        text, assumed = "\0" if marked else data.decode(code_page, errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumed
