"""A table's own words for a world's variables, and where a fitted world came from.

Neither changes a result, so neither is part of a task's key.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Label:
    """What one variable is called."""

    name: str = ""
    unit: str = ""
    levels: Mapping[float, str] = field(default_factory=dict)
    """The word for each code."""
    column: str = ""
    """Its header in a table of patients, where that is not the variable's name."""
    missing: tuple[str, ...] = ()
    """What stands for a missing value in that column."""


class Labels(dict[str, Label]):
    """By variable. One without a label goes by its own name, and its values by their numbers."""

    def __missing__(self, variable: str) -> Label:
        return Label()

    @classmethod
    def of(cls, document: Mapping[str, Mapping[str, Any]]) -> "Labels":
        """From what `document` gave, even by way of JSON."""
        labels = cls()
        for variable, given in document.items():
            levels = {float(code): word for code, word in given.get("levels", {}).items()}
            parts = {**given, "levels": levels, "missing": tuple(given.get("missing", ()))}
            labels[variable] = Label(**parts)
        return labels

    def document(self) -> dict[str, dict[str, Any]]:
        """As a spec has them."""
        found = {name: asdict(label) for name, label in self.items()}
        for parts in found.values():
            parts["levels"] = {c if c % 1 else int(c): w for c, w in parts["levels"].items()}
        return {name: {k: v for k, v in parts.items() if v} for name, parts in found.items()}

    def name(self, variable: str) -> str:
        """Such as "weight change"."""
        return self[variable].name or self[variable].column or variable

    def unit(self, variable: str) -> str:
        return self[variable].unit

    def title(self, variable: str) -> str:
        """For an axis or a heading: "weight change (kg)"."""
        unit = self.unit(variable)
        return f"{self.name(variable)} ({unit})" if unit else self.name(variable)

    def value(self, variable: str, value: float) -> str:
        """Such as "former" or "70 kg"."""
        return self[variable].levels.get(value) or with_unit(f"{value:g}", self.unit(variable))

    def setting(self, variable: str, value: float) -> str:
        """Such as "smoking = former"."""
        return f"{self.name(variable)} = {self.value(variable, value)}"


@dataclass(frozen=True)
class Fitted:
    """What `fit` found. It describes the table, whatever was edited in the spec since."""

    table: str
    """The file's name."""
    rows: int
    comparison: str
    """Which arm against which, on what, which way is good, and the result: one sentence."""
    effect: str
    """The parameter that is the treatment's effect."""
    estimate: float
    interval: tuple[float, float]
    """That parameter's value, and its 95% interval."""
    difference: float
    difference_interval: tuple[float, float]
    """The mean outcome or risk under the second dose minus that under the first, likewise."""
    notices: tuple[str, ...] = ()
    """Doubts about the table."""


def with_unit(number: str, unit: str) -> str:
    return f"{number}{unit}" if unit in ("", "%") else f"{number} {unit}"
