"""How an audit's plan is laid out: its stages, its panels' names, and what it did not run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import ConfigDict, NonNegativeInt, TypeAdapter

from twostep.worlds.equations.account import Belief

Stage: TypeAlias = Literal["first", "experienced", "feedback", "aware"]
Value: TypeAlias = float | tuple[float, ...]

EXPOSURES: tuple[Stage, ...] = ("first", "experienced")
REMEDIES: tuple[Stage, ...] = ("feedback", "aware")
STAGES = (*EXPOSURES, *REMEDIES)
ENDS = ("low", "high")  # of the fitted effect's interval

# A panel is named for its subject. No parameter's name has a hyphen, so none can clash.
RIGHT = "right-beliefs"
NAMED_MISTAKES = ("taken-as-untreated", "taken-as-treated")  # for the first dose and the second


@dataclass(frozen=True)
class AuditNotes:
    """What an audit's panels do not show."""

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    after: NonNegativeInt = 0
    """The earlier patients of every stage but the first."""
    left_out: Mapping[Stage, str] = field(default_factory=dict)
    """Why, for each stage that is not run."""
    set_aside: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By panel, the errors (in prior sds) that were not run, as they can change no decision."""
    rule: str = ""
    """How that was judged."""
    basis: str = ""
    """For which scenario and patients: the key of the last patient's task with right beliefs."""
    untried: str = ""
    """A sentence on errors that are too wild to try."""

    def plain(self) -> dict[str, Any]:
        """For YAML and JSON."""
        fields = vars(self) | {"set_aside": {k: list(v) for k, v in self.set_aside.items()}}
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def of(cls, plain: Any) -> "AuditNotes":
        """Raises ValueError for anything that `plain` could not have given."""
        return TypeAdapter(cls).validate_python(plain)


def panel_name(subject: str, stage: Stage, end: str = "") -> str:
    return "-".join(filter(None, [subject, "" if stage == "first" else stage, end]))


def believed(belief: Belief, error: float) -> Value:
    """The belief's mean, once it is moved by so many prior sds."""
    moved = np.add(belief.mean, np.multiply(error, belief.sd))
    rounded = [float(f"{number:.12g}") if error else float(number) for number in moved.flat]
    return tuple(rounded) if moved.ndim else rounded[0]
