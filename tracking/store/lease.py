"""One driver at a time on a sweep, wherever the drivers run.

MLflow refuses to change a param, so logging `driver.N` succeeds for exactly one claimant.
"""

import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from tracking.errors import StoreError, StoreRefusal
from tracking.store.mlflow_api import Run
from tracking.store.summary_run import SummaryRun

_HEARTBEAT_TAG = "twostep.heartbeat"
_BEAT_SECONDS = 5.0
_STALE_SECONDS = 45.0
_WAIT_FOR_THE_WORD = ("sh", "-c", 'trap "" HUP INT TERM; read -r word || exec "$@"', "-")
_EXECUTOR = (sys.executable, "-m", "tracking.store.last_will")

log = logging.getLogger("twostep")


@contextmanager
def sole_driver(summary: SummaryRun) -> Iterator[threading.Event]:
    """Wait for the sweep and hold it, as RUNNING. The event is set if another driver takes over."""
    store, turn = summary.store, _claim(summary)
    released, lost, ending = threading.Event(), threading.Event(), "FAILED"
    beating = replace(summary, store=store.impatient())
    heart = threading.Thread(target=_beat, args=(beating, turn, released, lost), daemon=True)
    with _last_will(summary, turn):
        heart.start()
        try:
            store.call(store.client.update_run, summary.run_id, "RUNNING")
            yield lost
        except KeyboardInterrupt:
            ending = "KILLED"
            raise
        finally:
            released.set()
            if not store.is_mute:
                heart.join(_BEAT_SECONDS)
                with suppress(StoreError):  # unreleased, it merely goes stale
                    ending = "KILLED" if store.hurry.is_set() else ending
                    release(replace(summary, store=store.impatient()), turn, ending)


def release(summary: SummaryRun, turn: int, ending: str) -> None:
    """End this turn, unless another has begun. A sweep that is still RUNNING gets `ending`."""
    run = summary.read()
    if _turn(run) == turn:
        if run.info.status == "RUNNING":
            summary.finish(ending, {})
        summary.set_tag(_HEARTBEAT_TAG, f"{turn} released")


@contextmanager
def _last_will(summary: SummaryRun, turn: int) -> Iterator[None]:
    """A shell waits for a line from this process. It acts if its input ends first."""
    executor = subprocess.Popen(
        [*_WAIT_FOR_THE_WORD, *_EXECUTOR, summary.name, str(turn)],
        env=os.environ | {"MLFLOW_TRACKING_URI": summary.store.location.uri},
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


def _claim(summary: SummaryRun) -> int:
    me = {"host": socket.gethostname(), "machine": _machine(), "pid": os.getpid()}
    claim = json.dumps(me | {"id": uuid.uuid4().hex})
    last_sign, changed, told = None, time.monotonic(), False
    while True:
        run = summary.read()
        turn, beat = _turn(run), run.data.tags.get(_HEARTBEAT_TAG)
        if (turn, beat) != last_sign:
            last_sign, changed = (turn, beat), time.monotonic()
        holder = json.loads(run.data.params[f"driver.{turn}"]) if turn else {}
        silent = time.monotonic() - changed > _STALE_SECONDS
        if not turn or beat == f"{turn} released" or silent or _has_died(holder):
            store = summary.store
            try:
                key = f"driver.{turn + 1}"
                store.call(store.client.log_param, summary.run_id, key, claim, synchronous=True)
                return turn + 1
            except StoreRefusal:
                if _turn(summary.read()) == turn:
                    raise
                continue
        if not told:
            told = True
            log.info(
                f"Another driver has {summary.name!r} (process {holder['pid']} on "
                f"{holder['host']}). Waiting until it ends, or is silent for {_STALE_SECONDS:g} s."
            )
        if summary.store.hurry.wait(1):
            raise KeyboardInterrupt


def _beat(summary: SummaryRun, turn: int, released: threading.Event, lost: threading.Event) -> None:
    last = time.time()
    while not released.wait(_BEAT_SECONDS):
        with suppress(StoreError):
            # After a long silence (a sleeping laptop), someone may have given up on us.
            if time.time() - last > _STALE_SECONDS / 2 and _turn(summary.read()) != turn:
                lost.set()
                return
            now = time.time()
            summary.set_tag(_HEARTBEAT_TAG, f"{turn} {now:.0f}")
            last = now


def _turn(run: Run) -> int:
    turns = (key.removeprefix("driver.") for key in run.data.params if key.startswith("driver."))
    return max(map(int, turns), default=0)


def _has_died(holder: dict[str, Any]) -> bool:
    if holder["machine"] != _machine():
        return False
    try:
        return bool(psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def _machine() -> str:
    """Equal for two processes only if a process id means the same to both."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode()}"
