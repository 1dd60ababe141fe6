"""Progress and notices go to standard error, unless the program has set up logging itself."""

import logging
import sys
from contextlib import suppress


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because the progress bar swaps it to print above itself.
        with suppress(OSError):  # a closed terminal must not cost the results
            print(record.getMessage(), file=sys.stderr, flush=True)


def show_notices() -> None:
    log = logging.getLogger("twostep")
    if not log.hasHandlers():
        log.addHandler(_StandardError())
        log.setLevel(logging.INFO)
        log.propagate = False


def replacement_notice(name: str, count: int) -> str:
    return (
        f"This spec replaces another plan of the sweep {name!r}: {count:,} finished result(s) "
        "leave its report, and stay in the store. To keep both reports, give one spec another "
        "name: --set name=NEW."
    )
