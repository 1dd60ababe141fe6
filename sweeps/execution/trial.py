"""Time a few tasks in a process of their own, which may be cut short or run out of memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import twostep
from sweeps.execution.worker import warm_up
from twostep.engines.costs import TYPICAL_FITS
from twostep.engines.limits import THREADS_VARIABLE
from twostep.observations import observe
from twostep.scenario import accepted_scenario

_GRACE_SECONDS = 15.0  # beyond the budget, for imports and for the task that is under way


class Timing(NamedTuple):
    """CPU seconds, for one of the cells that were asked about."""

    cell: int
    each: float
    first: float = 0.0
    """What the cell's first task takes more."""
    basis: str = "task"
    """Or `fit`, for a guess from one fit of the predictor, or `cut`, for a lower limit."""
    error: str = ""


def time_tasks(cells: list[dict[str, Any]], budget: float, memory: float) -> list[Timing]:
    """Each cell is a list of workers' requests, under its number. A later timing is better."""
    order = json.dumps([cells, budget, memory, time.time() + budget + _GRACE_SECONDS]).encode()
    one_thread = dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    try:
        printed = subprocess.run(
            [sys.executable, "-m", __name__],
            input=order,
            capture_output=True,
            cwd=Path(__file__).parents[2],
            env=os.environ | one_thread,
            timeout=budget + _GRACE_SECONDS,
        ).stdout
    except subprocess.TimeoutExpired as late:
        printed = late.stdout or b""
    return [Timing(*json.loads(line)) for line in printed.splitlines() if line.startswith(b"[")]


def _timings(
    cells: list[dict[str, Any]], budget: float, memory: float, cut_off: float
) -> Iterator[Timing]:
    scenarios = [accepted_scenario(cell["requests"][0]["values"]) for cell in cells]
    with suppress(AttributeError, ValueError, OSError):  # only Linux has such a limit
        limit = int(psutil.Process().memory_info().vms + memory)
        psutil.Process().rlimit(psutil.RLIMIT_AS, (limit, limit))
    end = time.monotonic() + budget
    for cell, scenario in zip(cells, scenarios, strict=True):
        number, expected = cell["cell"], cell["expected"]
        try:
            if budget and cell is cells[0]:
                warm_up(cell["requests"][0]["warm_up"])
                end = time.monotonic() + budget
            if cell["is_new_kind"] and not scenario.resolved.predictor.is_built_in:
                if (time_left := cut_off - time.time()) < _GRACE_SECONDS / 3:
                    return
                # This stands if the fit is cut off, having had at least half a CPU.
                yield Timing(number, TYPICAL_FITS * time_left / 2, basis="cut")
                seconds = [_cpu(observe, scenario.resolved, None, None, 0, 0)]
                if seconds[0] < 1:  # then first calls' own costs would count
                    seconds.append(_cpu(observe, scenario.resolved, None, None, 0, 0))
                yield Timing(number, expected := TYPICAL_FITS * seconds[-1], basis="fit")
            seconds = []
            for request in cell["requests"]:
                allowance = _GRACE_SECONDS / 2 * (budget > 0 and cell["is_new_kind"])
                if time.monotonic() + max([expected, *seconds[-1:]]) > end + allowance:
                    break
                seconds.append(_cpu(twostep.simulate, scenario, **request["arguments"]))
                each = sum(seconds[1:] or seconds) / max(1, len(seconds) - 1)
                yield Timing(number, each, seconds[0] - each)
        except Exception as error:
            kind = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
            yield Timing(number, 0.0, error=f"{kind}: {error}")


def _cpu(function: Any, *arguments: Any, **named: Any) -> float:
    started = time.process_time()
    function(*arguments, **named)
    return time.process_time() - started


if __name__ == "__main__":
    for timing in _timings(*json.load(sys.stdin)):
        print(json.dumps(timing), flush=True)
