"""One setting of the study: a world, a predictor, an agent, a decision rule and an engine."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self, TypeVar

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from twostep.engines import default_engine
from twostep.errors import Problem, ScenarioError
from twostep.keys import (
    EQUATION_DEFAULTS,
    EQUATION_KEYS,
    FOLLOWING_KEYS,
    LATER_KEYS,
    LINEAR_KEYS,
    Keys,
    dotted,
    keys_for,
    problems_of,
)
from twostep.settings import (
    Agent,
    Decision,
    EquationAgent,
    EquationWorld,
    Inference,
    Predictor,
    Section,
    World,
)
from twostep.version import MODEL_VERSION
from twostep.worlds.equations.world import EquationModel
from twostep.worlds.interface import WorldModel, resolved
from twostep.worlds.linear.world import LinearModel

_S = TypeVar("_S", bound=Section)


class Scenario(Section):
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

    world: World | EquationWorld = World()
    predictor: Predictor = Field(default=Predictor(), validate_default=True)
    agent: Agent | EquationAgent = Field(default=Agent(), validate_default=True)
    decision: Decision = Field(default=Decision(), validate_default=True)
    inference: Inference = Field(default=Inference(), validate_default=True)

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

    def world_model(self) -> WorldModel:
        """What the world's keys mean: its covariates, its effects and the agent's beliefs."""
        if isinstance(self.world, World):
            return LinearModel(dotted(self))
        return EquationModel(self.stated_values() | dotted(self))

    @property
    def has_reduced_plate(self) -> bool:
        """Whether this is the linear world with least squares on its covariates."""
        return isinstance(self.world, World) and self.predictor.is_the_papers

    @property
    def benefit_sign(self) -> int:
        """1 if a higher outcome is better, and −1 if a lower one is."""
        return 1 if self.world.better == "higher" else -1

    def stated_values(self, *, complete: bool = False) -> dict[str, Any]:
        """Every dotted key; one that follows others, as a prior mean does the world, is None.

        Without `complete`, the linear world omits its later keys while they have their defaults.
        """
        values = dotted(self)
        if isinstance(self.world, EquationWorld):
            for key in FOLLOWING_KEYS:
                section, name = key.split(".")
                if name not in getattr(self, section).model_fields_set:
                    values[key] = None
            for name in self.world.model_extra or ():
                values.setdefault(f"agent.{name}.mean", None)
                values.setdefault(f"agent.{name}.sd", 0.0)
        elif not complete:
            for key, default in LATER_KEYS.items():
                if values[key] == default:
                    del values[key]
        return values

    def values(self, *, complete: bool = False) -> dict[str, Any]:
        """Every dotted key, resolved: scenarios that mean the same give the same values."""
        if self.valid_keys is LINEAR_KEYS:
            return resolved(self.stated_values(complete=complete))
        world = self.world_model()
        return world.values | {"predictor.features": tuple(f.text for f in world.features)}

    def digest(self) -> str:
        """A hash of the resolved values and the model version."""
        parts: list[Any] = [MODEL_VERSION, self.values()]
        if isinstance(self.world, EquationWorld):  # their order is that of x, and of the draws
            parts.append(list(self.world.equations))
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]

    def __hash__(self) -> int:
        return hash(self.digest())

    def _changed(self, changes: Mapping[str, Any], keys: Keys) -> "Scenario":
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
        return Scenario.model_validate(sections)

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

    @field_validator("predictor")
    @classmethod
    def _default_predictor(cls, predictor: Predictor, info: ValidationInfo) -> Predictor:
        world = info.data.get("world")
        if not isinstance(world, EquationWorld):
            return predictor
        model = "logistic" if world.is_binary(world.outcome) else "least_squares"
        return _defaulting(
            predictor, model=model, intercept=EQUATION_DEFAULTS["predictor.intercept"]
        )

    @field_validator("decision")
    @classmethod
    def _default_decision(cls, decision: Decision, info: ValidationInfo) -> Decision:
        world = info.data.get("world")
        if not isinstance(world, EquationWorld):
            return decision
        doses = (0.0, 1.0) if world.is_binary(world.treatment) else None
        return _defaulting(decision, doses=doses, threshold=EQUATION_DEFAULTS["decision.threshold"])

    @field_validator("inference")
    @classmethod
    def _default_engine(cls, inference: Inference, info: ValidationInfo) -> Inference:
        predictor = info.data.get("predictor", Predictor())
        reduces = isinstance(info.data.get("world"), World) and predictor.is_the_papers
        return _defaulting(inference, engine=default_engine(has_reduced_plate=reduces))

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if problems := list(self.world_model().problems()):
            raise ScenarioError(problems)
        return self


def _set_values(section: Section | dict[str, Any]) -> dict[str, Any]:
    if isinstance(section, dict):
        return dict(section)
    return {name: value for name, value in section if name in section.model_fields_set}


def _defaulting(section: _S, **defaults: Any) -> _S:
    """With other defaults. They stay unset, so they follow when the world changes."""
    unset = {name: v for name, v in defaults.items() if name not in section.model_fields_set}
    if all(getattr(section, name) == value for name, value in unset.items()):
        return section
    return section.model_construct(section.model_fields_set, **dict(section) | unset)


DEFAULT_SCENARIO = Scenario()  # built once, since every cell and task starts from it
