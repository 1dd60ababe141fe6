"""The dotted keys of a scenario. Which ones exist depends on the kind of world."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pydantic import BaseModel, ValidationError

from twostep.errors import Problem, ScenarioError, suggestion
from twostep.identity import has_equations
from twostep.settings import EquationAgent, EquationWorld, Section, Sections

FOLLOWING_KEYS = ("predictor.model", "decision.doses", "inference.engine")
"""With equations, their defaults depend on other keys. None stands for that."""

_ANY_NAME = "[^.]+"
_LEAVES = {float, int, bool, str, tuple, type(None)}  # quicker to tell than what is a Mapping


@dataclass(frozen=True, eq=False)
class Keys:
    """The keys of one kind of world. `key in keys` goes by the key's form alone."""

    sections: Mapping[str, type[Section]]
    open_keys: tuple[str, ...]
    """Those that hold a name of the user's, with NAME in its place."""
    overrides: Mapping[str, Any]

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Each fixed key as it is stated when left out. None follows other keys."""
        sections = {name: section() for name, section in self.sections.items()}
        return dotted(sections) | dict(self.overrides)

    def __contains__(self, key: object) -> bool:
        if key in self.defaults:
            return True
        return isinstance(key, str) and bool(self._open.fullmatch(key)) and not self.is_group(key)

    def is_group(self, key: str) -> bool:
        """Whether it holds other keys."""
        return bool(self._groups.fullmatch(key))

    def is_whole(self, key: str) -> bool:
        return type(self.defaults.get(key)) is int

    def takes_null(self, key: str) -> bool:
        """Whether None is a value of its own, and not a way to leave the key out."""
        return key.startswith(("agent.equations.", "predictor.settings.")) and key in self

    def check(self, key: str, value: Any) -> Any:
        """One key's value as a scenario would hold it, checked without regard to other keys."""
        if key not in self:
            raise ScenarioError([Problem(key, self.unknown(key))])
        if value is None and self.defaults.get(key, 0) is None:
            return None
        section, *path = key.split(".")
        given = {path[0]: value if len(path) == 1 else {path[1]: value}}
        try:
            checked: Any = self.sections[section].model_validate(given)
        except ValidationError as error:
            raise ScenarioError(Problem(key, p.message) for p in problems_of(error)) from None
        for part in path:
            checked = (checked if isinstance(checked, dict) else dict(iter(checked)))[part]
        return checked

    def unknown(self, key: str) -> str:
        """What to tell a user who wrote a key that does not exist."""
        keys = [*self.defaults, *self.open_keys]
        if self.is_group(key):
            below = [known for known in keys if known.startswith(f"{key}.")]
            listed = ", ".join(below or (f"{key}.mean", f"{key}.sd"))
            return f"this holds other keys, not a value. Set one of: {listed}."
        if key in EQUATION_KEYS.defaults or key.startswith("agent.equations"):
            return "this needs a world given as equations. Add world.equations, or remove it."
        ending = [known for known in keys if known.endswith(f".{key}") or f".{key}." in known]
        if ending:
            return f"unknown key. Did you mean {' or '.join(ending[:3])}?"
        section, name = [*key.split("."), "NAME"][:2]
        keys = [known.replace("agent.NAME", f"agent.{name}") for known in keys]
        close = get_close_matches(key.lower(), keys, n=1, cutoff=0.6)
        siblings = [known for known in keys if known.startswith(f"{section}.")]
        return f"unknown key. {suggestion(key, close or siblings or self.sections)}"

    @cached_property
    def _open(self) -> re.Pattern[str]:
        return _pattern(self.open_keys)

    @cached_property
    def _groups(self) -> re.Pattern[str]:
        keys = (*self.defaults, *self.open_keys)
        return _pattern({key.rsplit(".", cut)[0] for key in keys for cut in (1, 2)})


def _pattern(keys: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(re.escape(key).replace("NAME", _ANY_NAME) for key in keys))


_SECTIONS = {name: type(field.default) for name, field in Sections.model_fields.items()}
LINEAR_KEYS = Keys(_SECTIONS, ("predictor.settings.NAME",), {})
EQUATION_KEYS = Keys(
    _SECTIONS | {"world": EquationWorld, "agent": EquationAgent},
    (
        "world.equations.NAME",
        "world.NAME",
        "predictor.settings.NAME",
        "agent.equations.NAME",
        "agent.NAME.mean",
        "agent.NAME.sd",
    ),
    dict.fromkeys(FOLLOWING_KEYS) | {"predictor.intercept": True, "decision.threshold": 0.0},
)


def keys_for(given: Iterable[str]) -> Keys:
    """The keys of the kind of world that these dotted keys describe."""
    return EQUATION_KEYS if has_equations(given) else LINEAR_KEYS


def departures(stated: Mapping[str, Any]) -> dict[str, Any]:
    """The fewest of these stated values that give the same scenario."""
    keys = keys_for(stated)
    return {
        key: value
        for key, value in stated.items()
        if keys.takes_null(key) or value != keys.defaults.get(key)
    }


def dotted(values: Mapping[str, Any] | BaseModel, prefix: str = "") -> dict[str, Any]:
    """Nested sections and mappings as dotted keys."""
    flat = {}
    if isinstance(values, BaseModel):
        values = vars(values) | (values.model_extra or {})
    for name, value in values.items():
        if type(value) in _LEAVES or not isinstance(value, BaseModel | Mapping):
            flat[f"{prefix}{name}"] = value
        else:
            flat |= dotted(value, f"{prefix}{name}.")
    return flat


def problems_of(error: ValidationError) -> list[Problem]:
    problems: list[Problem] = []
    for detail in error.errors():
        cause = detail.get("ctx", {}).get("error")
        key = ".".join(map(str, detail["loc"]))
        if isinstance(cause, ScenarioError):
            problems += cause.problems
        elif cause is not None:
            problems.append(Problem(key, str(cause)))
        else:
            rule = detail["msg"].replace("Input should be", "It must be")
            rule = rule.replace("a valid boolean", "true or false")
            problems.append(Problem(key, f"{detail['input']!r:.60} is not allowed. {rule}."))
    return problems
