"""Sweeps: from a spec to a plan, to tasks on Ray, to runs in MLflow."""

from typing import TYPE_CHECKING

from twostep.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from sweeps.boundaries import boundary
    from sweeps.driver import Outcome, rerun, run
    from sweeps.options import RunOptions
    from sweeps.preview import dry_run
    from sweeps.spec.document import SpecError
    from sweeps.spec.planning import plan

__all__ = ["Outcome", "RunOptions", "SpecError", "boundary", "dry_run", "plan", "rerun", "run"]

__getattr__ = lazy_exports(
    __name__,
    {
        "Outcome": "driver",
        "RunOptions": "options",
        "SpecError": "spec.document",
        "boundary": "boundaries",
        "dry_run": "preview",
        "plan": "spec.planning",
        "rerun": "driver",
        "run": "driver",
    },
)
