"""The outcome's distribution in each training row, with its last causes summed out.

What is summed out adds no noise to a simulation's weight. That matters most for an agent whose
priors are so wrong that it takes the training set for a freak.
"""

from collections.abc import Mapping
from math import prod

import numpy as np

from twostep.arrays import Tensor
from twostep.predictors.interface import Outcomes
from twostep.resolved import Resolved
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import degree

_MOST_CASES = 6
# Three points with a normal's first five moments: enough for an outcome that is linear in it.
_NORMAL_POINTS = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))


class Marginal:
    def __init__(self, scenario: Resolved) -> None:
        world, graph = scenario.world, scenario.agent.graph
        self._outcome = world.outcome
        self._graph = graph
        seen = graph.ancestry(
            name for feature in scenario.predictor.features for name in feature.names
        )
        causes = graph.ancestry([world.outcome])
        self._cases: dict[str, int] = {}
        for name in reversed(causes[:-1]):
            effects = {other for other in causes if name in graph.parents[other]} - {world.outcome}
            count = self._case_count(name, only_cause_of_outcome=not effects)
            room = count * prod(self._cases.values()) <= _MOST_CASES
            if count and room and name not in seen and effects <= self._cases.keys():
                self._cases[name] = count

    def _case_count(self, name: str, *, only_cause_of_outcome: bool) -> int:
        equation, outcome = (self._graph.equations[key] for key in (name, self._outcome))
        if equation.distribution is EXACTLY:
            return 1
        if only_cause_of_outcome and (
            equation.distribution is outcome.distribution is DISTRIBUTIONS["normal"]
        ):
            in_mean, in_sd = (degree(argument, {name: 1}) for argument in outcome.arguments)
            return len(_NORMAL_POINTS) if (in_mean, in_sd) == (1, 0) else 0
        return equation.distribution.levels(len(equation.arguments)) or 0

    def outcomes(self, rows: Mapping[str, Tensor]) -> Outcomes:
        cases: list[tuple[Tensor, Mapping[str, Tensor]]] = [(1.0, rows)]
        for name in reversed(self._cases):
            cases = [
                (chance * share, {**values, name: value})
                for chance, values in cases
                for value, share in self._branches(name, values)
            ]
        equation = self._graph.equations[self._outcome]
        given = [equation.given_in_range(values) for _, values in cases]
        return Outcomes(equation.distribution, [chance for chance, _ in cases], given)

    def _branches(self, name: str, values: Mapping[str, Tensor]) -> list[tuple[Tensor, Tensor]]:
        equation = self._graph.equations[name]
        distribution, given = equation.distribution, equation.given_in_range(values)
        if distribution is EXACTLY:
            return [(given[0], 1.0)]
        if distribution.continuous:
            return [(distribution.quantile(given, score), share) for score, share in _NORMAL_POINTS]
        return [(float(k), chance) for k, chance in enumerate(distribution.chances(given))]
