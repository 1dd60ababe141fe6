"""Mark a sweep as killed if its driver dies without a word, as under `kill -9`."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tracking.store.location import Location

_WAIT_FOR_THE_WORD = ("sh", "-c", 'trap "" HUP INT TERM; read -r word || exec "$@"', "-")


@contextmanager
def last_will(location: Location, name: str, turn: int) -> Iterator[None]:
    """A shell waits for a line from this process. It acts if its input ends first."""
    executor = subprocess.Popen(
        [*_WAIT_FOR_THE_WORD, sys.executable, "-m", __name__, name, str(turn)],
        env=os.environ | {"MLFLOW_TRACKING_URI": location.uri},
        cwd=Path(__file__).parents[2],  # and not the user's, where a tracking.py may lie
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        with suppress(OSError):
            executor.communicate(b"\n")


def _execute(name: str, turn: str) -> None:
    from tracking.store.catalogue import open_sweep
    from tracking.store.lease import release

    release(open_sweep(name), int(turn), "KILLED")


if __name__ == "__main__":
    _execute(*sys.argv[1:])
