"""The numbers behind each figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tracking.analysis.table import Results
from tracking.analysis.wording import cell_words, is_number
from tracking.plan import Panel
from tracking.reporting.plots.axis import Axis
from twostep.arrays import Array

_QUANTILES = {"least": 0, "lower": 0.25, "upper": 0.75, "most": 1}


@dataclass(frozen=True)
class HarmMap:
    """Arrays are shaped (rows, columns), with NaN where no cell has a result."""

    title: str
    columns: list[Any]
    rows: list[Any]
    support_effect: Array
    unconverged: Array
    incomplete: Array
    close_calls: Array


def cell_data(results: Results, summary: pd.DataFrame, panel: Panel, axis: Axis) -> pd.DataFrame:
    """The panel's cell summaries in the order of the axis."""
    cells = _panel_cells(summary, panel)
    return cells.assign(
        position=axis.positions,
        threshold=results.values(panel, "decision.threshold"),
        within_one_sd=(cells["cate_mean"] - cells["cate_true"]).abs() <= cells["cate_sd"],
    ).sort_values("position", kind="stable")


def outcome_data(results: Results, panel: Panel, axis: Axis) -> dict[str, pd.DataFrame]:
    """The mean, quartiles and range of the patients' outcomes, without and with support."""
    cells = results.table[results.table["panel"] == panel.name].groupby("cell")
    return {
        arm: pd.DataFrame(
            {"mean": cells[f"outcome_{arm}"].mean(), "position": axis.positions}
            | {name: cells[f"outcome_{arm}"].quantile(q) for name, q in _QUANTILES.items()}
        ).sort_values("position", kind="stable")
        for arm in ("without", "with")
    }


def harm_maps(results: Results, summary: pd.DataFrame, panel: Panel) -> list[HarmMap]:
    """The first two keys span a map; each setting of the others gets one."""
    across, up, *others = (results.values(panel, key) for key in panel.keys)
    columns, rows = _levels(across), _levels(up)
    layers = ["support_effect", "unconverged", "incomplete", "close_calls"]
    numbers = _panel_cells(summary, panel)[layers].to_numpy(float).T
    facets: dict[tuple[Any, ...], Array] = {}
    for index, (column, row) in enumerate(zip(across, up, strict=True)):
        facet = tuple(values[index] for values in others)
        if facet not in facets:
            facets[facet] = np.full((len(numbers), len(rows), len(columns)), np.nan)
        facets[facet][:, rows[row], columns[column]] = numbers[:, index]
    return [
        HarmMap(
            cell_words(dict(zip(panel.keys[2:], facet, strict=True))) if facet else "",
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


def _panel_cells(summary: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    cells = summary[summary["panel"] == panel.name].reset_index(drop=True)
    return cells.assign(incomplete=cells["failed"] + cells["pending"])


def _levels(values: list[Any]) -> dict[Any, int]:
    distinct = list(dict.fromkeys(values))
    ordered = sorted(distinct) if all(map(is_number, distinct)) else distinct
    return {value: place for place, value in enumerate(ordered)}
