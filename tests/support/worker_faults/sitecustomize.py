"""With this folder on PYTHONPATH, simulations in Ray's workers fail as `faults.json` says."""

import json
import os
import signal
import sys
import time
from importlib.machinery import PathFinder
from pathlib import Path


def misbehave(action):
    if action == "raise":
        raise ArithmeticError("planted fault")
    if action == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "swell":
        ballast = [b"x" * 2**26 for _ in range(64)]  # noqa: F841
    time.sleep(0.25 if action == "dawdle" else 3600)


def with_faults(simulate):
    def faulty(scenario, **arguments):
        folder, patient = Path(os.environ["WORKER_FAULTS"]), arguments.get("patient")
        faults = json.loads((folder / "faults.json").read_text()) if patient is not None else {}
        if fault := faults.get(str(patient), faults.get("all")):
            with (folder / f"tries-{patient}").open("a") as tries:
                tries.write(".")
                count = tries.tell()
            if count <= fault["times"]:
                misbehave(fault["action"])
        return simulate(scenario, **arguments)

    return faulty


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name not in ("twostep.support_effect", "twostep.version"):
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_patch(module):
            execute(module)
            if name == "twostep.version":
                module.__version__ = os.environ.get("PRETENDED_VERSION", module.__version__)
            else:
                module.simulate = with_faults(module.simulate)

        spec.loader.exec_module = execute_and_patch
        return spec


sys.meta_path.insert(0, Finder)
