"""Where a panel's cells lie along a figure's horizontal axis."""

from dataclasses import dataclass

import numpy as np

from tracking.analysis.learning import Curve
from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, is_number, listing, true_key, value_words
from tracking.plan import Panel
from twostep.arrays import Array


@dataclass(frozen=True)
class Axis:
    """One position for each cell, in the panel's order."""

    label: str
    positions: Array
    categories: list[str] | None = None
    """Set where the cells are not points on a scale."""
    log: bool = False
    truth: float | None = None
    """Where a belief is right, if that is within the axis."""


def panel_axis(results: Results, panel: Panel) -> Axis:
    columns = [results.values(panel, key) for key in panel.keys]
    label = capitalised(listing(results.words[key] for key in panel.keys))
    if len(columns) != 1 or not all(map(is_number, columns[0])) or len(set(columns[0])) < 2:
        names = cell_labels(results, panel)
        return Axis(label, np.arange(len(panel.cells), dtype=float), names)

    values, key = np.array(columns[0], dtype=float), true_key(panel.keys[0])
    truth = results.values(panel, key)[0] if key else None
    is_within = is_number(truth) and values.min() <= truth <= values.max()
    return Axis(label, values, log=_suits_log_scale(values), truth=truth if is_within else None)


def learning_axis(curve: Curve) -> Axis:
    patients = np.array(curve.patients, dtype=float)
    return Axis("Patients already treated", patients, log=_suits_log_scale(1 + patients))


def cell_labels(results: Results, panel: Panel) -> list[str]:
    cells = zip(*(results.values(panel, key) for key in panel.keys), strict=True)
    return [", ".join(map(value_words, cell)) for cell in cells] or ["base scenario"]


def _suits_log_scale(values: Array) -> bool:
    ordered = np.unique(values)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    even, logarithmic = (np.diff(v).max() / np.ptp(v) for v in (ordered, np.log(ordered)))
    return bool(logarithmic < even)
