"""What a log odds amounts to as a share of patients, for readers who do not think in logits."""

from typing import NamedTuple

import numpy as np

from twostep.worlds.equations.expressions import Call, Name, terms
from twostep.worlds.equations.graph import PILOT
from twostep.worlds.equations.world import EquationModel
from twostep.worlds.interface import WorldModel


class LogOdds(NamedTuple):
    """A parameter's part in the log odds of a yes-or-no variable."""

    variable: str
    is_constant: bool


def is_yes_or_no(world: WorldModel, variable: str) -> bool:
    return isinstance(world, EquationModel) and world.graph.is_binary(variable)


def log_odds_role(world: WorldModel, parameter: str) -> LogOdds | None:
    """None unless the parameter's only use is in one variable's log odds."""
    equations = world.graph.equations if isinstance(world, EquationModel) else {}
    users = [name for name, equation in equations.items() if parameter in equation.names]
    if len(users) != 1 or not is_yes_or_no(world, users[0]):
        return None
    chance = equations[users[0]].arguments[0]
    if not isinstance(chance, Call) or chance.function != "logistic":
        return None
    constants = [term.name for term in terms(chance.arguments[0]) if isinstance(term, Name)]
    return LogOdds(users[0], parameter in constants)


def implied_share(world: WorldModel, variable: str, parameter: str, value: float) -> float:
    """How many past patients would have a 1 for the variable, if the parameter had this value."""
    probed = world.graph.probe(world.truth | {parameter: value}, PILOT, world.graph.equations)
    return next(float(np.mean(given[0])) for name, given, _ in probed if name == variable)
