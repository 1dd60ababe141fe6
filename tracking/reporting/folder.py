"""Where a report is written: never over a user's files, or another study's report."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from html import unescape
from itertools import count
from pathlib import Path

from tracking.files import replacing, safe_name, write_text

_MANIFEST = ".figures"
_FIXED_NAMES = ("index.html", "summary.csv", "spec.yaml")  # which the manifest need not list
_HEAD_BYTES = 2**16

log = logging.getLogger("twostep")


def publish(files: Mapping[str, bytes], name: str, out: Path | None) -> Path:
    """Write the files in place of this study's earlier report, and return their folder."""
    wanted = next(_places(name, out))
    folder = next(place for place in _places(name, out) if _is_free(place, files))
    if folder != wanted:
        log.warning(
            f"{wanted} holds files of yours or another study's report, which stay as they are. "
            f"This report goes to {folder}."
        )
    earlier = _listed(folder)
    # The page says whose report this is, so it goes first, and an interrupted one is still ours.
    write_text(folder / _MANIFEST, "\n".join(sorted({*earlier, *files})))
    for file_name in sorted(files, key=lambda each: each != "index.html"):
        with replacing(folder / file_name) as draft:
            draft.write_bytes(files[file_name])
    for file in folder.iterdir():
        if file.name in earlier and file.name not in files:
            file.unlink(missing_ok=True)
    write_text(folder / _MANIFEST, "\n".join(sorted(files)))
    return folder


def _places(name: str, out: Path | None) -> Iterator[Path]:
    if out:
        yield out
    parent, stem = out or Path("reports"), safe_name(name)
    yield parent / stem
    yield from (parent / f"{stem}-{number}" for number in count(2))


def _is_free(folder: Path, files: Mapping[str, bytes]) -> bool:
    """Whether all that would be replaced or removed there belongs to this study's report."""
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 (it never raises)
        return False
    ours, page = set(_listed(folder)), _read(folder / "index.html", _HEAD_BYTES)
    if page and os.path.lexists(folder / _MANIFEST):
        (title, origin), (own_title, own_origin) = _owner(page), _owner(files["index.html"])
        same_spec = _read(folder / "spec.yaml") == files.get("spec.yaml", b"")
        if title != own_title or not (origin in ("", own_origin) or same_spec):
            return False
        ours |= {*_FIXED_NAMES}
    return not any(os.path.lexists(folder / name) for name in files.keys() - ours)


def _owner(page: bytes) -> tuple[str, str]:
    """A page's title and the sweep that it came from, which older pages do not say."""
    patterns = (rb"<title>(.*?)</title>", rb'<meta name="origin" content="(.*?)">')
    head = page[:_HEAD_BYTES]
    title, origin = (
        unescape(found[1].decode(errors="replace")) if (found := re.search(each, head)) else ""
        for each in patterns
    )
    return title, origin


def _listed(folder: Path) -> list[str]:
    return _read(folder / _MANIFEST).decode(errors="replace").splitlines()


def _read(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError:
        return b""
