"""The quickstart, which is mostly start-up and report."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

from benchmarks.measure import Row, watch


def quickstart(folder: Path) -> Iterator[Row]:
    def seconds(engine: str, *more: str) -> float:
        words = ("run", "quickstart", f"--set=inference.engine={engine}", *more)
        return watch(*words, cwd=Path(mkdtemp(dir=folder))).cost.wall

    seconds("nuts", "--set=patients=1")  # fills the caches
    for engine in ("nuts", "exact"):
        yield Row(
            f"`run quickstart` with `{engine}`", median(seconds(engine) for _ in range(3)), "s"
        )
