"""What each cell says about support, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from tracking.analysis.table import Results
from twostep.decision_rule import choose_dose, dose_gap
from twostep.settings import Decision
from twostep.support_effect import majority_verdict

LEVEL = 0.95


def summarise_cells(results: Results) -> pd.DataFrame:
    """A row for each panel and cell. Unconverged results count, and are counted."""
    table = results.table
    done = table["status"] == "done"
    miss = table["cate_mean"] - table["cate_true"]
    rows = table.assign(
        done=done,
        failed=table["status"] == "failed",
        pending=table["status"] == "pending",
        unconverged=done & ~table["converged"].fillna(True).astype(bool),
        close_calls=table["close_call"].fillna(False).astype(bool),
        helped=table["support_effect"] > 0,
        harmed=table["support_effect"] < 0,
        best=table["dose_with"] == table["dose_best"],
        best_without=table["dose_without"] == table["dose_best"],
        covered=miss.abs() <= ndtri(0.5 + LEVEL / 2) * table["cate_sd"] + 1e-12,
        cate_bias=miss,
        variance=table["cate_sd"] ** 2,
    )
    cells = rows.groupby(["panel", "cell"], sort=False)
    counts = cells[["done", "failed", "pending", "unconverged", "close_calls"]].sum()
    means = ["support_effect", "cate_true", "prior_cate_mean", "prior_cate_sd", "cate_mean"]
    summary = pd.concat(
        [cells[results.swept_keys].first(), counts, cells[[*means, "cate_bias"]].mean()], axis=1
    )
    n = summary["done"]
    # The patients' posteriors pooled as a mixture.
    summary["cate_sd"] = np.sqrt(cells["variance"].mean() + cells["cate_mean"].var(ddof=0))
    summary["cate_bias_se"] = cells["cate_bias"].sem()
    summary["support_effect_se"] = cells["support_effect"].sem()
    for name, column in (
        ("share_helped", "helped"),
        ("share_harmed", "harmed"),
        ("share_best", "best"),
        ("share_best_without", "best_without"),
        ("cate_coverage", "covered"),
    ):
        successes = cells[column].sum()
        summary[name] = successes / n.where(n > 0)
        summary[f"{name}_low"], summary[f"{name}_high"] = share_interval(successes, n)

    # Within a cell, support either leaves the dose alone or changes the outcome by one fixed
    # amount. So the share's interval gives the effect's, and is not empty when all agree.
    stake = np.array(
        [_stake(results.scenarios[c.digest]) for p in results.plan.panels for c in p.cells]
    )
    ends = stake * np.array(share_interval(cells["helped"].sum() + cells["harmed"].sum(), n))
    summary["support_effect_low"], summary["support_effect_high"] = np.sort(ends, axis=0) + 0.0
    summary["verdict"] = [
        majority_verdict(helped, harmed) if count else None
        for helped, harmed, count in zip(
            summary["share_helped"], summary["share_harmed"], n, strict=True
        )
    ]
    summary = summary.reset_index()
    summary.insert(0, "sweep", results.plan.name)
    return summary


def share_interval(successes: Any, trials: Any) -> tuple[Any, Any]:
    """The Clopper-Pearson interval, which keeps its coverage at shares of 0 and 1."""
    k, n, tail = np.asarray(successes, float), np.asarray(trials, float), (1 - LEVEL) / 2
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), n - k + 1, tail), 0.0)
    high = np.where(k < n, betaincinv(k + 1, np.maximum(n - k, 1), 1 - tail), 1.0)
    return np.where(n > 0, low, np.nan), np.where(n > 0, high, np.nan)


def _stake(values: dict[str, Any]) -> float:
    """The change in outcome when support changes the dose."""
    rule = Decision(doses=values["decision.doses"], threshold=values["decision.threshold"])
    without = choose_dose(rule, dose_gap(rule) * values["agent.effect.mean"])
    return float(values["world.effect"] * dose_gap(rule) * (1 if without == rule.doses[0] else -1))
