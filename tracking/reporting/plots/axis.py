"""Where a panel's cells lie along a figure's horizontal axis."""

from dataclasses import dataclass

import numpy as np

from tracking.analysis.table import Results
from tracking.analysis.wording import capitalised, is_number, key_words, listing, value_words
from tracking.plan import Panel
from twostep.arrays import Array

_POPULATION_SD = {
    "agent.mu_a.mean": ("world.mu_a", "world.sigma_a"),
    "agent.mu_x.mean": ("world.mu_x", "world.sigma_x"),
    "agent.mu_y.mean": ("world.mu_y", "world.sigma_y"),
}


@dataclass(frozen=True)
class Axis:
    """One position for each cell, in the panel's order."""

    label: str
    positions: Array
    categories: list[str] | None = None
    """Set where the cells are not points on a scale."""
    log: bool = False
    stated: tuple[str, float, float] | None = None
    """For positions in population sds: the label, truth and sd that give the spec's values."""


def panel_axis(results: Results, panel: Panel, *, standardise: bool = True) -> Axis:
    columns = [results.values(panel, key) for key in panel.keys]
    label = capitalised(listing(map(key_words, panel.keys)))
    if len(columns) != 1 or not all(map(is_number, columns[0])) or len(set(columns[0])) < 2:
        names = [", ".join(map(value_words, cell)) for cell in zip(*columns, strict=True)]
        return Axis(label, np.arange(len(panel.cells), dtype=float), names or ["base scenario"])

    values = np.array(columns[0], dtype=float)
    if standardise and panel.keys[0] in _POPULATION_SD:
        truth, sd = (results.values(panel, key)[0] for key in _POPULATION_SD[panel.keys[0]])
        if is_number(truth) and is_number(sd) and sd > 0:
            error = f"Error in the {key_words(panel.keys[0])} (population sds)"
            return Axis(error, (values - truth) / sd, stated=(label, truth, sd))
    return Axis(label, values, log=_suits_log_scale(values))


def _suits_log_scale(values: Array) -> bool:
    ordered = np.unique(values)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    even, logarithmic = (np.diff(v).max() / np.ptp(v) for v in (ordered, np.log(ordered)))
    return bool(logarithmic < even)
