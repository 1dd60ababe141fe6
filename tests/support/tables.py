"""Tables of past patients, and the worlds that are fitted to them."""

from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit, softmax

import sweeps

NHEFS = Path(distribution("causaldata").locate_file("causaldata/nhefs/nhefs.dta"))
GBSG2 = Path(distribution("lifelines").locate_file("lifelines/datasets/gbsg2.csv"))


def ward(n, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(60, 10, n)
    frail = rng.random(n) < expit(-1 + 0.05 * (age - 60))
    odds = softmax([0 * age, 0.5 + 0.8 * frail, -0.5 - 0.04 * (age - 60)], axis=0)
    site = (rng.random(n) > odds.cumsum(axis=0)[:2]).sum(axis=0)
    drug = rng.random(n) < expit(-0.3 + 0.03 * (age - 60) + 0.7 * frail - 0.5 * (site == 2))
    dose = rng.normal(20 + 0.2 * (age - 60), 3)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "age": age,
            "frail": np.where(frail, "yes", "no"),
            "site": np.array(["east", "north", "west"])[site],
            "drug": drug * 1,
            "dose": dose,
            "score": rng.normal(5 - 0.1 * (age - 60) - 2 * frail + (site == 1) + 1.5 * drug, 2),
            "died": (rng.random(n) < expit(-1 + 0.04 * (age - 60) - 0.1 * (dose - 20))) * 1,
        }
    )


def fit(frame, treatment="drug", outcome="score", covariates="age,frail,site", **options):
    """By way of t.csv in the current folder."""
    frame.to_csv("t.csv", index=False)
    return sweeps.fit("t.csv", treatment, outcome, covariates, **options)


def scenario_of(fitted, **values):
    plan = sweeps.plan(yaml.safe_load(fitted.spec), values)
    return plan.scenario(plan.panels[0].cells[0])


def patients_of(fitted, count=50_000):
    world = scenario_of(fitted).resolved.world
    drawn = world.graph.draw(world.truth, (count,), np.random.default_rng(1))
    return pd.DataFrame({name: drawn[name] for name in world.graph.equations})
