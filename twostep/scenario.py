"""One setting of the study: a world, a predictor, an agent, a decision rule and an engine."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from twostep.errors import Problem, ScenarioError
from twostep.identity import counted, params
from twostep.keys import (
    EQUATION_KEYS,
    FOLLOWING_KEYS,
    LINEAR_KEYS,
    Keys,
    dotted,
    keys_for,
    problems_of,
)
from twostep.resolution import resolve
from twostep.resolved import Resolved
from twostep.settings import Agent, EquationAgent, EquationWorld, Section, Sections, World

_ACCEPTED = object()
_PAPERS = Sections()


class Scenario(Sections):
    """Everything that defines a simulation except the patient and the seed.

    `Scenario()` is the paper's. Change it with `with_values`, which takes the keys of a spec.

    Examples
    --------
    >>> Scenario().with_values({"world.mu_a": 5}).values()["agent.mu_a.mean"]
    5.0
    >>> equations = {"age": "normal(65, 10)", "A": "bernoulli(0.5)", "Y": "normal(age + b*A, 1)"}
    >>> Scenario().with_values({"world": {"equations": equations, "b": 2}}).decision.doses
    (0.0, 1.0)
    """

    # A slot, so that a copy or a pickle, which may be changed, does not take it along.
    __slots__ = ("_resolution",)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys set.

        Parameters
        ----------
        values : mapping
            Keys of a spec's sections, dotted or nested.

        Returns
        -------
        Scenario

        Raises
        ------
        ScenarioError
            With every fault that it finds.
        """
        changes = dotted(values)
        keys = self.valid_keys if self.valid_keys is EQUATION_KEYS else keys_for(changes)
        if all(key in keys for key in changes):
            with suppress(ValidationError):
                return self._changed(changes, keys)
        problems: list[Problem] = []
        for key, value in list(changes.items()):
            try:
                keys.check(key, value)
            except ScenarioError as error:
                problems += error.problems
                del changes[key]
        unusable = {problem.key for problem in problems}
        # Without one of its equations a world would seem to have many other faults.
        if not any(".equations" in key for key in unusable):
            try:
                self._changed(changes, keys)
            except ValidationError as error:
                problems += [p for p in problems_of(error) if unusable.isdisjoint(p.related)]
        raise ScenarioError(problems)

    @property
    def valid_keys(self) -> Keys:
        """The keys that this kind of world takes."""
        return EQUATION_KEYS if isinstance(self.world, EquationWorld) else LINEAR_KEYS

    @property
    def resolved(self) -> Resolved:
        """What the keys mean: the world, the predictor, the agent and the rule."""
        return self._resolve()[0]

    @property
    def benefit_sign(self) -> int:
        """1 if a higher outcome is better, and −1 if a lower one is."""
        return self.resolved.rule.sign

    def stated_values(self, *, complete: bool = False) -> dict[str, Any]:
        """Every dotted key; one that follows others, as a prior mean does the world, is None.

        Without `complete`, keys that came after format 1 are omitted where they change nothing.
        """
        values = self._dotted()
        for key in FOLLOWING_KEYS if isinstance(self.world, EquationWorld) else ():
            section, name = key.split(".")
            if name not in getattr(self, section).model_fields_set:
                values[key] = None
        return values if complete else counted(values, self.valid_keys.defaults)

    def values(self, *, complete: bool = False) -> dict[str, Any]:
        """Every dotted key, resolved: scenarios that mean the same give the same values."""
        values = self._resolve()[1]
        return dict(values) if complete else params(values, self.valid_keys.defaults)

    def digest(self) -> str:
        """A hash of the resolved values and the model version."""
        return self.resolved.digest

    def __hash__(self) -> int:
        return hash(self.digest())

    def _dotted(self) -> dict[str, Any]:
        values = dotted(self)
        for name in self.world.model_extra or ():
            values.setdefault(f"agent.{name}.mean", None)
            values.setdefault(f"agent.{name}.sd", 0.0)
        return values

    def _resolve(self, *, tried: bool = True) -> tuple[Resolved, dict[str, Any]]:
        if (found := getattr(self, "_resolution", None)) is None:
            found = resolve(self, self._dotted(), tried=tried)
            object.__setattr__(self, "_resolution", found)
        return found

    def _changed(
        self, changes: Mapping[str, Any], keys: Keys, context: object = None
    ) -> "Scenario":
        sections: dict[str, Any] = dict(self)
        for key, value in changes.items():
            *path, leaf = key.split(".")
            node = sections
            for part in path:
                node[part] = _set_values(node.get(part, {}))
                node = node[part]
            node[leaf] = value
            if value is None and keys.defaults.get(key, 0) is None:
                del node[leaf]
        return Scenario.model_validate(sections, context=context)

    @field_validator("world", mode="before")
    @classmethod
    def _kind_of_world(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return (EquationWorld if given.get("equations") else World).model_validate(given)

    @field_validator("agent", mode="before")
    @classmethod
    def _agent_of_that_world(cls, given: Any, info: ValidationInfo) -> Any:
        kind = EquationAgent if isinstance(info.data.get("world"), EquationWorld) else Agent
        if isinstance(given, Section) and not isinstance(given, kind):
            given = given.model_dump(exclude_unset=True)
        return kind.model_validate(given)

    @field_validator("predictor", "decision", "inference")
    @classmethod
    def _with_following_defaults(cls, section: Section, info: ValidationInfo) -> Section:
        """They stay unset, so they follow again when an earlier section changes."""
        defaults = _following_defaults(info.data).get(info.field_name or "", {})
        unset = {name: v for name, v in defaults.items() if name not in section.model_fields_set}
        if all(getattr(section, name) == value for name, value in unset.items()):
            return section
        return section.model_construct(section.model_fields_set, **dict(section) | unset)

    @model_validator(mode="after")
    def _keys_agree(self, info: ValidationInfo) -> Self:
        self._resolve(tried=info.context is not _ACCEPTED)
        return self


def _following_defaults(earlier: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By section, the defaults that depend on the sections before it."""
    given = _PAPERS.model_copy(update=earlier)
    world, as_in_paper = given.world, given.has_reduced_plate and not given.history.patients
    defaults = {"inference": {"engine": "nuts" if as_in_paper else "simulation"}}
    if not isinstance(world, EquationWorld):
        return defaults
    model = "logistic" if world.is_binary(world.outcome) else "least_squares"
    doses = (0.0, 1.0) if world.is_binary(world.treatment) else None
    return defaults | {
        "predictor": {"model": model, "intercept": EQUATION_KEYS.defaults["predictor.intercept"]},
        "decision": {"doses": doses, "threshold": EQUATION_KEYS.defaults["decision.threshold"]},
    }


def _set_values(section: Section | dict[str, Any]) -> dict[str, Any]:
    if isinstance(section, dict):
        return dict(section)
    return {name: value for name, value in section if name in section.model_fields_set}


def accepted_scenario(values: Mapping[str, Any]) -> Scenario:
    """From the keys of a plan's cell. It opens even if this release has learnt to refuse it."""
    with suppress(ValidationError):
        return DEFAULT_SCENARIO._changed(values, keys_for(values), _ACCEPTED)
    return DEFAULT_SCENARIO.with_values(values)  # which words the faults


DEFAULT_SCENARIO = Scenario()  # built once, since every cell and task starts from it
