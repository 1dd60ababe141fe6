"""One setting of the study: a world, a predictor, an agent, a decision rule and an engine."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from operator import attrgetter
from typing import Any, Self

from pydantic import ValidationError, model_validator

from twostep.errors import Problem, ScenarioError, suggestion
from twostep.settings import Agent, Decision, Inference, Predictor, Section, World
from twostep.version import MODEL_VERSION

PARAMETERS = tuple(Agent.model_fields)
PER_COVARIATE = ("mu_x", "sigma_x", "x_to_a", "x_to_y")
SIGMAS = ("sigma_x", "sigma_a", "sigma_y")
KEYS = (
    *(f"world.{name}" for name in World.model_fields),
    *(f"predictor.{name}" for name in Predictor.model_fields),
    *(f"agent.{name}.{part}" for name in PARAMETERS for part in ("mean", "sd")),
    *(f"decision.{name}" for name in Decision.model_fields),
    *(f"inference.{name}" for name in Inference.model_fields),
)
_KEY_SET = frozenset(KEYS)
_read_all_keys = attrgetter(*KEYS)


class Scenario(Section):
    """Everything that defines a simulation except the patient and the seed.

    >>> Scenario().with_values({"world.mu_a": 5}).values()["agent.mu_a.mean"]
    5.0
    """

    world: World = World()
    predictor: Predictor = Predictor()
    agent: Agent = Agent()
    decision: Decision = Decision()
    inference: Inference = Inference()

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set. Raises ScenarioError with every fault it finds."""
        changes = dict(_dotted(values))
        if changes.keys() <= _KEY_SET:
            with suppress(ValidationError):
                return self._changed(changes)
        problems: list[Problem] = []
        for key, value in list(changes.items()):
            try:
                checked_value(key, value)
            except ScenarioError as error:
                problems += error.problems
                del changes[key]
        unusable = {problem.key for problem in problems}
        try:
            self._changed(changes)
        except ValidationError as error:
            problems += [p for p in _problems_of(error) if unusable.isdisjoint(p.related)]
        raise ScenarioError(problems)

    def stated_values(self) -> dict[str, Any]:
        """Every dotted key; a prior mean that follows the world is None."""
        return dict(zip(KEYS, _read_all_keys(self), strict=True))

    def values(self) -> dict[str, Any]:
        """Every dotted key, resolved: scenarios that mean the same give the same values."""
        values = self.stated_values()
        for name in PARAMETERS:
            if values[f"agent.{name}.mean"] is None:
                values[f"agent.{name}.mean"] = values[f"world.{name}"]
        return {
            key: value[0] if isinstance(value, tuple) and len(set(value)) == 1 else value
            for key, value in values.items()
        }

    def digest(self) -> str:
        """A hash of the resolved values and the model version."""
        text = json.dumps([MODEL_VERSION, self.values()], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def _changed(self, changes: Mapping[str, Any]) -> "Scenario":
        sections: dict[str, Any] = dict(self)
        for key, value in changes.items():
            *path, leaf = key.split(".")
            node = sections
            for part in path:
                node[part] = dict(node[part])
                node = node[part]
            node[leaf] = value
        return Scenario.model_validate(sections)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        problems = list(_disagreements(self.stated_values()))
        if problems:
            raise ScenarioError(problems)
        return self


def checked_value(key: str, value: Any) -> Any:
    """One key's value as a scenario would hold it, checked without regard to the other keys."""
    if key not in _KEY_SET:
        raise ScenarioError([Problem(key, unknown_key(key))])
    section, *path = key.split(".")
    given = {path[0]: value if len(path) == 1 else {path[1]: value}}
    try:
        checked = Scenario.model_fields[section].default.model_validate(given)
    except ValidationError as error:
        raise ScenarioError(Problem(key, p.message) for p in _problems_of(error)) from None
    return attrgetter(".".join(path))(checked)


def unknown_key(key: str) -> str:
    """What to tell a user who wrote a key that no scenario has."""
    below = [known for known in KEYS if known.startswith(f"{key}.")]
    if below:
        return f"this holds other keys, not a value. Set one of: {', '.join(below)}."
    ending = [known for known in KEYS if known.endswith(f".{key}") or f".{key}." in known]
    if ending:
        return f"unknown key. Did you mean {' or '.join(ending[:3])}?"
    section = key.partition(".")[0]
    close = get_close_matches(key.lower(), KEYS, n=1, cutoff=0.6)
    siblings = [known for known in KEYS if known.startswith(f"{section}.")]
    return f"unknown key. {suggestion(key, close or siblings or Scenario.model_fields)}"


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and key not in KEYS:
            yield from _dotted(value, f"{key}.")
        else:
            yield key, value


def _disagreements(values: Mapping[str, Any]) -> Iterator[Problem]:
    k, n = values["world.covariates"], values["predictor.n"]
    if n <= k:
        yield Problem(
            "predictor.n",
            f"{n} rows cannot fit {k} covariates. Use at least {k + 1}.",
            ("world.covariates",),
        )
    for key, value in values.items():
        if not isinstance(value, tuple) or key == "decision.doses":
            continue
        if key.split(".")[1] not in PER_COVARIATE:
            yield Problem(key, "this takes one number, not a list.")
        elif len(value) != k:
            yield Problem(
                key,
                f"{len(value)} numbers for {k} covariate(s). Give one number, or exactly {k}.",
                ("world.covariates",),
            )
    for key in ("world.sigma_x", "agent.sigma_x.mean"):
        if _least(values[key]) <= 0:
            yield Problem(key, "covariates must vary for a model to be fitted. Use more than 0.")
    for key in ("agent.sigma_a.mean", "agent.sigma_y.mean"):
        if _least(values[key]) < 0:
            yield Problem(key, "a standard deviation cannot be negative. Use 0 or more.")


def _least(value: float | tuple[float, ...] | None) -> float:
    if value is None:
        return float("inf")
    return min(value, default=float("inf")) if isinstance(value, tuple) else value


def _problems_of(error: ValidationError) -> list[Problem]:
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
