"""What one simulation returns. Each name is also a JSON key, an MLflow metric and a column."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Result:
    """One patient's decision and outcome, with and without support."""

    x: float | tuple[float, ...]
    prediction: float
    cate_true: float
    prior_cate_mean: float
    prior_cate_sd: float
    cate_mean: float
    cate_sd: float
    cate_mcse: float
    p_effect_negative: float
    dose_without: float
    dose_with: float
    dose_best: float
    outcome_without: float
    outcome_with: float
    support_effect: float
    r_hat_max: float | None = None
    ess_bulk_min: float | None = None
    divergences: int | None = None
    converged: bool
    close_call: bool
    """The CATE is within three numerical errors of the threshold, so `dose_with` is in doubt."""
    disagrees_with_exact: bool | None = None
    """Set by the engines that sample. A result that disagrees does not count as converged."""
    attempts: int
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        """The fields that the engine produced."""
        return {name: value for name in FIELDS if (value := getattr(self, name)) is not None}

    def metrics(self) -> dict[str, float]:
        """The same as plain numbers, with several covariates spread over x_1, x_2, ..."""
        values = self.as_dict()
        if isinstance(self.x, tuple):
            del values["x"]
            values = {f"x_{j}": x for j, x in enumerate(self.x, start=1)} | values
        return {name: float(value) for name, value in values.items()}


FIELDS = tuple(field.name for field in fields(Result))
FLAGS = ("converged", "close_call", "disagrees_with_exact")
