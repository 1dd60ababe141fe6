"""`fit`: a spec whose equations are fitted to a table."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import yaml

from sweeps.fitting.columns import as_variables, complete_rows, likely_codes, renumbered
from sweeps.fitting.spec_text import describe, spec_text
from sweeps.spec import planning
from sweeps.spec.document import SpecError
from sweeps.spec.tables.layout import positions
from sweeps.spec.tables.table import TableRequest, read_table
from tracking.files import write_text
from twostep.engines.limits import MAX_SIMULATED_ROWS
from twostep.errors import InputError
from twostep.worlds.fitting.fitted_world import Estimate, fit_world
from twostep.worlds.fitting.variables import doubts

log = logging.getLogger("twostep")


@dataclass(frozen=True)
class Fit:
    """What `fit` did and found."""

    spec: str
    """The spec's text."""
    path: Path | None
    figure: Path | None
    """Where the spec, and the figure of the table against the fitted world, were written."""
    rows_used: int
    rows_left_out: int
    missing: dict[str, int]
    """Why rows were left out: how many lack each column."""
    columns: dict[str, str]
    """Each variable's column and type, in words."""
    effect: float
    effect_se: float
    effect_scale: str
    """What the effect measures: a change in the outcome, or a log odds ratio."""
    parameters: dict[str, Estimate]
    notices: tuple[str, ...]


def fit(
    table: str | os.PathLike[str],
    treatment: str,
    outcome: str,
    covariates: Sequence[str] | str,
    *,
    better: str = "higher",
    experience: float = 100,
    out: str | os.PathLike[str] | None = None,
    categorical: Sequence[str] | str = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> Fit:
    """Fit a world to a table of past patients, and write it as a spec.

    Each covariate is regressed on those before it, then the treatment, then the outcome. The
    effect is causal only if the covariates hold all that affected both of the last two.

    Parameters
    ----------
    table
        A file of any kind that `patients.file` takes. Rows that lack a value are left out.
    treatment, outcome, covariates
        Names of columns. One string of covariates is split at its commas.
    better
        "higher" or "lower": which way of the outcome is good for a patient.
    experience
        The agent is as unsure as someone who has seen this many patients.
    out
        Where to write the spec, with the figure beside it. Without it nothing is written.
    categorical
        Columns whose numbers are codes for categories.
    sheet, decimal
        A workbook's sheet, and the decimal mark where the table does not show it.

    Returns
    -------
    Fit
        The spec, the rows used, each column's type, and the effect with its standard error.

    Examples
    --------
    >>> from importlib.resources import files
    >>> nhefs = files("causaldata") / "nhefs" / "nhefs.dta"
    >>> fitted = fit(nhefs, "qsmk", "wt82_71", "sex,race,age,smokeintensity,smokeyrs,wt71")
    >>> fitted.rows_used, round(fitted.effect, 3), round(fitted.effect_se, 3)
    (1566, 3.338, 0.44)
    """
    source, path = Path(table).expanduser(), None if out is None else Path(out).expanduser()
    names = (*_names(covariates), treatment, outcome)
    _check_options(names, better, experience, decimal)
    if path and (path.is_dir() or path.suffix.lower() not in (".yaml", ".yml")):
        raise InputError(f"Cannot write the spec to {path}. Name a file that ends in .yaml.")
    if (coded := positions(_names(categorical), names[:-1], "--categorical")) is None:
        raise InputError("--categorical takes only the treatment and covariates. Check its names.")

    read = read_table(TableRequest(source, names, sheet, decimal, categorical=coded))
    read.raise_faults()
    values, missing = complete_rows(read)
    world = fit_world(as_variables(read, values, coded))
    notices = (
        *read.notices,
        *likely_codes(world.variables),
        *renumbered(world.variables, values),
        *doubts(world.variables),
    )
    if values.shape[1] > MAX_SIMULATED_ROWS:
        most = f"{MAX_SIMULATED_ROWS:,}"
        notices += (f"All rows were fitted, but predictor.n is {most}: no more can be simulated.",)
    text = spec_text(world, source.name, better, experience)
    try:
        plan = planning.plan(yaml.safe_load(text))
    except SpecError as error:
        raise InputError(
            "The fitted world is beyond what can be simulated. Use fewer covariates or "
            f"categories, or smaller units. In {error}"
        ) from error
    for notice in notices:
        log.warning(notice)

    figure = None
    if path:
        from tracking.reporting.plots.fitted import plot_fitted_world

        _keep_earlier(path, text)
        write_text(path, text)
        figure = path.with_name(f"{path.stem}.fit.png")
        plot_fitted_world(plan.scenario(plan.panels[0].cells[0]), world.variables, figure)
    effect = world.parameters[world.effect]
    return Fit(
        spec=text,
        path=path,
        figure=figure,
        rows_used=values.shape[1],
        rows_left_out=len(read.rows) - values.shape[1],
        missing=missing,
        columns={variable.name: describe(variable) for variable in world.variables},
        effect=effect.value,
        effect_se=effect.standard_error,
        effect_scale=effect.meaning,
        parameters=world.parameters,
        notices=notices,
    )


def _names(given: Sequence[str] | str) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    return [name.strip() for name in names if name.strip()]


def _check_options(
    names: tuple[str, ...], better: str, experience: float, decimal: str | None
) -> None:
    if len(names) < 3:
        raise InputError("The model needs something to predict from. Name at least one covariate.")
    if twice := [name for index, name in enumerate(names) if name in names[:index]]:
        raise InputError(f"The column {twice[0]!r} is named twice. Give each column one role.")
    if better not in ("higher", "lower"):
        raise InputError(f"--better is {better!r}. Use higher or lower.")
    if not 1 <= experience <= 1e12:
        raise InputError(f"--experience is {experience:g}. Use a number of patients, 1 or more.")
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal is {decimal!r}. Use "." or ",".')


def _keep_earlier(path: Path, text: str) -> None:
    """The spec is meant to be edited, so one that is there may hold the user's work."""
    try:
        if path.is_file() and path.read_bytes() != text.encode():
            names = (path.with_name(f"{path.name}.{number}") for number in count(1))
            kept = path.rename(next(name for name in names if not name.exists()))
            log.warning(f"{path} held something else, which is now in {kept}.")
    except OSError as error:
        raise InputError(f"Cannot replace {path}: {error.strerror}. Choose another.") from error
