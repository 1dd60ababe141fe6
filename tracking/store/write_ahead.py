"""SQLite's write-ahead log, for the length of a run.

With the log, commits cost little and the UI can read meanwhile. It is unsafe on network file
systems, and it makes the store more than one file, so it is used only on a local disk, and the
database then gets back the mode that it had.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from weakref import WeakSet

import psutil
from sqlalchemy import Connection, Engine, event

_LOCAL_FILE_SYSTEMS = {"apfs", "btrfs", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}
_LOG_PAGES = 10_000  # 40 MB


@contextmanager
def write_ahead(file: Path | None) -> Iterator[None]:
    before = _pragma(file, "journal_mode") if file and _is_local(file) else None
    if not file or not before or _pragma(file, "journal_mode = WAL") != "wal":
        yield
        return
    engines: WeakSet[Engine] = WeakSet()

    def relax(connection: Connection) -> None:
        raw = connection.connection.driver_connection
        if isinstance(raw, sqlite3.Connection) and connection.engine.url.database == str(file):
            engines.add(connection.engine)
            # With the log, a power cut can then lose the last runs but cannot damage the store.
            raw.execute("PRAGMA synchronous = NORMAL")
            # A run touches over 100 scattered pages, so the default would sync every few runs.
            raw.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")

    event.listen(Engine, "engine_connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "engine_connect", relax)
        for engine in list(engines):
            engine.dispose()
        _pragma(file, "wal_checkpoint(TRUNCATE)")
        _pragma(file, f"journal_mode = {before}")  # refused while the UI has it open: no harm


def _pragma(file: Path, statement: str) -> object:
    with suppress(sqlite3.Error), closing(sqlite3.connect(file, timeout=5)) as database:
        return database.execute(f"PRAGMA {statement}").fetchone()[0]
    return None


def _is_local(file: Path) -> bool:
    path = file.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    innermost = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return innermost is not None and innermost.fstype in _LOCAL_FILE_SYSTEMS
