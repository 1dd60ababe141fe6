"""A scenario as engines, analysis and reports read it: typed, checked, and with no dotted key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twostep.arrays import Array
from twostep.decision_rule import Rule
from twostep.prediction_model import PredictionModel
from twostep.settings import History, Inference
from twostep.worlds.equations.account import Account
from twostep.worlds.equations.agent import Agent
from twostep.worlds.equations.world import World


class ReducedPlate(Protocol):
    """Draws a fitted model's predictions at a cost that does not grow with its training set."""

    @property
    def saves_time(self) -> bool: ...

    def true_predictions(self, x: Array, rng: np.random.Generator) -> Array:
        """For these patients, of one model from the true world."""

    def predictions(self, draws: Mapping[str, Array], x: Array, rng: np.random.Generator) -> Array:
        """(worlds, patients), of one model from each of these worlds."""


@dataclass(frozen=True, eq=False)
class Resolved:
    world: World
    """Scenarios with equal worlds mostly share this object, so it serves as a cache's key."""
    predictor: PredictionModel
    agent: Agent
    rule: Rule
    history: History
    inference: Inference
    account: Account
    reduced_plate: ReducedPlate | None
    """The linear world offers one, for least squares on its covariates."""
    digest: str

    @property
    def effect_unit(self) -> float:
        """The CATE over the effect that engines report."""
        return self.world.effect_unit(self.rule.doses)
