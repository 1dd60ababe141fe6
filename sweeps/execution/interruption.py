"""Turn Ctrl-C and SIGTERM into a request to stop, so that finished work is saved first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interrupted(KeyboardInterrupt):
    """The message says what was saved and how to go on."""


class StopRequest:
    def __init__(self) -> None:
        self.count = 0
        self.signals: list[int] = []

    def listen(self) -> None:
        """Take the signals, or take them back from Ray."""
        for number in self.signals:
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self.count += 1


@contextmanager
def deferred_interrupts() -> Iterator[StopRequest]:
    request, before = StopRequest(), {}
    if threading.current_thread() is threading.main_thread():
        before = {int(number): signal.getsignal(number) for number in STOP_SIGNALS}
    # Under nohup a hang-up is ignored, and must stay so.
    request.signals = [n for n in before if (n, before[n]) != (signal.SIGHUP, signal.SIG_IGN)]
    request.listen()
    try:
        yield request
    finally:
        for number in request.signals:
            signal.signal(number, before[number] or signal.SIG_DFL)
