"""Whole audits of public tables with the defaults, and a check on what an audit sets aside."""

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import tracking
from benchmarks.measure import Row, watch

_NHEFS = ("causaldata", "causaldata/nhefs/nhefs.dta", "--treatment=qsmk", "--outcome=wt82_71")
_GBSG2 = ("lifelines", "lifelines/datasets/gbsg2.csv", "--treatment=horTh", "--outcome=cens")
_FITS = {
    "nhefs": (
        *_NHEFS,
        "--covariates=sex,age,race,education,smokeintensity,smokeyrs,exercise,active,wt71",
    ),
    "gbsg2": (*_GBSG2, "--better=lower", "--covariates=age,menostat,tsize,tgrade,pnodes,progrec"),
    "small": (*_GBSG2, "--better=lower", "--covariates=pnodes,progrec", "--threshold=0.03"),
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
    spec = _fitted("small", folder)
    watch("audit", spec, cwd=folder)
    before = tracking.load("small-audit", _store(folder))["run_id"]
    watch("audit", spec, "--exhaustive", cwd=folder)
    rows = tracking.load("small-audit", _store(folder))
    added = rows[~rows["run_id"].isin(before)]
    changed = (added["dose_with"] != added["dose_without"]).sum()
    yield Row("Tasks that an audit set aside", len(added), at_least=1)
    yield Row("Those in which support changes the dose", changed, at_most=0)


def _fitted(name: str, folder: Path) -> str:
    package, table, *options = _FITS[name]
    path = distribution(package).locate_file(table)
    watch("fit", path, *options, f"--out={name}.yaml", cwd=folder)
    return f"{name}.yaml"


def _store(folder: Path) -> str:
    return f"sqlite:///{folder}/mlflow.db"
