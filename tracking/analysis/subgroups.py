"""Who is helped and who harmed: a panel's patients in groups along each covariate."""

from typing import NamedTuple

import numpy as np

from tracking.analysis.cell_summary import benefit
from tracking.analysis.table import Results
from tracking.analysis.wording import amount_words
from tracking.plan import Panel
from twostep.arrays import Array

_MOST_LEVELS = 6
_GROUPS = 4


class Subgroup(NamedTuple):
    """The arrays have a share for each cell, and NaN where the group has no result."""

    covariate: str
    label: str
    patients: int
    """The most that any cell has."""
    helped: Array
    harmed: Array


def subgroups(results: Results, panel: Panel, covariates: list[str]) -> list[Subgroup]:
    """A covariate with few values has a group for each, and any other is cut at its quartiles."""
    inside = (results.table["panel"] == panel.name).to_numpy()
    shape = (len(panel.cells), results.plan.patient_count)
    gain = benefit(results).to_numpy()[inside].reshape(shape)
    found, labels = [], results.plan.labels
    worlds = (results.resolved(cell).world for cell in panel.cells)
    variables = {c: v for w in worlds for c, v in zip(w.columns, w.covariates, strict=True)}
    for covariate in covariates:
        x = results.table[covariate].to_numpy()[inside].reshape(shape)
        known = ~np.isnan(x + gain)
        if not known.any():
            continue
        name = variables[covariate]
        title, words = labels.title(name) if name in labels else covariate, labels[name].levels
        if len(np.unique(x[known])) <= max(_MOST_LEVELS, len(words)):
            cuts = np.unique(x[known])
        else:
            cuts = np.quantile(x[known], np.linspace(0, 1, _GROUPS + 1)[1:], method="lower")
        groups = np.searchsorted(cuts, x)
        for group in np.unique(groups[known]):
            members = known & (groups == group)
            ends = (words.get(v) or amount_words(v) for v in (x[members].min(), x[members].max()))
            counts = members.sum(axis=1)
            helped, harmed = (
                (members & moved).sum(axis=1) / np.where(counts, counts, np.nan)
                for moved in (gain > 0, gain < 0)
            )
            label = " to ".join(dict.fromkeys(ends))
            found.append(Subgroup(title, label, int(counts.max()), helped, harmed))
    return found


def covariates_of(results: Results, panel: Panel) -> list[str]:
    return list(
        dict.fromkeys(name for c in panel.cells for name in results.resolved(c).world.columns)
    )
