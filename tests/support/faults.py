import json
import os
from pathlib import Path

ALWAYS = 10**6


class Faults:
    """Plants faults in the workers of a Ray that is started with `environment`."""

    def __init__(self, folder):
        self.folder = folder
        hooks = Path(__file__).parent / "worker_faults"
        paths = os.pathsep.join(filter(None, [str(hooks), os.environ.get("PYTHONPATH")]))
        self.environment = {"PYTHONPATH": paths, "WORKER_FAULTS": str(folder)}
        self.clear()

    def plant(self, patient, action, times=ALWAYS):
        faults = json.loads((self.folder / "faults.json").read_text())
        self._write(faults | {str(patient): {"action": action, "times": times}})

    def clear(self):
        self._write({})
        for file in self.folder.glob("tries-*"):
            file.unlink()

    def tries(self, patient):
        file = self.folder / f"tries-{patient}"
        return file.stat().st_size if file.exists() else 0

    def _write(self, faults):
        (self.folder / "draft").write_text(json.dumps(faults))
        (self.folder / "draft").replace(self.folder / "faults.json")
