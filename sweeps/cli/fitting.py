"""The `fit` command."""

import csv
import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweeps.cli import output
from sweeps.cli import parameters as p

_SIDES = "--control, --event and --better"


def fit(
    table: Annotated[Path, Argument(help="Past patients: CSV, Excel, Stata, SPSS, SAS, Parquet.")],
    treatment: Annotated[str, Option(metavar="COLUMN", help="What each patient was given.")],
    outcome: Annotated[str, Option(metavar="COLUMN", help="How each patient fared.")],
    covariates: Annotated[
        list[str], Option(metavar="A,B,C", help='What the model sees. Write "a, b" for one name.')
    ],
    out: Annotated[Path, Option(metavar="SPEC", help="The spec to write; a figure goes beside.")],
    treated: Annotated[str | None, Option(metavar="LEVEL", help="The arm to try.")] = None,
    control: Annotated[str | None, Option(metavar="LEVEL", help="The arm to compare with.")] = None,
    event: Annotated[str | None, Option(metavar="LEVEL", help="The outcome that is 1.")] = None,
    better: Annotated[str | None, Option(help="Which outcome is good: higher or lower.")] = None,
    threshold: Annotated[
        float, Option(metavar="T", help="The least benefit worth treating for, in outcome units.")
    ] = 0,
    missing: Annotated[
        list[str] | None, Option(metavar="V,COLUMN=V", help="Codes or labels that mean missing.")
    ] = None,
    experience: Annotated[float, Option(metavar="N", help="Patients the agent has seen.")] = 100,
    categorical: Annotated[
        list[str] | None, Option(metavar="A,B", help="Columns whose numbers are codes.")
    ] = None,
    sheet: Annotated[str | None, Option(help="Which sheet of a workbook.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is in doubt.")] = None,
    json: p.Json = False,
) -> None:
    """Write a spec whose equations are fitted to a table."""
    from sweeps.fitting import table_fit
    from sweeps.fitting.spec_text import CAUSAL_CAVEAT

    with _notices_held():
        fitted = table_fit.fit(
            table,
            treatment,
            outcome,
            _split(covariates),
            better=better,
            experience=experience,
            out=out,
            categorical=_split(categorical or []),
            sheet=sheet,
            decimal=decimal,
            treated=treated,
            control=control,
            event=event,
            missing=_split(missing or []),
            threshold=threshold,
        )
        if json:
            output.print_json(fitted)
            return
        print(f"{fitted.comparison}\n", flush=True)
    why = ", ".join(f"{name!r} is missing in {rows:,}" for name, rows in fitted.missing.items())
    left_out = f"{fitted.rows_left_out:,} left out: {why}" if why else "none left out"
    gap = "\n" if fitted.warnings or fitted.notices else ""
    print(f"{gap}{fitted.rows_used:,} rows used, {left_out}.\n")
    roles = [*["covariate"] * (len(fitted.columns) - 2), "treatment", "outcome"]
    for role, column in zip(roles, fitted.columns.values(), strict=True):
        print(f"{role:<9}  {column}")
    print(
        f"\nEffect: {fitted.effect:#.4g} (SE {fitted.effect_se:#.3g}), the {fitted.effect_scale}."
    )
    print(f"{CAUSAL_CAVEAT}\nIf the comparison is not the one you mean, see {_SIDES}.\n")
    print(f"Spec: {fitted.path}\nThe table against the fitted world: {fitted.figure}")
    print(f"Next: {shlex.join(['twostep', 'audit', str(fitted.path)])}")


@contextmanager
def _notices_held() -> Iterator[None]:
    """Until the comparison has been printed, which comes first."""
    log, held = logging.getLogger("twostep"), list[logging.LogRecord]()

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    log.addFilter(hold)
    try:
        yield
    finally:
        log.removeFilter(hold)
        for record in held:
            log.handle(record)


def _split(given: list[str]) -> list[str]:
    lines = (" ".join(text.splitlines()) for text in given)
    return [name for line in lines for name in next(csv.reader([line], skipinitialspace=True), [])]
