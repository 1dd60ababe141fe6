"""The tables of a report, as text."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from tracking.analysis.table import Results
from tracking.analysis.wording import amount_words, capitalised, share_words, value_words
from tracking.plan import Panel

MOST_ROWS = 2000

_COUNT = "{:,.0f}".format
# A heading, the field and the statistic that it shows, and its format.
_HEALTH: tuple[tuple[str, str, Any, Callable[[float], str]], ...] = (
    ("Results", "converged", "count", _COUNT),
    ("Unconverged", "converged", lambda converged: (~converged).sum(), _COUNT),
    ("Doses in doubt", "close_call", "sum", _COUNT),
    ("Needed another attempt", "attempts", lambda attempts: (attempts > 1).sum(), _COUNT),
    ("Failed the cross-check", "disagrees_with_exact", "sum", _COUNT),
    ("Worst R-hat", "r_hat_max", "max", "{:.4f}".format),
    ("Least bulk ESS", "ess_bulk_min", "min", _COUNT),
    ("Most divergences", "divergences", "max", _COUNT),
    ("Median fits", "fits", "median", _COUNT),
    ("Most fits", "fits", "max", _COUNT),
    ("Fewest effective draws", "effective_draws", "min", _COUNT),
    ("Largest error of a CATE", "cate_mcse", "max", "{:.2g}".format),
)


def cell_rows(results: Results, cells: pd.DataFrame, panel: Panel) -> list[dict[str, str]]:
    """A row for each of the panel's first cells."""
    gaps = {"In doubt": cells["flagged"], "Failed or missing": cells["failed"] + cells["pending"]}
    shown = {heading: counts.tolist() for heading, counts in gaps.items() if counts.any()}
    settings = {capitalised(results.words[key]): results.values(panel, key) for key in panel.keys}
    return [
        {heading: value_words(values[place]) for heading, values in settings.items()}
        | {
            "Patients": f"{row['done']:,}",
            "Helped": share_words(row["share_helped"]),
            "Harmed": share_words(row["share_harmed"]),
            f"Mean change in {results.outcome}": amount_words(row["support_effect"]),
            "Its 95% interval": _range_words(row),
            "Net benefit": amount_words(row["net_benefit"]),
            "Overtreated": _without_and_with(row, "share_overtreated"),
            "Undertreated": _without_and_with(row, "share_undertreated"),
        }
        | {heading: f"{counts[place]:,}" for heading, counts in shown.items()}
        for place, row in enumerate(cells.head(MOST_ROWS).to_dict("records"))
    ]


def health_rows(results: Results) -> list[dict[str, str]]:
    """For each panel, the diagnostics that any of the sweep's results has."""
    panels = results.table.groupby("panel", sort=False)
    columns = {
        heading: [
            "–" if pd.isna(number) else text(number) for number in panels[field].agg(statistic)
        ]
        for heading, field, statistic, text in _HEALTH
        if results.table[field].notna().any()
    }
    return [
        {"Panel": panel.name} | {heading: texts[place] for heading, texts in columns.items()}
        for place, panel in enumerate(results.plan.panels)
    ]


def _without_and_with(row: dict[str, Any], share: str) -> str:
    return f"{share_words(row[f'{share}_without'])} → {share_words(row[share])}"


def _range_words(row: dict[str, Any]) -> str:
    low, high = row["support_effect_low"], row["support_effect_high"]
    return "–" if pd.isna(low) else f"{amount_words(low)} to {amount_words(high)}"
