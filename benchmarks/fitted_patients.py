"""The CPU for one patient in two worlds fitted to NHEFS, with and without a history."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import twostep
from benchmarks.measure import Row

_ROOT = Path(__file__).parents[1]
_RELEASE = "b4d769c"  # the last whose engine simulated a thousand training sets for each patient
_PATIENTS, _RELEASE_PATIENTS, _LONG_HISTORY_PATIENTS = 30, 6, 4
_MISTAKE = {"agent.mean_wt82_71_untreated.mean": 8.7}
_IN_RELEASE = """
import json, sys, time, twostep
scenario = twostep.Scenario().with_values(json.load(sys.stdin))
twostep.simulate(twostep.Scenario().with_values({"inference.engine": "simulation"}))
started = time.process_time()
for patient in range(int(sys.argv[1])):
    twostep.simulate(scenario, patient=patient)
print((time.process_time() - started) / int(sys.argv[1]))
"""


def against_the_release(folder: Path) -> Iterator[Row]:
    """Imports do not count. What a worker keeps between patients does, once."""
    archive = subprocess.check_output(["git", "archive", _RELEASE, "twostep"], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    _warm_up()
    for name, least in (("weight", 20), ("death", 8)):
        spec = _spec(name)
        before = subprocess.check_output(
            [sys.executable, "-c", _IN_RELEASE, str(_RELEASE_PATIENTS)],
            input=json.dumps(spec).encode(),
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder), "TWOSTEP_THREADS": "1"},
        )
        larger = {"predictor.n": 10 * spec["predictor"]["n"]}
        (now, results), (at_larger, more) = _timed(spec, [{}, larger], _PATIENTS)
        yield Row(f"NHEFS {name}: CPU for a patient", 1000 * now, "ms")
        yield Row(f"NHEFS {name}: that of {_RELEASE} / that", float(before) / now, at_least=least)
        yield Row(f"NHEFS {name}: CPU at ten times n / that", at_larger / now, at_most=5)
        unconverged = sum(not result.converged for result in [*results, *more])
        yield Row(f"NHEFS {name}: unconverged", unconverged, at_most=0)
        yield Row(f"NHEFS {name}: close calls", sum(result.close_call for result in results))


def with_a_history(_: Path) -> Iterator[Row]:
    _warm_up()
    spec = _spec("weight") | _MISTAKE
    short, long = (
        [{"history": {"patients": count, "outcomes": seen}} for seen in (False, True)]
        for count in (100, 1000)
    )
    (none, first), *hundred = _timed(spec, [{}, *short], _PATIENTS)
    thousand = _timed(spec, long, _LONG_HISTORY_PATIENTS)
    for (cpu, results), (more, _), words, most in zip(
        hundred, thousand, ("unseen", "seen"), (3, 30), strict=True
    ):
        yield Row(f"100 earlier patients, outcomes {words}: CPU / none's", cpu / none, at_most=most)
        yield Row(f"1,000, outcomes {words}: CPU / 100's", more / cpu, at_most=12)
        yield Row(f"100, outcomes {words}: unconverged", sum(not r.converged for r in results))
    before, after = (statistics.mean(r.cate_mean for r in each) for each in (first, hundred[0][1]))
    yield Row("The believed effect with no history", before)
    yield Row("Minus that after 100 patients, outcomes unseen", -after)


def _spec(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((_ROOT / f"tests/reference/nhefs_{name}.yaml").read_text()))


def _warm_up() -> None:
    twostep.simulate(twostep.Scenario().with_values({"inference.engine": "simulation"}))


def _timed(
    spec: dict[str, Any], changes: list[dict[str, Any]], patients: int
) -> list[tuple[float, list[twostep.Result]]]:
    """Each scenario's mean CPU and its results. They take turns, as the machine's speed drifts."""
    scenarios = [twostep.Scenario().with_values(spec).with_values(each) for each in changes]
    seconds, results = [0.0] * len(changes), [list[twostep.Result]() for _ in changes]
    for patient in range(patients):
        for index, scenario in enumerate(scenarios):
            started = time.process_time()
            results[index].append(twostep.simulate(scenario, patient=patient))
            seconds[index] += (time.process_time() - started) / patients
    return list(zip(seconds, results, strict=True))
