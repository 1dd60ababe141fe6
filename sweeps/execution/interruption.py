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
        self.event = threading.Event()
        self.signals: list[int] = []
        self._at_once = False

    @property
    def is_made(self) -> bool:
        return self.event.is_set()

    def listen(self) -> None:
        """Take the signals, or take them back from Ray."""
        for number in self.signals:
            signal.signal(number, self._note)

    def check(self) -> None:
        if self.is_made:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For work that holds nothing unsaved. An import may swallow the interrupt, so check."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False
            self.check()

    def _note(self, *_: object) -> None:
        # From a thread: the code that was interrupted may hold the event's lock.
        setter = threading.Thread(target=self.event.set)
        setter.start()
        setter.join(0.1)
        if self._at_once:
            self._at_once = False
            raise KeyboardInterrupt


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
