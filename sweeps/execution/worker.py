"""What runs on a worker. It never talks to MLflow.

Requests and messages are plain data, so that a worker of another version can still say so.
"""

import hashlib
import json
import os
import time
import traceback
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import twostep
from twostep.engines.limits import THREADS_VARIABLE
from twostep.scenario import DEFAULT_SCENARIO, Scenario

HOME_VARIABLE = "TWOSTEP_HOME"
REPORT_SECONDS = 0.5  # how long a batch may keep results to itself
BATCH_SECONDS = 5.0  # then it hands back the rest, which idle workers can share

_CACHED_CELLS = 1024

_warm: list[dict[str, Any]] = []


@cache
def fingerprint() -> str:
    """The version, and a hash of the science's source: an edited copy gives other numbers."""
    digest = hashlib.sha256()
    for file in sorted(Path(twostep.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{twostep.__version__}+{digest.hexdigest()[:8]}"


def simulate_batch(
    threads: int, requests: list[dict[str, Any]], quiet: bool
) -> Iterator[dict[str, Any]]:
    """Simulate each request, and report what comes out and, unless `quiet`, when that starts."""
    os.environ[THREADS_VARIABLE] = str(threads)
    if HOME_VARIABLE in os.environ:  # a private Ray starts with a HOME of its own, without caches
        os.environ["HOME"] = os.environ[HOME_VARIABLE]
    if (tiny := requests[0]["warm_up"]) not in _warm:
        yield {"phase": "compiling"}
        warm_up(tiny)
        _warm.append(tiny)
        quiet = False
    if not quiet:
        yield {"phase": "running"}

    outcomes, reported = [], (started := time.monotonic())
    for request in requests:
        outcomes.append(_simulate(request))
        is_last = request is requests[-1] or time.monotonic() - started > BATCH_SECONDS
        if is_last or time.monotonic() - reported > REPORT_SECONDS:
            yield {"phase": "running", "outcomes": outcomes}
            outcomes, reported = [], time.monotonic()
        if is_last:
            return


def _simulate(request: dict[str, Any]) -> dict[str, Any]:
    try:
        scenario = _scenario(json.dumps(request["values"]))
        return {"metrics": twostep.simulate(scenario, **request["arguments"]).metrics()}
    except Exception as error:
        return {
            "cause": "out of memory" if isinstance(error, MemoryError) else "error",
            "error": f"{type(error).__name__}: {error}",
            "traceback": traceback.format_exc(),
        }


@lru_cache(_CACHED_CELLS)
def _scenario(values: str) -> Scenario:
    return DEFAULT_SCENARIO.with_values(json.loads(values))


def warm_up(tiny: dict[str, Any]) -> None:
    """Import and compile on a tiny problem, so that neither counts against a task's time."""
    from threadpoolctl import threadpool_limits

    from twostep.support_effect import simulate

    try:
        simulate(DEFAULT_SCENARIO.with_values(tiny))
    except ImportError:
        raise  # a fault of this node
    except Exception:
        pass  # the task will meet the same fault, and report it as its own
    threadpool_limits(1)  # the reserved CPUs are for the chains
