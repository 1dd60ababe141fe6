"""`fit`: a spec whose equations are fitted to a table."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress, count
from pathlib import Path

import numpy as np
import yaml

from sweeps.fitting import bad_data, verdict
from sweeps.fitting.columns import Sides, complete_rows, labels_of, question, renumbered
from sweeps.fitting.options import check_options, idle_codes, listed, missing_codes
from sweeps.fitting.spec_text import describe, spec_text
from sweeps.spec import planning
from sweeps.spec.document import SpecError
from sweeps.spec.tables.layout import positions
from sweeps.spec.tables.table import TableRequest, read_table
from tracking.files import write_text
from twostep.arrays import Tensor
from twostep.engines.limits import MAX_SIMULATED_ROWS
from twostep.errors import InputError
from twostep.labels import Fitted
from twostep.worlds.fitting.fitted_world import Estimate, FittedWorld, fit_world

_DRAWS = 50_000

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
    """The coefficients of the treatment and the outcome, and the sd of their noise."""
    notices: tuple[str, ...]
    """Doubts about the table."""
    comparison: str = ""
    """Which arm against which, on what, which way is good, and the result, in one sentence."""
    outcomes: tuple[float, float] = (0.0, 0.0)
    """The mean outcome, or the risk, if all the table's patients had the control, and the other."""
    difference_interval: tuple[float, float] = (0.0, 0.0)
    """The 95% interval of the second of those less the first."""
    warnings: tuple[str, ...] = ()
    """That this interval spans the threshold, or that the best choice is the same for everyone."""


