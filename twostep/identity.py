"""What stores and tables know a scenario, a task and a covariate by. Released lists never change.

A key that came after its kind of world counts only where it departs from its default. So a new
key changes no stored scenario's digest, params or format, and needs no entry here to be safe.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from twostep.version import MODEL_VERSION

_PARAMETERS = {  # the true value, and the prior's sd
    "mu_x": (80, 0.1), "sigma_x": (10, 0.1), "mu_a": (2, 1), "sigma_a": (1, 0.1),
    "mu_y": (0, 0.01), "sigma_y": (0.1, 0.01), "effect": (1, 1), "baseline": (12, 0),
    "x_to_a": (0.125, 0), "x_to_y": (-0.1, 0),
}  # fmt: skip
_OF_BOTH = {
    "predictor.n": 1000, "predictor.intercept": False, "predictor.training_set": "per_patient",
    "decision.doses": (10, 20), "decision.threshold": 5, "inference.engine": "nuts",
    "inference.chains": 4, "inference.draws": 1000, "inference.tune": 1000,
    "inference.target_accept": 0.85, "inference.prediction_noise": 0.001,
}  # fmt: skip
LINEAR_1: dict[str, Any] = {
    "world.covariates": 1,
    **{f"world.{name}": truth for name, (truth, _) in _PARAMETERS.items()},
    **{f"agent.{name}.mean": None for name in _PARAMETERS},
    **{f"agent.{name}.sd": sd for name, (_, sd) in _PARAMETERS.items()},
    **_OF_BOTH,
}
"""Each format's fixed keys with their defaults. None follows other keys."""
LINEAR_1_1 = LINEAR_1 | {
    "world.better": "higher", "predictor.model": "least_squares", "predictor.features": None,
}  # fmt: skip
EQUATIONS_1_1: dict[str, Any] = _OF_BOTH | {
    "world.treatment": "A", "world.outcome": "Y", "world.better": "higher", "world.hidden": (),
    "predictor.model": None, "predictor.features": None, "predictor.intercept": True,
    "decision.doses": None, "decision.threshold": 0, "inference.engine": None,
}  # fmt: skip
FORMATS = ("1", "1.1", "1.2")
DEPENDENT_KEYS = {"history.outcomes": "history.patients"}
"""Each counts exactly where the other is not 0, so cells with one digest may differ in it."""

RELEASED_FIELDS = (
    "x", "prediction", "cate_true", "prior_cate_mean", "prior_cate_sd", "cate_mean", "cate_sd",
    "cate_mcse", "p_effect_negative", "dose_without", "dose_with", "dose_best", "outcome_without",
    "outcome_with", "support_effect", "r_hat_max", "ess_bulk_min", "divergences", "fits",
    "effective_draws", "converged", "close_call", "disagrees_with_exact", "attempts", "seconds",
)  # fmt: skip
PREDICTION_PAIR = ("prediction_1", "prediction_2")
_TABLE_COLUMNS = ("sweep", "panel", "cell", "patient", "status", "run_id", "error")
_NOT_FOR_COVARIATES = frozenset((*RELEASED_FIELDS[1:], *PREDICTION_PAIR, *_TABLE_COLUMNS))


def has_equations(keys: Iterable[str]) -> bool:
    return any(key.startswith("world.equations") for key in keys)


def counted(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Without the later keys that have their defaults."""
    first = EQUATIONS_1_1 if has_equations(values) else LINEAR_1
    return {
        key: value
        for key, value in values.items()
        if key in first or key not in defaults or value != defaults[key]
    }


def params(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Of all a scenario's values, those that tell it from others, as its runs store them."""
    kept = counted(values, defaults)
    for key, switch in DEPENDENT_KEYS.items():
        kept.pop(key, None)
        if values[switch]:
            kept[key] = values[key]
    return kept


def digest(values: Mapping[str, Any]) -> str:
    """Of a scenario's `params`."""
    parts: list[Any] = [MODEL_VERSION, values]
    if order := [key.split(".")[2] for key in values if key.startswith("world.equations.")]:
        parts.append(order)  # that of x, and of the draws
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def task_key(scenario_digest: str, seed: int, patient: int, x: Iterable[float] | None) -> str:
    """It depends on no name and no position in a grid."""
    listed = ",".join(float(value + 0.0).hex() for value in x or ())
    return hashlib.sha256(f"{scenario_digest}|{seed}|{patient}|{listed}".encode()).hexdigest()[:24]


def format_of(used: Collection[str], defaults: Collection[str]) -> str:
    """The first format that has these keys. A release refuses a format that came after it."""
    if all(key in LINEAR_1 for key in used):
        return FORMATS[0]
    known = EQUATIONS_1_1 if has_equations(used) else LINEAR_1_1
    return FORMATS[2] if any(key in defaults and key not in known for key in used) else FORMATS[1]


def covariate_columns(names: tuple[str, ...]) -> tuple[str, ...]:
    """Each covariate's own name, or with x_ in front where a released column has that name."""
    columns = []
    for name in names:
        column = name
        while column in _NOT_FOR_COVARIATES or (column != name and column in names):
            column = f"x_{column}"
        columns.append(column)
    return tuple(columns)


def field_column(field: str, covariates: Collection[str]) -> str:
    """A later result field yields to a covariate's column, which cannot have a dot."""
    return f"result.{field}" if field in covariates and field not in RELEASED_FIELDS else field
