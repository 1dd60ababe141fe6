"""python -m benchmarks [PART ...] prints a table, and exits 1 if a target is missed.

Stores and reports are left in build/bench.
"""

import os
import platform
import shutil
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # the bare loop calls MLflow directly
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
for _variable in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
    os.environ.pop(_variable, None)

from benchmarks import (  # noqa: E402
    audits,
    engines,
    fitted_patients,
    obvious_way,
    simulation,
    small_studies,
    storing,
    tables,
    whole_sweeps,
)
from benchmarks.measure import Row  # noqa: E402

PARTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    "engines": lambda _: engines.against_the_recipe(),
    "growth": lambda _: engines.growth(),
    "simulation": lambda _: simulation.against_its_targets(),
    "law": fitted_patients.against_the_release,
    "history": fitted_patients.with_a_history,
    "nuts": lambda folder: whole_sweeps.paper_sweep("nuts", folder),
    "exact": lambda folder: whole_sweeps.paper_sweep("exact", folder),
    "cpus": whole_sweeps.cpus_per_task,
    "storing": storing.saturation,
    "driver": storing.cluster_scale,
    "small": small_studies.quickstart,
    "estimates": small_studies.estimates,
    "tables": tables.growth,
    "audits": audits.whole,
    "set-aside": audits.set_aside,
    "obvious": obvious_way.comparison,
    "scale": whole_sweeps.scale,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - PARTS.keys():
        sys.exit(f"No part is named {unknown.pop()!r}. Use: {', '.join(PARTS)}.")
    print(f"{os.cpu_count()} CPUs, Python {platform.python_version()}, PyMC {version('pymc')}\n")
    print("| Measure | Result | Target |\n|---|---|---|", flush=True)
    missed = False
    for name in names or [name for name in PARTS if name != "scale"]:
        folder = Path("build/bench", name).absolute()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for row in PARTS[name](folder):
            print(row, flush=True)
            missed |= row.missed
    return int(missed)


sys.exit(main(sys.argv[1:]))