def fit(
    table: str | os.PathLike[str],
    treatment: str,
    outcome: str,
    covariates: Sequence[str] | str,
    *,
    better: str | None = None,
    experience: float = 100,
    out: str | os.PathLike[str] | None = None,
    categorical: Sequence[str] | str = (),
    sheet: str | None = None,
    decimal: str | None = None,
    treated: str | float | None = None,
    control: str | float | None = None,
    event: str | float | None = None,
    missing: Sequence[str | float] | str | float = (),
    threshold: float = 0,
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
        "higher" or "lower": which way of the outcome is good for a patient. It is "higher"
        for numbers and for yes or no, and must be given for other words.
    experience
        The agent is as unsure as someone who has seen this many patients.
    out
        Where to write the spec, with the figure beside it. Without it nothing is written.
    categorical
        Columns whose numbers are codes for categories.
    sheet, decimal
        A workbook's sheet, and the decimal mark where the table does not show it.
    treated, control
        The arms to compare, as the table or its labels spell them. Of two, either is enough.
    event
        The value of a two-valued outcome that counts as 1.
    missing
        Codes or labels that mean missing, each as VALUE or COLUMN=VALUE.
    threshold
        The least benefit that is worth treating for, in the outcome's units: 0.05 for 5 in 100.

    Returns
    -------
    Fit
        The spec, the rows used, each column's type, and the effect with its standard error.

    Raises
    ------
    InputError
        Where the table cannot be fitted, or a guess about it would decide the effect's sign.

    Examples
    --------
    >>> from importlib.resources import files
    >>> nhefs = files("causaldata") / "nhefs" / "nhefs.dta"
    >>> fitted = fit(nhefs, "qsmk", "wt82_71", "sex,race,age,smokeintensity,smokeyrs,wt71")
    >>> fitted.rows_used, round(fitted.effect, 3), round(fitted.effect_se, 3)
    (1566, 3.338, 0.44)
    """
    source, path = Path(table).expanduser(), None if out is None else Path(out).expanduser()
    names, codes = (*listed(covariates), treatment, outcome), listed(missing)
    check_options(names, better, experience, decimal, threshold)
    if path and (path.is_dir() or path.suffix.lower() not in (".yaml", ".yml")):
        raise InputError(f"Cannot write the spec to {path}. Name a file that ends in .yaml.")
    if (coded := positions(listed(categorical), names[:-1], "--categorical")) is None:
        raise InputError("--categorical takes only the treatment and covariates. Check its names.")

    sides, declared = Sides(control, treated, event, better), missing_codes(codes, names)
    words = [word for word in (control, treated, event) if isinstance(word, str)]
    read = read_table(
        TableRequest(source, names, sheet, decimal, categorical=coded, labels=declared, words=words)
    )
    idle = list(idle_codes(codes, names, read.columns))
    read.raise_faults()
    values, complete, lacking = complete_rows(read)
    variables, doses, better = question(read, values, coded, sides)
    if variables[-1].levels and abs(threshold) >= 1:
        raise InputError(
            f"--threshold is {threshold:g}, and a chance cannot change by that much. For "
            f"{threshold:g} patients in 100, write {threshold / 100:g}."
        )
    world, labels = fit_world(variables, doses), labels_of(variables, read.columns, declared)
    doubts = (
        *bad_data.doubts(variables),
        *bad_data.repeated_rows(values, list(compress(read.row_labels, complete))),
        *bad_data.censoring(variables[-1], read.names),
    )
    sentence = verdict.comparison_sentence(world, labels, better)
    odd = {v.column: found for v in variables if (found := list(bad_data.undeclared_codes(v)))}
    # Those notices quote patients' values, which a spec must not hold.
    remarks = [
        f"Some values of {name!r} may be codes for missing ones, and were used." for name in odd
    ]
    record = _record(world, source.name, sentence, (*remarks, *doubts))
    text = spec_text(world, labels, record, better, experience, threshold)
    drawn = _patients_of(text)
    notices = (
        *read.notices,
        *idle,
        *renumbered(variables, values),
        *chain(*odd.values()),
        *doubts,
        *verdict.impossible_values(world, drawn),
    )
    if record.rows > MAX_SIMULATED_ROWS:
        most = f"{MAX_SIMULATED_ROWS:,}"
        notices += (f"All rows were fitted, but predictor.n is {most}: no more can be simulated.",)
    warnings = tuple(verdict.cautions(world, labels, better, threshold))
    for notice in (*warnings, *notices):
        log.warning(notice)

    figure = None
    if path:
        from tracking.reporting.plots.fitted import plot_fitted_world

        _keep_earlier(path, text)
        write_text(path, text)
        figure = path.with_name(f"{path.stem}.fit.png")
        plot_fitted_world(variables, drawn, labels, figure)
    effect = world.parameters[world.effect]
    return Fit(
        spec=text,
        path=path,
        figure=figure,
        rows_used=record.rows,
        rows_left_out=len(read.rows) - record.rows,
        missing=lacking,
        columns={v.name: describe(v, labels[v.name]) for v in variables},
        effect=effect.value,
        effect_se=effect.standard_error,
        effect_scale=effect.meaning,
        parameters=world.parameters,
        notices=notices,
        comparison=sentence,
        outcomes=world.comparison.outcomes,
        difference_interval=world.comparison.interval,
        warnings=warnings,
    )


def _record(world: FittedWorld, table: str, sentence: str, doubts: tuple[str, ...]) -> Fitted:
    effect, found = world.parameters[world.effect], world.comparison
    half = found.margin * effect.standard_error
    return Fitted(
        table=table,
        rows=len(world.variables[-1].values),
        comparison=sentence,
        effect=world.effect,
        estimate=effect.value,
        interval=(effect.value - half, effect.value + half),
        difference=found.difference,
        difference_interval=found.interval,
        notices=doubts,
    )


def _patients_of(spec: str) -> dict[str, Tensor]:
    """Drawn from the spec as it was written, which checks it too."""
    try:
        plan = planning.plan(yaml.safe_load(spec))
    except SpecError as error:
        raise InputError(
            "The fitted world is beyond what can be simulated. Use fewer covariates or "
            f"categories, or smaller units. In {error}"
        ) from error
    world = plan.scenario(plan.panels[0].cells[0]).resolved.world
    return world.graph.draw(world.truth, (_DRAWS,), np.random.default_rng(0))


def _keep_earlier(path: Path, text: str) -> None:
    """The spec is meant to be edited, so one that is there may hold the user's work."""
    try:
        if path.is_file() and path.read_bytes() != text.encode():
            names = (path.with_name(f"{path.name}.{number}") for number in count(1))
            kept = path.rename(next(name for name in names if not name.exists()))
            log.warning(f"{path} held something else, which is now in {kept}.")
    except OSError as error:
        raise InputError(f"Cannot replace {path}: {error.strerror}. Choose another.") from error
