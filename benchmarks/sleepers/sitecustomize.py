"""With this folder on PYTHONPATH, Ray's workers sleep in place of simulating."""

import json
import os
import sys
import time
from types import SimpleNamespace

if any(word.endswith("default_worker.py") for word in sys.orig_argv):
    import twostep
    from sweeps.execution import worker

    _TASK = json.loads(os.environ["SLEEPING_TASK"])

    def _sleep(*_: object, **__: object) -> SimpleNamespace:
        time.sleep(_TASK["seconds"])
        return SimpleNamespace(metrics=lambda: _TASK)

    twostep.simulate, worker._warm_up = _sleep, lambda *_: None
