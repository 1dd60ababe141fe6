"""A fitted world as a commented spec. It holds coefficients, and no patient's row."""

import json
import math
import re
from dataclasses import asdict

import yaml

from twostep.engines.limits import MAX_SIMULATED_ROWS
from twostep.labels import Fitted, Label, Labels
from twostep.worlds.fitting.fitted_world import Estimate, FittedWorld
from twostep.worlds.fitting.variables import Variable

PATIENTS = 30
CAUSAL_CAVEAT = (
    "This effect is causal only if nothing is hidden: whatever affected both the treatment and "
    "the outcome must be among the covariates."
)

_WIDTH = 100
_COMMENT_COLUMN = 40
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf")


def spec_text(
    world: FittedWorld,
    labels: Labels,
    fitted: Fitted,
    better: str,
    experience: float,
    threshold: float,
) -> str:
    *covariates, treatment, outcome = world.variables
    rows = fitted.rows
    lines = [
        f"# Fitted by `twostep fit` to {rows:,} rows of {fitted.table!r}. Edit it freely.",
        "# The effect is causal only if nothing hidden affected both treatment and outcome.",
        "world:",
        "  equations:  # each given those above it",
    ]
    for variable in world.variables:
        if variable is treatment:
            lines.append("    # From here on, the numbers in brackets centre the covariates.")
        lines += _wrapped(f"    {_text(variable.name)}: {world.equations[variable.name]}")
    lines += [
        f"  treatment: {_text(treatment.name)}",
        f"  outcome: {_text(outcome.name)}",
        _commented(f"  better: {better}", "which way of the outcome is good for a patient"),
        *(
            _commented(f"  {name}: {_number(estimate.value, estimate)}", _remark(estimate))
            for name, estimate in world.parameters.items()
        ),
        "",
        "predictor:  # the model to deploy: it predicts the outcome from the covariates",
        f"  model: {'logistic' if outcome.levels else 'least_squares'}",
        f"  n: {min(rows, MAX_SIMULATED_ROWS)}",
    ]
    if any(variable.kind == "categorical" for variable in covariates):
        features = [term.text.strip("()") for term in world.features]
        lines.append(f"  features: {json.dumps(features, ensure_ascii=False)}")
    lines += [
        "",
        f"agent:  # right on average, and as unsure as one who has seen {experience:g} patients",
        *(
            f"  {name}: {{sd: {_number(estimate.standard_error * math.sqrt(rows / experience))}}}"
            for name, estimate in world.parameters.items()
            if estimate.believed
        ),
        "",
        "decision:  # the second dose is given when its expected benefit reaches the threshold",
        f"  doses: [{world.doses[0]:.15g}, {world.doses[1]:.15g}]",
        _commented(
            f"  threshold: {_plain(threshold, 15)}", "the least benefit that is worth treating for"
        ),
        "",
        _commented(f"patients: {PATIENTS}", "drawn from the world; more give narrower intervals"),
    ]
    if labels:
        lines += ["", "labels:  # the table's words, for files of patients, figures and reports"]
        lines += [f"  {_text(name)}: {_flow(label)}" for name, label in labels.document().items()]
    lines += ["", "fitted:  # what the table showed, for the reports; it changes no result"]
    lines += [f"  {key}: {_flow(value)}" for key, value in asdict(fitted).items() if value != ()]
    return "\n".join(lines) + "\n"


def describe(variable: Variable, label: Label) -> str:
    """A column's type, and what its codes stand for. `repr` keeps a user's text on one line."""
    kinds = {"linear": "a number", "logistic": "one of two", "categorical": "a category"}
    codes = [f"{c:g} = {word!r}" for c, word in label.levels.items()] or map(str, variable.levels)
    listed = f": {', '.join(codes)}" if variable.levels or label.levels else ""
    return f"{variable.column!r}, {variable.kind} ({kinds[variable.kind]}{listed})"


def _remark(estimate: Estimate) -> str:
    return "; ".join(filter(None, [f"SE {estimate.standard_error:.3g}", estimate.meaning]))


def _number(value: float, estimate: Estimate | None = None) -> str:
    """Five digits, or more where the standard error calls for them."""
    precision = abs(value) / estimate.standard_error if estimate else 0
    digits = min(15, max(5, 3 + math.ceil(math.log10(max(1, precision)))))
    return _plain(value, digits)


def _flow(value: object) -> str:
    """Any text as one line of YAML, quoted so that no reader takes it for a number."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_flow(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
    return _plain(value, 6) if isinstance(value, float) else str(value)


def _plain(value: float, digits: int) -> str:
    return re.sub(r"^(-?\d+)e", r"\1.0e", f"{value:.{digits}g}")  # 1e-05 is text to YAML 1.1


def _commented(line: str, comment: str) -> str:
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {comment}"


def _text(name: str) -> str:
    return f'"{name}"' if name.lower() in _YAML_WORDS else name


def _wrapped(line: str) -> list[str]:
    first, *parts = re.split(r" (?=\+ [^\d]|[-+] [\d.e-]+\*|exp\(|\[)", line)
    lines = [first]
    for part in parts:
        if len(lines[-1]) + len(part) < _WIDTH:
            lines[-1] += f" {part}"
        else:
            lines.append(f"      {part}")
    return lines
