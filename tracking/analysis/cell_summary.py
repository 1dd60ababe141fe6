"""What each cell says about support, and how sure that is."""

from collections.abc import Iterable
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
_ROUNDING = 1e-12  # an effect this close to the threshold meets it, as in the decision rule
CANCELLED = 1e-9  # what equal gains and losses may leave of themselves, by rounding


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
    doses = [cell.rule.doses for cell in results.cells]
    first, second = np.repeat(doses, results.plan.patient_count, axis=0).T
    best, aided, alone = (table[f"dose_{which}"] for which in ("best", "with", "without"))
    wrong_choices = {
        "share_overtreated": (aided == second) & (best == first),
        "share_overtreated_without": (alone == second) & (best == first),
        "share_undertreated": (aided == first) & (best == second),
        "share_undertreated_without": (alone == first) & (best == second),
        "share_wrong_either_way": (aided != best) & (alone != best),
    }
    mistakes = {name: _where_known(it, best + aided + alone) for name, it in wrong_choices.items()}
    worth = treatment_worth(results)
    net = _where_known(aided == second, aided) - _where_known(alone == second, alone)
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
        net_benefit=worth * net + 0.0,
        **shares,
        **mistakes,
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
    summary = summary.assign(**_shares(cells, shares))
    interval = _paired_interval(results, table["support_effect"], table["cate_true"])
    summary["support_effect_low"], summary["support_effect_high"] = interval
    summary["verdict"] = [
        None if np.isnan(helped) else majority_verdict(helped, harmed)
        for helped, harmed in zip(summary["share_helped"], summary["share_harmed"], strict=True)
    ]
    summary["support_effect"] = _balance(cells["support_effect"])
    summary["benefit"] = _balance(cells["benefit"])
    summary[["undefined", "flagged"]] = cells[["undefined", "flagged"]].sum()
    summary["net_benefit"] = _balance(cells["net_benefit"])
    summary["net_benefit_se"] = cells["net_benefit"].sem()
    interval = _paired_interval(results, rows["net_benefit"], worth)
    summary["net_benefit_low"], summary["net_benefit_high"] = interval
    summary = summary.assign(**_shares(cells, mistakes))
    if not np.isnan(earlier := results.field("earlier_close_calls")).all():
        summary["earlier_close_calls"] = np.nansum(earlier.reshape(len(summary), -1), 1).astype(int)
    summary = summary.reset_index()
    summary.insert(0, "sweep", results.plan.name)
    return summary


def benefit(results: Results) -> "pd.Series[float]":
    """Each row's effect of support, signed so that more is better."""
    signs = [cell.rule.sign for cell in results.cells]
    return results.table["support_effect"] * np.repeat(signs, results.plan.patient_count) + 0.0


def treatment_worth(results: Results) -> "pd.Series[float]":
    """Each row's true benefit of the second dose, less its price: the threshold."""
    rules = [(cell.rule.sign, cell.rule.threshold) for cell in results.cells]
    sign, price = np.repeat(rules, results.plan.patient_count, axis=0).T
    worth: pd.Series[float] = sign * results.table["cate_true"] - price
    return worth.mask(worth.abs() <= _ROUNDING * np.abs(price), 0.0)


def strategies(results: Results) -> pd.DataFrame:
    """For each row of the summary: the share that each way of deciding treats, and what it gains.

    A `worth` is a net benefit over treating none, and a `shortfall` is one below the best choices.
    """
    table, worth = results.table, treatment_worth(results)
    second = np.repeat([cell.rule.doses[1] for cell in results.cells], results.plan.patient_count)
    aided, alone, best = (
        _where_known(table[f"dose_{which}"] == second, worth + table["dose_with"])
        for which in ("with", "without", "best")
    )
    rows = table[["panel", "cell"]].assign(
        treated=aided,
        treated_without=alone,
        treated_at_best=best,
        worth_of_all=worth,
        worth_of_best=worth * best,
        shortfall=worth * (best - aided),
        shortfall_without=worth * (best - alone),
    )
    return rows.groupby(["panel", "cell"], sort=False).mean().reset_index(drop=True)


def is_clear(cells: Any, measure: str = "support_effect") -> Any:
    """For a summary or one of its rows: whether the measure's interval leaves out 0."""
    return np.sign(cells[f"{measure}_low"]) * np.sign(cells[f"{measure}_high"]) > 0


def measures_disagree(cells: Any) -> Any:
    """Likewise: whether net benefit shows a gain or a loss that the outcome alone does not."""
    net = cells["net_benefit"]
    return (abs(net) > 0) & (np.sign(net) != np.sign(cells["benefit"]))


def is_wrong_either_way(cells: Any) -> Any:
    """Likewise: whether most decisions are wrong both with support and without it."""
    return cells["share_wrong_either_way"] > 0.5


def _balance(changes: Any) -> Any:
    """Each cell's mean, which is 0 where gains and losses cancel."""
    mean = changes.mean()
    return mean.mask(mean.abs() <= CANCELLED * changes.sem(), 0.0)


def _shares(cells: Any, names: Iterable[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name in names:
        low, high = share_interval(cells[name].sum(), cells[name].count())
        columns |= {name: cells[name].mean(), f"{name}_low": low, f"{name}_high": high}
    return columns


def _paired_interval(
    results: Results, change: "pd.Series[float]", of_second_dose: "pd.Series[float]"
) -> tuple[Array, Array]:
    """Support changes nothing for a patient, or gives or takes what the second dose does."""
    effect, cate, dose = (
        column.to_numpy().reshape(-1, results.plan.patient_count)
        for column in (change, of_second_dose, results.table["dose_without"])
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
