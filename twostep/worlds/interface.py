"""What every world tells the engines, the decision and the reports."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import Problem
from twostep.predictors import PREDICTORS
from twostep.predictors.interface import Predictor
from twostep.result import covariate_columns
from twostep.worlds.equations.graph import Graph
from twostep.worlds.equations.parser import Equation, parse


class Covariate(NamedTuple):
    """One covariate in the true world. About 99.8% of patients lie from `low` to `high`."""

    name: str
    column: str
    """Its name as a metric and in tables."""
    mean: float
    sd: float
    low: float
    high: float
    levels: tuple[float, ...] | None = None
    """Every value that it can take, if it is yes-or-no or categorical."""


class Belief(NamedTuple):
    """A prior with an sd above 0. In the linear world, a tuple has a number for each covariate."""

    name: str
    mean: float | tuple[float, ...]
    sd: float | tuple[float, ...]
    truth: float | tuple[float, ...] | None
    """None for a parameter that only the agent's equations have."""
    low: float
    high: float
    """A mean strictly between `low` and `high` leaves the equations defined."""

    @property
    def key(self) -> str:
        return f"agent.{self.name}.mean"


class Mind(NamedTuple):
    """The agent's model: its graph, the parameters that it is sure of, and normal priors."""

    graph: Graph
    certain: dict[str, float]
    uncertain: tuple[str, ...]
    mean: Array
    sd: Array

    @classmethod
    def of(cls, graph: Graph, mean: Mapping[str, float], sd: Mapping[str, float]) -> "Mind":
        uncertain = tuple(name for name in mean if sd[name] > 0)
        certain = {name: value for name, value in mean.items() if sd[name] == 0}
        means, sds = (np.array([part[name] for name in uncertain]) for part in (mean, sd))
        return cls(graph, certain, uncertain, means, sds)

    def parameters(self, scores: Array) -> dict[str, Any]:
        """Every parameter, as columns (draws, 1), at these prior z-scores (draws, uncertain)."""
        values = (self.mean + self.sd * scores).T[..., None]
        return self.certain | dict(zip(self.uncertain, values, strict=True))


class TrueEffect(NamedTuple):
    """E[Y | x, do(dose)] for each dose, and their difference."""

    outcomes: tuple[float, float]
    cate: float


def resolved(stated: Mapping[str, Any]) -> dict[str, Any]:
    """With prior means that follow the world filled in, and one number for a list of equals."""
    values = dict(stated)
    for key, value in stated.items():
        if value is None and key.endswith(".mean") and key.startswith("agent."):
            value = values[key] = stated.get(f"world.{key.split('.')[1]}")
        if type(value) is tuple and key.startswith(("world.", "agent.")):
            is_one_number = len(set(value)) == 1 and isinstance(value[0], float)
            values[key] = value[0] if is_one_number else value
    return values


class WorldModel(ABC):
    """A scenario's world, and the agent's picture of it. `x` is one patient's covariates."""

    treatment: str
    outcome: str
    effect_unit: float
    """The CATE over the effect that engines report."""

    def __init__(self, stated: Mapping[str, Any]) -> None:
        self.stated, self.values = stated, resolved(stated)

    @property
    def doses(self) -> tuple[float, float]:
        first, second = self.values["decision.doses"]
        return first, second

    @property
    def columns(self) -> tuple[str, ...]:
        """Each covariate's name as a metric and in tables."""
        return covariate_columns(self.covariates)

    @cached_property
    def features(self) -> tuple[Equation, ...]:
        return tuple(map(parse, self.values["predictor.features"] or self.covariates))

    @property
    def treatment_aware(self) -> bool:
        """Whether the agent sees a prediction for each dose."""
        listed = self.values["predictor.features"]
        return bool(listed) and any(self.treatment in each.names for each in self.features)

    @cached_property
    def predictor(self) -> Predictor:
        name, intercept = self.values["predictor.model"], self.values["predictor.intercept"]
        return PREDICTORS[name](name, intercept, self.group("predictor.settings"))

    def group(self, prefix: str) -> dict[str, Any]:
        """The values under one dotted key, by their own names."""
        under = (key for key in self.values if key.startswith(f"{prefix}."))
        return {key[len(prefix) + 1 :]: self.values[key] for key in under}

    @property
    @abstractmethod
    def covariates(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def same_effect_for_all(self) -> bool:
        """True only where the form of the equations guarantees it."""

    @property
    @abstractmethod
    def graph(self) -> Graph: ...

    @property
    @abstractmethod
    def truth(self) -> dict[str, float]:
        """The true value of each of the graph's parameters."""

    @property
    @abstractmethod
    def mind(self) -> Mind: ...

    @abstractmethod
    def problems(self) -> Iterator[Problem]:
        """Faults between keys. Everything else may assume that there are none."""

    @abstractmethod
    def draw_patient(self, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def check_patient(self, x: Array) -> None:
        """Raises InputError for covariates that the world cannot produce."""

    @abstractmethod
    def true_effect(self, x: Array) -> TrueEffect: ...

    @abstractmethod
    def prior_cate(self, x: Array) -> tuple[float, float]:
        """Its mean and sd under the agent's prior as it stands."""

    @abstractmethod
    def draw_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        """Draws of the agent's parameters, under the names that the spec gives them."""

    @abstractmethod
    def believed_cate(self, draws: Mapping[str, Array], x: Array) -> Array:
        """The CATE in each of these worlds."""

    @abstractmethod
    def draw_expected(
        self,
        draws: Mapping[str, Array],
        x: Array | None,
        dose: float | None,
        rng: np.random.Generator,
    ) -> dict[str, Array]:
        """A patient from each of these worlds, given x and do(dose) where they are not None."""

    def named_draws(self, scores: Array, shape: tuple[int, ...]) -> dict[str, Array]:
        """Prior z-scores as draws like those of `draw_prior`."""
        parameters = self.mind.parameters(scores)
        return {
            name: np.full((len(scores), 1), parameters[name]).reshape(shape)
            for name in self.mind.graph.parameters
        }

    @abstractmethod
    def describe_covariates(self) -> list[Covariate]: ...

    @abstractmethod
    def beliefs(self) -> list[Belief]: ...

    @abstractmethod
    def summary(self) -> str:
        """How the data arise, in plain words."""

    def parameter_words(self, name: str) -> str:
        return name
