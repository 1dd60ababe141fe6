"""Rounds of simulations until the error is small, or the budget is spent."""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.accuracy import DRAWS_FOR_A_POSTERIOR, Belief, Estimate, Goal
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.fitted_sets.estimate import estimate, posterior_scores
from twostep.engines.simulation.fitted_sets.rounds import (
    Simulations,
    Survey,
    explore,
    extend,
    survey,
)
from twostep.engines.simulation.fitted_sets.simulator import Simulator

BUDGET = 12_000  # fits; each step of effort gives four times as many

_BUDGET_ROWS = 2**25  # a regression gets more fits while they have no more rows than this
_MOST_BUDGETS = 12
_FIRST_ROUND, _FIRST_PER_DIMENSION = 100, 16
_SECOND_ROUND, _SECOND_PER_DIMENSION = 300, 30
_MOST_ROUNDS = 16
_POOL_SIZE, _MOST_POOL_EFFORT = 5000, 3
_BANDWIDTH = 1.1  # wider wastes fewer fits, and leaves more bias
_NARROWING = 0.6
_SURPLUS = 1.2  # over the fits that seem to be lacking
_LEAST_GROWTH, _MOST_GROWTH = 0.4, 1.5
_SETTLED, _HOPELESS = 1 / 6, 2  # budgets: spent, and then still lacking
_WELL_PLACED = 50  # effective draws. With fewer the batch was misplaced, and the next may be too


class State(NamedTuple):
    done: Simulations
    survey: Survey
    bandwidth: float


def simulated_belief(
    simulator: Simulator, evidence: Evidence, goal: Goal, rng: np.random.Generator
) -> Belief | None:
    """None if no parameters were found under which what the agent saw can occur."""
    dimension = evidence.dimension
    done = explore(simulator, evidence, max(_FIRST_ROUND, _FIRST_PER_DIMENSION * dimension), rng)
    batch = max(_SECOND_ROUND, _SECOND_PER_DIMENSION * dimension)
    first = survey(done, simulator.noise, evidence, _BANDWIDTH, 2 * batch, rng)
    if first is None:
        return None
    start = State(extend(done, simulator, first, batch, rng), first, _BANDWIDTH)
    if (last := _refined(simulator, start, goal, rng)) is None:
        return None

    def draw(count: int) -> Array:
        joint = Goal(goal.effort, DRAWS_FOR_A_POSTERIOR)
        state = (_refined(simulator, last[0], joint, rng) or last)[0]
        return posterior_scores(state.done, state.survey, count, rng)

    return Belief(last[1], len(last[0].done.scores), draw)


def _refined(
    simulator: Simulator, state: State, goal: Goal, rng: np.random.Generator
) -> tuple[State, Estimate] | None:
    predictor, last = simulator.scenario.predictor, None
    budgets = np.clip(_BUDGET_ROWS // (BUDGET * predictor.n), 1, _MOST_BUDGETS)
    budget = BUDGET * 4**goal.effort * (int(budgets) if predictor.is_built_in else 1)
    pool_size = _POOL_SIZE * 4 ** min(goal.effort, _MOST_POOL_EFFORT)
    for rounds_left in reversed(range(_MOST_ROUNDS + 2 * goal.effort)):
        done, before, bandwidth = state
        fits = len(done.scores)
        now = survey(done, simulator.noise, before, bandwidth, max(pool_size, fits), rng)
        if now is None:
            break
        found, is_biased = estimate(done, now)
        last, shortfall = (State(done, now, bandwidth), found), goal.shortfall(found)
        is_hopeless = fits > _SETTLED * budget and shortfall * fits > _HOPELESS * budget
        if shortfall <= 1 or fits > budget / _SURPLUS or is_hopeless or not rounds_left:
            break
        most = _MOST_GROWTH if found.size > _WELL_PLACED else _LEAST_GROWTH
        growth = np.clip(_SURPLUS * (shortfall - 1), _LEAST_GROWTH, most)
        done = extend(done, simulator, now, min(round(growth * fits), budget - fits), rng)
        state = State(done, now, _NARROWING * bandwidth if is_biased else bandwidth)
    return last
