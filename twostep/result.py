"""What one simulation returns. Each name is also a JSON key, an MLflow metric and a column."""

from dataclasses import dataclass, field, fields
from typing import Any

from twostep.identity import field_column


@dataclass(frozen=True, kw_only=True)
class Result:
    """One patient's decision and outcome, with and without support."""

    x: float | tuple[float, ...]
    prediction: float | tuple[float, ...]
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
    fits: int | None = None
    effective_draws: float | None = None
    converged: bool
    close_call: bool
    """The CATE is within three numerical errors of the threshold, so `dose_with` is in doubt."""
    disagrees_with_exact: bool | None = None
    """Set by the engines that sample. A result that disagrees does not count as converged."""
    earlier_close_calls: int | None = None
    """With a drawn history: how many earlier decisions, its own or its twin's, were in doubt."""
    attempts: int
    seconds: float
    columns: tuple[str, ...] = field(default=(), repr=False, compare=False)
    """The names under which `metrics` gives x, in a world with names of its own."""

    def as_dict(self) -> dict[str, Any]:
        """The fields that the engine produced."""
        values = {
            field_column(name, self.columns): value
            for name in FIELDS
            if (value := getattr(self, name)) is not None
        }
        return {"x": self.x} | self._named_x() | values if "x" not in self.columns else values

    def metrics(self) -> dict[str, float]:
        """The same as plain numbers, with x by name or as x_1, x_2, ..., and a pair likewise."""
        values = self.as_dict()
        if self.columns:
            del values["x"]
            values = self._named_x() | values
        metrics: dict[str, float] = {}
        for name, value in values.items():
            if isinstance(value, tuple):
                metrics |= {f"{name}_{j}": float(part) for j, part in enumerate(value, start=1)}
            else:
                metrics[name] = float(value)
        return metrics

    def _named_x(self) -> dict[str, float]:
        x = self.x if isinstance(self.x, tuple) else (self.x,)
        return dict(zip(self.columns, x, strict=False))


FIELDS = tuple(field.name for field in fields(Result) if field.name != "columns")
FLAGS = ("converged", "close_call", "disagrees_with_exact")
