"""How near the worlds that `fit` writes are to public tables.

python -m benchmarks.fitted_worlds nhefs.dta gbsg2.csv ACTG175.csv
"""

import logging
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
import yaml
from sklearn.metrics import roc_auc_score

import sweeps

_DRAWS = 100_000


class Case(NamedTuple):
    treatment: str
    outcome: str
    covariates: str
    """As terms of a formula."""
    options: dict[str, Any]


class Nearness(NamedTuple):
    effect: float
    reference_effect: float
    """From statsmodels' own formula."""
    impossible: float
    """The share of patients with a value that its column could not hold."""
    table_score: float
    world_score: float
    """The predictor's AUC or R², fitted and scored on the table's patients, or the world's."""
    lines: int


_NHEFS = "sex age race C(education) smokeintensity smokeyrs C(exercise) C(active) wt71"
_ACTG175 = "age wtkg hemo karnof preanti symptom cd40 cd80"
_ARMS = {"control": 0, "treated": 1}
CASES = {
    "NHEFS, weight change": Case("qsmk", "wt82_71", _NHEFS, {}),
    "NHEFS, death": Case("qsmk", "death", _NHEFS, {"better": "lower"}),
    "GBSG2": Case("horTh", "cens", "age menostat tsize C(tgrade) pnodes progrec", {}),
    "ACTG175, CD4 count": Case("arms", "cd420", _ACTG175, _ARMS),
    "ACTG175, event": Case("arms", "cens", _ACTG175, _ARMS | {"better": "lower"}),
}


def against_the_table(case: Case, path: Path) -> Nearness:
    terms = case.covariates.split()
    covariates = [term.removeprefix("C(").removesuffix(")") for term in terms]
    fitted = sweeps.fit(path, case.treatment, case.outcome, covariates, **case.options)
    table = pd.read_stata(path) if path.suffix == ".dta" else pd.read_csv(path)
    table = table[[*covariates, case.treatment, case.outcome]].dropna()
    plan = sweeps.plan(yaml.safe_load(fitted.spec))
    world = plan.scenario(plan.panels[0].cells[0]).resolved.world
    drawn = world.graph.draw(world.truth, (_DRAWS,), np.random.default_rng(0))
    patients = pd.DataFrame({name: drawn[name] for name in table})

    is_binary = table[case.outcome].nunique() == 2
    formula = f"{case.outcome} ~ {' + '.join(terms)}"

    def model(formula: str, rows: pd.DataFrame) -> Any:
        return smf.logit(formula, rows).fit(disp=0) if is_binary else smf.ols(formula, rows).fit()

    def score(rows: pd.DataFrame) -> float:
        found = model(formula, rows)
        return float(
            roc_auc_score(rows[case.outcome], found.predict()) if is_binary else found.rsquared
        )

    impossible = np.zeros(_DRAWS, dtype=bool)
    for name, real in table.select_dtypes("number").items():
        values = patients[name]
        impossible |= (values < 0) & (real.min() >= 0)
        impossible |= (values > 100) & (real.max() == 100)
        impossible |= (values % 1 > 0) & (name != case.outcome and not (real % 1).any())
    effects = model(f"{formula} + C({case.treatment})", table).params.filter(like=case.treatment)
    lines = fitted.spec.count("\n")
    return Nearness(
        fitted.effect, effects.iloc[0], impossible.mean(), score(table), score(patients), lines
    )


if __name__ == "__main__":
    logging.disable()
    paths = {Path(given).stem.upper(): Path(given) for given in sys.argv[1:]}
    found = {
        name: against_the_table(case, paths[table])
        for name, case in CASES.items()
        if (table := name.partition(",")[0]) in paths
    }
    print(pd.DataFrame(found.values(), index=list(found)).round(4).to_string())
