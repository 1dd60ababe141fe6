"""End a private Ray's processes and remove its folder once the driver is done, or dead.

Ray's own shutdown returns while workers are alive, and its agents outlive a killed driver.
"""

import select
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def janitor(folder: str) -> Iterator[None]:
    """Its cue is the end of its standard input, which comes however this process ends."""
    command = [sys.executable, "-P", __file__, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _watch(folder: str) -> None:
    me = psutil.Process()
    driver, ours = me.parent(), set[psutil.Process]()
    while driver and not select.select([sys.stdin], [], [], 1)[0]:
        for member in _children(driver, recursive=True):  # each call scans all processes
            with suppress(psutil.Error):
                is_new = member not in ours and member != me
                if is_new and (member.parent() in ours or folder in " ".join(member.cmdline())):
                    ours.add(member)
        ours = {process for process in ours if process.is_running()}
    for process in ours:
        for member in (*_children(process), process):
            with suppress(psutil.Error):
                member.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _children(process: psutil.Process, *, recursive: bool = False) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return process.children(recursive)
    return []


if __name__ == "__main__":
    _watch(sys.argv[1])
