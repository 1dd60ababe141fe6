"""The outcome's distribution in each training row, with its last causes summed out.

What is summed out adds no noise to a simulation's weight. That matters most for an agent whose
priors are so wrong that it takes the training set for a freak.
"""

from collections.abc import Collection, Mapping
from math import prod

from twostep.arrays import Tensor
from twostep.engines.simulation.weights import NORMAL_POINTS
from twostep.predictors.interface import Outcomes
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import degree
from twostep.worlds.equations.graph import Graph
from twostep.worlds.equations.parser import Equation

_MOST_CASES = 6


def last_causes(graph: Graph, outcome: str, inputs: Collection[str]) -> tuple[str, ...]:
    """Those that can be summed out, in causal order: none of them reaches the model's `inputs`."""
    seen, causes = graph.ancestry(inputs), graph.ancestry([outcome])
    cases: dict[str, int] = {}
    for name in reversed(causes[:-1]):
        effects = {other for other in causes if name in graph.parents[other]} - {outcome}
        count = _case_count(graph, name, outcome, only_cause_of_outcome=not effects)
        room = count * prod(cases.values()) <= _MOST_CASES
        if count and room and name not in seen and effects <= cases.keys():
            cases[name] = count
    return tuple(reversed(cases))


def outcomes_of(
    equations: Mapping[str, Equation],
    outcome: str,
    summed: tuple[str, ...],
    rows: Mapping[str, Tensor],
) -> Outcomes:
    if outcome in rows:  # it causes a feature, so it has been drawn
        return Outcomes(EXACTLY, [1.0], [[rows[outcome]]])
    cases: list[tuple[Tensor, Mapping[str, Tensor]]] = [(1.0, rows)]
    for name in summed:
        cases = [
            (chance * share, {**values, name: value})
            for chance, values in cases
            for value, share in _branches(equations[name], values)
        ]
    given = [equations[outcome].given_in_range(values) for _, values in cases]
    return Outcomes(equations[outcome].distribution, [chance for chance, _ in cases], given)


def _case_count(graph: Graph, name: str, outcome: str, *, only_cause_of_outcome: bool) -> int:
    equation, of_outcome = graph.equations[name], graph.equations[outcome]
    if equation.distribution is EXACTLY:
        return 1
    both_normal = equation.distribution is of_outcome.distribution is DISTRIBUTIONS["normal"]
    if only_cause_of_outcome and both_normal:
        in_mean, in_sd = (degree(argument, {name: 1}) for argument in of_outcome.arguments)
        return len(NORMAL_POINTS) if (in_mean, in_sd) == (1, 0) else 0
    return equation.distribution.levels(len(equation.arguments)) or 0


def _branches(equation: Equation, values: Mapping[str, Tensor]) -> list[tuple[Tensor, Tensor]]:
    distribution, given = equation.distribution, equation.given_in_range(values)
    if distribution is EXACTLY:
        return [(given[0], 1.0)]
    if distribution.continuous:
        return [(distribution.quantile(given, score), share) for score, share in NORMAL_POINTS]
    return [(float(k), chance) for k, chance in enumerate(distribution.chances(given))]
