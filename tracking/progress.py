"""How far a sweep has come."""

from dataclasses import dataclass

COUNTS = ("planned", "done", "failed", "unconverged", "pending")


@dataclass(frozen=True)
class FailureGroup:
    """Tasks that failed in the same way, with one example."""

    cause: str
    count: int
    error: str
    nodes: tuple[str, ...]
    run_id: str
    reproduce: str
    """A command that runs the example without Ray or MLflow."""
    earlier_result_kept: bool = False
    """What failed were repeats of unconverged or outdated tasks, which still count as done."""


@dataclass(frozen=True, kw_only=True)
class Status:
    """Counts of distinct tasks: planned = done + failed + pending. Unconverged ones are done."""

    name: str
    planned: int
    done: int = 0
    failed: int = 0
    unconverged: int = 0
    outdated: int = 0
    """Done by an earlier `simulation` engine, which could be wrong without flagging it."""
    pending: int
    rows: int
    """Rows of the table. A task that serves two panels has a row in each."""
    failures: tuple[FailureGroup, ...] = ()

    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in COUNTS}
