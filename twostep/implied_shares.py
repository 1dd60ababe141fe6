"""What a log odds amounts to as a share of patients, for readers who do not think in logits."""

import numpy as np

from twostep.worlds.equations.expressions import Call, Name, terms
from twostep.worlds.equations.graph import PILOT
from twostep.worlds.interface import WorldModel


def yes_or_no_variable(world: WorldModel, parameter: str) -> str | None:
    """The variable for which this parameter is the constant of the log odds, and nothing else."""
    users = [name for name, each in world.graph.equations.items() if parameter in each.names]
    if len(users) != 1 or not world.graph.is_binary(users[0]):
        return None
    chance = world.graph.equations[users[0]].arguments[0]
    if isinstance(chance, Call) and chance.function == "logistic":
        constants = (term.name for term in terms(chance.arguments[0]) if isinstance(term, Name))
        return users[0] if parameter in constants else None
    return None


def implied_share(world: WorldModel, variable: str, parameter: str, value: float) -> float:
    """How many past patients would have a 1 for the variable, if the parameter had this value."""
    graph, known = world.graph, world.truth | {parameter: value}
    chances = {
        name: given for name, given, _ in graph.probe(known, PILOT, graph.ancestry([variable]))
    }
    return float(np.mean(chances[variable][0]))
