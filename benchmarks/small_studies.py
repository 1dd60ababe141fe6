"""The quickstart, which is mostly start-up and report, beside release 0.1."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

from benchmarks.measure import Row, watch
from tests.support.release import unpack_release
from tracking.environment import environment

_ROOT = Path(__file__).parents[1]


def against_the_release(folder: Path) -> Iterator[Row]:
    release = unpack_release(folder / "release")

    def seconds(source: Path, engine: str, *more: str) -> float:
        with environment({"PYTHONPATH": str(source)}):
            words = ("run", "quickstart", f"--set=inference.engine={engine}", *more)
            return watch(*words, cwd=Path(mkdtemp(dir=folder))).cost.wall

    for source in (release, _ROOT):
        seconds(source, "nuts", "--set=patients=1")  # fills the caches
    for engine in ("nuts", "exact"):
        pairs = [(seconds(release, engine), seconds(_ROOT, engine)) for _ in range(2)]
        yield Row(f"`run quickstart` with `{engine}`", median(now for _, now in pairs), "s")
        ratio = median(now / then for then, now in pairs)
        yield Row("That / the same with release 0.1", ratio, at_most=2 / 3)
