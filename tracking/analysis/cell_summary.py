"""What each cell says about support, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tracking.analysis.intervals import LEVEL, mean_interval, plausible_limit, share_interval
from tracking.analysis.table import Results
from twostep.arrays import Array
from twostep.support_effect import majority_verdict

_COUNTS = ["done", "failed", "pending", "unconverged", "close_calls"]
_MEANS = ["support_effect", "cate_true", "prior_cate_mean", "prior_cate_sd", "cate_mean"]


def summarise_cells(results: Results) -> pd.DataFrame:
    """A row for each panel and cell. Unconverged results count, and are counted."""
    table = results.table
    done, gain = table["status"] == "done", benefit(results)
    miss = table["cate_mean"] - table["cate_true"]
    reach = ndtri(0.5 + LEVEL / 2) * table["cate_sd"] + 1e-12
    shares = {
        "share_helped": _where_known(gain > 0, gain),
        "share_harmed": _where_known(gain < 0, gain),
        "share_best": _agree(table["dose_with"], table["dose_best"]),
        "share_best_without": _agree(table["dose_without"], table["dose_best"]),
        "cate_coverage": _where_known(miss.abs() <= reach, miss + reach),
    }
    rows = table[["panel", "cell", *results.swept_keys, *_MEANS]].assign(
        done=done,
        failed=table["status"] == "failed",
        pending=table["status"] == "pending",
        unconverged=done & ~table["converged"].fillna(False).astype(bool),
        close_calls=table["close_call"].fillna(False).astype(bool),
        undefined=done & (gain + miss).isna(),
        cate_bias=miss,
        cate_variance=table["cate_sd"] ** 2,
        prior_cate_variance=table["prior_cate_sd"] ** 2,
        benefit=gain,
        **shares,
    )
    rows["flagged"] = rows["unconverged"] | rows["close_calls"] | rows["undefined"]
    cells = rows.groupby(["panel", "cell"], sort=False)
    means = cells[[*_MEANS, "cate_bias"]].mean()
    summary = pd.concat([cells[results.swept_keys].first(), cells[_COUNTS].sum(), means], axis=1)
    for belief in ("prior_cate", "cate"):  # the patients' beliefs, pooled as a mixture
        between = cells[f"{belief}_mean"].var(ddof=0)
        summary[f"{belief}_sd"] = np.sqrt(cells[f"{belief}_variance"].mean() + between)
    summary["cate_bias_se"] = cells["cate_bias"].sem()
    summary["support_effect_se"] = cells["support_effect"].sem()
    for name in shares:
        summary[name] = cells[name].mean()
        interval = share_interval(cells[name].sum(), cells[name].count())
        summary[f"{name}_low"], summary[f"{name}_high"] = interval
    summary["support_effect_low"], summary["support_effect_high"] = _effect_interval(results)
    summary["verdict"] = [
        None if np.isnan(helped) else majority_verdict(helped, harmed)
        for helped, harmed in zip(summary["share_helped"], summary["share_harmed"], strict=True)
    ]
    summary["benefit"] = cells["benefit"].mean()
    summary[["undefined", "flagged"]] = cells[["undefined", "flagged"]].sum()
    if not np.isnan(earlier := results.field("earlier_close_calls")).all():
        summary["earlier_close_calls"] = np.nansum(earlier.reshape(len(summary), -1), 1).astype(int)
    summary = summary.reset_index()
    summary.insert(0, "sweep", results.plan.name)
    return summary


def benefit(results: Results) -> "pd.Series[float]":
    """Each row's effect of support, signed so that more is better."""
    signs = [cell.rule.sign for cell in results.cells]
    return results.table["support_effect"] * np.repeat(signs, results.plan.patient_count) + 0.0


def is_clear(cells: Any) -> Any:
    """For a summary or one of its rows: whether the effect's interval leaves out 0."""
    return np.sign(cells["support_effect_low"]) * np.sign(cells["support_effect_high"]) > 0


def _effect_interval(results: Results) -> tuple[Array, Array]:
    """Support leaves a patient's outcome alone, or changes it by that patient's CATE."""
    effect, cate, dose = (
        results.table[name].to_numpy().reshape(-1, results.plan.patient_count)
        for name in ("support_effect", "cate_true", "dose_without")
    )
    first_dose = np.array([[cell.rule.doses[0]] for cell in results.cells])
    stakes = np.nan_to_num(np.where(dose == first_dose, cate, -cate))
    least, most = stakes.min(axis=1, initial=0), stakes.max(axis=1, initial=0)
    # Where effects differ, a patient who was not drawn may be moved further, or the other way.
    differ = np.array([not cell.world.same_effect_for_all for cell in results.cells])
    largest = plausible_limit(np.abs(cate))
    return mean_interval(effect, np.where(differ, -largest, least), np.where(differ, largest, most))


def _agree(one: "pd.Series[float]", other: "pd.Series[float]") -> "pd.Series[float]":
    return _where_known(one == other, one + other)


def _where_known(holds: "pd.Series[bool]", number: "pd.Series[float]") -> "pd.Series[float]":
    return holds.astype(float).where(number.notna())
