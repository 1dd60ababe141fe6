"""What commands print. Users' text is printed as it is, never as markup."""

import json
from collections.abc import Sequence
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweeps.options import command_for
from tracking.progress import Status

if TYPE_CHECKING:
    from sweeps.driver import Outcome
    from tracking.reporting.sweep_report import Report

_MOST_CAVEATS = 5


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False, default=_plain))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """The first column is text, and the others are aligned to the right."""
    cells = [[f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


def print_status(status: Status, where: list[str]) -> None:
    """`where` holds the flags that lead another command to the same store."""
    print(f"{status.name}: " + ", ".join(f"{n:,} {name}" for name, n in status.counts().items()))
    for group in status.failures:
        nodes = ", ".join(group.nodes[:3]) + " and more" * (len(group.nodes) > 3)
        again = "repeat(s)" if status.outdated else "harder attempt(s)"
        what = f"{again} failed" if group.earlier_result_kept else "failed"
        print(f"\n{group.count:,} {what} ({group.cause}) on {nodes}: {group.error}")
        print(f"  Traceback: tag twostep.traceback of run {group.run_id}")
        print(f"  Reproduce: {group.reproduce}")
    if status.failed or status.pending:
        print(f"To run the rest: {command_for('rerun', status.name, where)}")
    if status.unconverged:
        retry = command_for("rerun", status.name, [*where, "--unconverged"])
        print(f"To retry the unconverged: {retry}")
    if status.outdated:
        print(
            f"{status.outdated:,} outdated: an earlier simulation engine could be wrong unflagged."
        )
        print(f"To repeat them: {command_for('rerun', status.name, [*where, '--outdated'])}")


def print_report(status: Status, told: "Outcome | Report", index: Path, where: list[str]) -> None:
    caveats = told.caveats
    print_status(status, where)
    print()
    for panel, finding in told.findings.items():
        print(f"{panel}: {finding}")
    for caveat in caveats[:_MOST_CAVEATS]:
        print(f"Note: {caveat}")
    if len(caveats) > _MOST_CAVEATS:
        print(f"Note: the report has {len(caveats) - _MOST_CAVEATS} more caveats.")
    if told.advice:
        print("", *told.advice, sep="\n")
    print(f"\nReport: {index}")
    print(f"Browse the runs: {command_for('ui', status.name, where)}")


def _plain(value: Any) -> Any:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)
