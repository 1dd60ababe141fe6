"""Somewhere for the libraries' caches to go when the home folder is read-only."""

import os
import stat
import tempfile
from pathlib import Path


def redirect_if_home_is_read_only() -> None:
    """Call before ArviZ, PyTensor, Numba or Matplotlib is imported. The user's own choices stay."""
    if os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 (Path.home can raise)
        return
    folder = _private_folder()
    if not os.access(os.environ.get("XDG_CACHE_HOME", ""), os.W_OK):
        os.environ["XDG_CACHE_HOME"] = str(folder)
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder / 'pytensor'},{flags}".rstrip(",")


def _private_folder() -> Path:
    """The caches hold code, so a folder that anyone else could have written to will not do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"twostep-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77:
            return folder
    return Path(tempfile.mkdtemp(prefix="twostep-cache-"))
