"""A program that runs a private Ray, prints its address, and ends it when standard input ends.

That comes however the driver ends. As a process of its own, it starts while the driver opens the
store, and may set Ray up in ways that the driver's program should not inherit.
"""

import os
import shutil
import signal
import sys
import threading
from contextlib import suppress

import psutil


def _start(folder: str) -> str:
    import ray
    from joblib import cpu_count

    _leave_out_what_is_unused()
    ray.init(
        "local",
        num_cpus=cpu_count(),  # it knows containers' limits, also below 1, and Slurm's CPU sets
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=100 * 2**20,  # results are a few hundred bytes each
        _temp_dir=folder,
        _skip_env_hook=True,
        # With no dashboard, nothing would read these reports.
        _system_config={"enable_metrics_collection": False, "task_events_report_interval_ms": 0},
    )
    return str(ray.get_runtime_context().gcs_address)


def _leave_out_what_is_unused() -> None:
    """Each of these costs a second or two of CPU. If Ray renames one, it merely starts again."""
    with suppress(ImportError, AttributeError):
        from ray._private import node, utils

        for name in ("start_api_server", "start_monitor", "start_log_monitor"):
            setattr(node.Node, name, lambda *_, **__: None)
        vars(utils)["get_dashboard_dependency_error"] = lambda: ImportError("a minimal agent")


def _end_with_the_driver(folder: str) -> None:
    """Ray's own shutdown takes seconds, and returns while workers are alive."""
    os.read(sys.stdin.fileno(), 1)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)  # this process, and whatever it has started meanwhile


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "w") as _driver:
        os.dup2(2, 1)  # Ray's processes must not hold the driver's pipe
        threading.Thread(target=_end_with_the_driver, args=sys.argv[1:]).start()
        try:
            print(_start(sys.argv[1]), file=_driver)
        except Exception as _error:  # the driver reads the last line of the log
            print(f"\n{type(_error).__name__}:", *str(_error).split(), flush=True)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the driver gets it too, and saves first
    threading.Event().wait()
