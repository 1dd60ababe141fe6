"""Safe names for output files, and writes that never leave half a file."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twostep.errors import InputError


def safe_name(name: str) -> str:
    """A file name for a user's text. A name that had to change gets a hash, to stay distinct."""
    safe = re.sub(r"[^\w.-]+", "_", name).strip("._-").encode()[:80].decode(errors="ignore")
    if safe == name:
        return name
    return f"{safe or 'unnamed'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def file_stems(names: list[str]) -> list[str]:
    """Safe, and distinct even where the file system ignores letter case."""
    stems = [safe_name(name) for name in names]
    folded = [stem.casefold() for stem in stems]
    return [
        stem if folded.count(stem.casefold()) == 1 else f"{stem}-{place + 1}"
        for place, stem in enumerate(stems)
    ]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` once it is whole."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Mend that, or choose another place."
        ) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8")
