"""python -m benchmarks.published_rows FILE: both engines against the authors' own results.

FILE has the columns key, value, x, prediction, cate_mean, cate_sd and r_hat_max, taken from
results/wide_results.csv in thelogicalgrammar/CapturingUsersPredictionModels (MIT licence,
© 2025 Fausto Carcassi).
"""

import csv
import sys
from pathlib import Path

import twostep


def main(path: Path) -> int:
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if float(row["r_hat_max"]) <= 1.01]
    worst = {}
    for engine in ("nuts", "exact"):
        shares = []
        for row in rows:
            values = {row["key"]: float(row["value"]), "inference.engine": engine}
            scenario = twostep.Scenario().with_values(values)
            result = twostep.simulate(scenario, float(row["x"]), float(row["prediction"]))
            allowed = 0.03 + 0.2 * float(row["cate_sd"])
            shares.append(abs(result.cate_mean - float(row["cate_mean"])) / allowed)
        worst[engine] = max(shares)
        print(f"{engine}: {len(rows)} rows; the worst uses {worst[engine]:.0%} of 0.03 + 0.2 sd")
    return int(max(worst.values()) > 1)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
