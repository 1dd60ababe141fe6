"""A small world to audit, and audits whose decisions a test dictates."""

import numpy as np

from tracking.analysis.belief_ranking import read_audit
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.table import tabulate
from tracking.ledger import Ledger
from tracking.records import StoredRun

# Treating is worth 3 − 1 = 2 kg to everyone. One who overrates `base` by 8 sds blames `slope` for
# a single prediction, and the treatment once it knows the model.
CLINIC = {
    "name": "clinic",
    "world": {
        "equations": {
            "age": "normal(60, 10)",
            "arm": "bernoulli(logistic(policy + 0.02*(age - 60)))",
            "gain": "normal(base + slope*(age - 60) + effect*arm, 5)",
        },
        "treatment": "arm",
        "outcome": "gain",
        "policy": -0.8,
        "base": 2,
        "slope": -0.2,
        "effect": 3,
    },
    "predictor.n": 2000,
    "agent": {"policy.sd": 0.2, "base.sd": 0.6, "slope.sd": 0.06, "effect.sd": 1.5},
    "decision.threshold": 1,
    "patients": 20,
    "labels": {
        "gain": {"name": "weight gain", "unit": "kg"},
        "age": {"unit": "years"},
        "arm": {"name": "diet", "levels": {0: "usual", 1: "<b>rich</b>"}},
    },
}
FITTED = {
    "table": "clinic.csv",
    "rows": 2000,
    "comparison": "The diet adds 3 kg (0.5 to 5.5).",
    "effect": "effect",
    "estimate": 3,
    "interval": [0.5, 5.5],
    "difference": 3,
    "difference_interval": [0.5, 5.5],
    "notices": ["Some rows are repeated. Remove them with a flag."],
}


def dictated(plan, decide):
    """`decide(panel, cell's values, patient)` gives the doses without support and with it.

    "best" is right twice, None leaves the task undone, and a third item holds other metrics.
    """
    finished = {}
    for panel, cell in plan.distinct_cells:
        scenario = plan.scenario(cell).resolved
        x = np.ones(len(scenario.world.covariates))
        cate = scenario.world.true_effect(x, scenario.rule.doses).cate
        best = scenario.rule.choose(cate)
        for patient in range(plan.patient_count):
            if (choice := decide(panel.name, cell.values, patient)) is None:
                continue
            without, aided, *others = (best, best) if choice == "best" else choice
            metrics = dict.fromkeys(("cate_true", "cate_mean", "prior_cate_mean"), cate)
            metrics |= dict.fromkeys(("cate_sd", "prior_cate_sd", "converged"), 1.0)
            metrics |= dict.fromkeys(scenario.world.columns, float(patient))
            metrics |= {"dose_without": without, "dose_with": aided, "dose_best": best}
            metrics |= {"outcome_without": cate * without, "outcome_with": cate * aided}
            metrics |= {"support_effect": cate * (aided - without), "close_call": 0.0}
            key = plan.key(cell, patient)
            finished[key] = StoredRun(key, "FINISHED", 0, {}, metrics | dict(*others))
    results = tabulate(Ledger(plan, finished, {}, []))
    return read_audit(results, summarise_cells(results))
