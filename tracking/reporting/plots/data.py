"""The numbers behind each figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tracking.analysis.cell_summary import is_wrong_either_way, measures_disagree
from tracking.analysis.table import Results
from tracking.analysis.wording import cell_words, is_number
from tracking.plan import Panel
from tracking.reporting.plots.axis import Axis
from twostep.arrays import Array

_ENDS = ("", "_low", "_high")


@dataclass(frozen=True)
class HarmMap:
    """Arrays are shaped (rows, columns), with NaN where no cell has a result."""

    title: str
    columns: list[Any]
    rows: list[Any]
    benefit: Array
    unconverged: Array
    incomplete: Array
    close_calls: Array
    disputed: Array
    stuck: Array


def figure_data(results: Results, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary, with a line and a band for each quantity and arm, as in `cate_with_low`."""
    is_close = (summary["cate_mean"] - summary["cate_true"]).abs() <= summary["cate_sd"]
    added = {
        "incomplete": summary["failed"] + summary["pending"] + summary["undefined"],
        "disputed": measures_disagree(summary),
        "stuck": is_wrong_either_way(summary),
        "threshold": [each.rule.sign * each.rule.threshold for each in results.cells],
        "within_one_sd": is_close
        & np.array([each.world.same_effect_for_all for each in results.cells]),
    }
    cells = results.table.groupby(["panel", "cell"], sort=False)
    for arm, belief in (("without", "prior_cate"), ("with", "cate")):
        mean, sd, outcomes = summary[f"{belief}_mean"], summary[f"{belief}_sd"], f"outcome_{arm}"
        added |= {
            f"cate_{arm}": mean,
            f"cate_{arm}_low": mean - sd,
            f"cate_{arm}_high": mean + sd,
            outcomes: cells[outcomes].mean().to_numpy(),
            f"{outcomes}_low": cells[outcomes].quantile(0.25).to_numpy(),
            f"{outcomes}_high": cells[outcomes].quantile(0.75).to_numpy(),
        }
    return summary.assign(**added)


def shared_range(data: pd.DataFrame, quantity: str) -> tuple[float, float]:
    """One scale for the "cate" or the "outcome" of every panel, with room below for marks."""
    columns = [f"{quantity}_{arm}{end}" for arm in ("without", "with") for end in _ENDS]
    numbers = data[[*columns, "cate_true", "threshold"] if quantity == "cate" else columns]
    finite = numbers.to_numpy()[np.isfinite(numbers.to_numpy())]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    return low - 0.12 * span, high + 0.05 * span


def cell_data(data: pd.DataFrame, panel: Panel, axis: Axis) -> pd.DataFrame:
    """The panel's rows of `figure_data`, in the order of the axis."""
    cells = data[data["panel"] == panel.name].assign(position=axis.positions)
    return cells.sort_values("position", kind="stable")


def harm_maps(results: Results, data: pd.DataFrame, panel: Panel) -> list[HarmMap]:
    """The first two keys span a map; each setting of the others gets one."""
    across, up, *others = (results.values(panel, key) for key in panel.keys)
    columns, rows = _levels(across), _levels(up)
    layers = ["benefit", "unconverged", "incomplete", "close_calls", "disputed", "stuck"]
    numbers = data.loc[data["panel"] == panel.name, layers].to_numpy(float).T
    facets: dict[tuple[Any, ...], Array] = {}
    for index, (column, row) in enumerate(zip(across, up, strict=True)):
        facet = tuple(values[index] for values in others)
        if facet not in facets:
            facets[facet] = np.full((len(numbers), len(rows), len(columns)), np.nan)
        facets[facet][:, rows[row], columns[column]] = numbers[:, index]
    return [
        HarmMap(
            cell_words(results, dict(zip(panel.keys[2:], facet, strict=True))) if facet else "",
            list(columns),
            list(rows),
            *grids,
        )
        for facet, grids in facets.items()
    ]


def grid_fill(results: Results, panel: Panel) -> float:
    """The share of its keys' full grid that the panel holds."""
    size = 1
    for key in panel.keys:
        size *= len(set(results.values(panel, key)))
    return len(panel.cells) / size


def _levels(values: list[Any]) -> dict[Any, int]:
    distinct = list(dict.fromkeys(values))
    ordered = sorted(distinct) if all(map(is_number, distinct)) else distinct
    return {value: place for place, value in enumerate(ordered)}
