"""Small studies, which are largely start-up and report."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

import sweeps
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


def estimates(folder: Path) -> Iterator[Row]:
    for preset in ("quickstart", "ward", "trees", "experience", "exposure"):
        here = Path(mkdtemp(dir=folder))
        expected = sweeps.dry_run(preset, tracking_uri=f"sqlite:///{here}/mlflow.db")
        ratio = watch("run", preset, cwd=here).cost.wall / expected.estimated_seconds
        yield Row(f"`run {preset}` / its `--dry-run` estimate", ratio, at_least=0.5, at_most=2)
