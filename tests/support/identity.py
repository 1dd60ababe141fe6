"""Specs of both kinds of world, and all that a store or a table knows them by."""

import sweeps
import twostep
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.table import tabulate
from tracking.ledger import reconcile
from tracking.records import TASK_TAG, StoredRun

_EQUATIONS = {
    "age": "normal(mean_age, 10)",
    "seconds": "bernoulli(0.4)",
    "frail": "bernoulli(0.3)",
    "A": "bernoulli(logistic(frail - 0.5))",
    "Y": "normal(0.1*age + seconds - frail + effect*A, 1)",
}
_WORLD = {"equations": _EQUATIONS, "hidden": ["frail"], "mean_age": 65, "effect": 2}
_EXACT = {"inference.engine": "exact"}
SPECS = {
    "paper": _EXACT
    | {"panels": {"p": {"agent.mu_a.mean": [2, 20], "inference.engine": ["exact", "nuts"]}}},
    "linear, listed": _EXACT
    | {"world": {"covariates": 2, "mu_x": [80, 2]}, "seed": 3, "patients": [[75, 1.5]]},
    "linear, later keys": {
        "world.better": "lower",
        "predictor": {"model": "Ridge", "settings": {"alpha": 2}, "features": ["x", "A"], "n": 20},
        "agent.effect.sd": 0,
    },
    "equations": {"world": _WORLD, "predictor.n": 30},
    "equations, every section": {
        "world": _WORLD | {"better": "lower"},
        "predictor": {"features": ["age", "A"], "training_set": "shared", "n": 30},
        "agent": {"equations": {"frail": "bernoulli(doubt)"}, "doubt": {"mean": 0.2}},
        "decision.threshold": 0.5,
        "inference.prediction_noise": 0.1,
        "panels": {"p": {"agent.effect.mean": [0, 2]}},
    },
}


def describe(name):
    """With one finished task, so that the columns are those of a table with results."""
    plan = sweeps.plan({"patients": 2} | SPECS[name])
    cell = plan.panels[0].cells[0]
    scenario = plan.scenario(cell)
    metrics = twostep.simulate(scenario, plan.x(0), seed=plan.seed).metrics()
    run = StoredRun("run", "FINISHED", 0, {TASK_TAG: plan.key(cell, 0)}, metrics)
    results = tabulate(reconcile(plan, [run], {}))
    return {
        "digests": " ".join(cell.digest for _, cell in plan.distinct_cells),
        "tasks": " ".join(plan.task_keys()),
        "base": " ".join(plan.base),
        "params": " ".join(scenario.values()),
        "metrics": " ".join(metrics),
        "table": " ".join(results.table.columns),
        # Later columns come last, from this one on, so the released ones keep their places.
        "summary": " ".join(summarise_cells(results).columns).partition(" net_benefit")[0],
    }
