"""Done, failed, rate and time left: a bar on a terminal, an occasional line elsewhere."""

import logging
import sys
import time
from collections import deque
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LINE_SECONDS = 20.0
_RATE_WINDOW_SECONDS = 60.0

log = logging.getLogger("twostep")


class ProgressDisplay:
    def __init__(self, total: int) -> None:
        self._total = total
        self._history: deque[tuple[float, int]] = deque()
        self._last_line = time.monotonic()
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            disable=not sys.stderr.isatty(),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
        )
        self._row = self._bar.add_task("starting", total=total)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def update(self, done: int, failed: int) -> None:
        now, ended, history = time.monotonic(), done + failed, self._history
        if ended and (not history or now - history[-1][0] > 0.5):  # start-up is not in the rate
            history.append((now, ended))
            if now - history[0][0] > _RATE_WINDOW_SECONDS:
                history.popleft()
        text = f"{done:,}/{self._total:,} done, {failed:,} failed"
        if history and ended > history[0][1] and now > history[0][0]:
            rate = (ended - history[0][1]) / (now - history[0][0])
            text += f", {rate:.3g}/s, {timedelta(seconds=round((self._total - ended) / rate))} left"
        self._bar.update(self._row, completed=ended, description=text)
        if self._bar.disable and now - self._last_line > _LINE_SECONDS:
            self._last_line = now
            log.info(text)
