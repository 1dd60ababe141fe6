"""Whole audits of public tables with the defaults, and a check on what an audit sets aside."""

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import tracking
from benchmarks.measure import Row, watch
from sweeps.auditing import DEFAULT_ERRORS, audit_plan
from twostep import simulate

_NHEFS = ("causaldata", "causaldata/nhefs/nhefs.dta", "--treatment=qsmk", "--outcome=wt82_71")
_GBSG2 = ("lifelines", "lifelines/datasets/gbsg2.csv", "--treatment=horTh", "--outcome=cens")
_FITS = {
    "nhefs": (
        *_NHEFS,
        "--covariates=sex,age,race,education,smokeintensity,smokeyrs,exercise,active,wt71",
    ),
    "gbsg2": (*_GBSG2, "--better=lower", "--covariates=age,menostat,tsize,tgrade,pnodes,progrec"),
    "small": (*_NHEFS, "--covariates=sex,age,wt71", "--threshold=2"),
}
_MOST_MINUTES = {"nhefs": 8, "gbsg2": 15}
_MOST_IN_DOUBT = 2  # per cent


def whole(folder: Path) -> Iterator[Row]:
    for name, most in _MOST_MINUTES.items():
        cost = watch("audit", _fitted(name, folder), cwd=folder).cost
        rows = tracking.load(f"{name}-audit", _store(folder)).drop_duplicates("run_id")
        in_doubt = 100 * (~rows["converged"] | rows["close_call"]).mean()
        yield Row(f"`audit` of {name}, {len(rows):,} tasks", cost.wall / 60, "min", at_most=most)
        yield Row("Its CPU, over all processes", cost.cpu / 60, "min")
        yield Row("Its results in doubt", in_doubt, "%", at_most=_MOST_IN_DOUBT)


def set_aside(folder: Path) -> Iterator[Row]:
    spec, few = folder / _fitted("small", folder), {"patients": 10}
    usual, every = (audit_plan(spec, few, DEFAULT_ERRORS, exhaustive=on) for on in (False, True))
    kept = {cell.digest for _, cell in usual.distinct_cells}
    skipped = [every.scenario(cell) for _, cell in every.distinct_cells if cell.digest not in kept]
    results = [
        simulate(scenario, seed=every.seed, patient=patient)
        for scenario in skipped
        for patient in range(every.patient_count)
    ]
    changed = sum(result.dose_with != result.dose_without for result in results)
    yield Row(f"Tasks that an audit set aside, of {every.task_count:,}", len(results), at_least=1)
    yield Row("Those in which support changes the dose", changed, at_most=0)


def _fitted(name: str, folder: Path) -> str:
    package, table, *options = _FITS[name]
    path = distribution(package).locate_file(table)
    watch("fit", path, *options, f"--out={name}.yaml", cwd=folder)
    return f"{name}.yaml"


def _store(folder: Path) -> str:
    return f"sqlite:///{folder}/mlflow.db"
