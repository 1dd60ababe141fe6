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
        for child in _children(driver):
            with suppress(psutil.Error):
                if child in ours or (child != me and folder in " ".join(child.cmdline())):
                    ours |= {child, *child.children(recursive=True)}
        ours = {process for process in ours if process.is_running()}
    for process in ours:
        for member in (*_children(process), process):
            with suppress(psutil.Error):
                member.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _children(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return process.children()
    return []


if __name__ == "__main__":
    _watch(sys.argv[1])
