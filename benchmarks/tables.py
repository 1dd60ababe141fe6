"""What reading and fitting a table cost, against a smaller or a narrower one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sweeps
from benchmarks.measure import Row, cost_of_each

_ROWS = 100_000


def growth(folder: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    weight, treated = rng.normal(80, 10, _ROWS), rng.integers(2, size=_ROWS)
    used = pd.DataFrame({"weight": weight, "A": treated, "Y": rng.normal(weight + treated)})
    unused = pd.DataFrame(rng.integers(100, size=(_ROWS, 147)))
    tables = {"short": used[: _ROWS // 10], "long": used, "wide": used.join(unused)}
    for name, table in tables.items():
        table.round(2).to_csv(folder / name, index=False)

    def fit(name: str) -> None:
        sweeps.fit(folder / name, "A", "Y", "weight")

    def plan(name: str) -> None:
        sweeps.plan({"patients": {"file": folder / name, "columns": "weight"}})

    fit("short")  # imports
    short, long = cost_of_each(fit, ["short"] * 10), cost_of_each(fit, ["long"] * 3)
    yield Row("`fit` on 100,000 rows / on 10,000", long.cpu / short.cpu, "×", at_most=12)
    narrow, wide = (cost_of_each(plan, [name] * 2) for name in ("long", "wide"))
    yield Row("Patients from one of 150 columns / of 3", wide.cpu / narrow.cpu, "×")
