"""The `simulation` engine: refine until the error is small, or flag the result at a budget."""

from functools import partial

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary, Update
from twostep.engines.simulation.fitted_sets.estimate import Estimate
from twostep.engines.simulation.fitted_sets.rounds import Rounds
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.errors import InputError
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.training import quiet_single_threads
from twostep.worlds.equations.priors import draw_scores, is_allowed, prior_points

TOLERANCE = 0.035  # the error of the mean, as a share of the posterior sd
LEAST_EFFECTIVE_DRAWS = 150
BUDGET = 12_000  # fits; each step of effort gives four times as many
MAX_PREDICTIONS = 8

_DRAWS_FOR_A_POSTERIOR = 1000
_SD_SLACK = 1.4  # the sd may have this many times the relative error of the mean
_POOL_SIZE = 5000
_MOST_ROUNDS = 16


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    if len(seen.prediction) > MAX_PREDICTIONS:
        raise InputError(
            f"The simulation engine takes at most {MAX_PREDICTIONS} predictions at once, "
            f"not {len(seen.prediction)}. Give fewer patients."
        )
    simulator = Simulator(scenario, seen)
    shape = (scenario.inference.chains, scenario.inference.draws)
    rounds = Rounds(simulator, rng) if simulator.dimension else None
    with quiet_single_threads(), np.errstate(all="ignore"):
        certain = _certain_effect(simulator, rng)
        found = _refine(rounds, effort, 0) if rounds and not certain else None
    draw = partial(_draw, simulator, rounds, effort, shape, rng)
    if certain:
        return Update(certain, True, 1, draw, fits=0)
    assert rounds is not None
    if found is None:
        effect = _prior_effect(simulator)
        return Update(effect, False, 1, draw, fits=len(rounds.scores), effective_draws=0.0)
    converged = _shortfall(found, TOLERANCE, LEAST_EFFECTIVE_DRAWS) <= 1
    return Update(
        found.effect, converged, 1, draw, fits=len(rounds.scores), effective_draws=found.size
    )


def _refine(rounds: Rounds, effort: int, least_size: float) -> Estimate | None:
    """None if no parameters could be found under which the patient can occur."""
    budget, tolerance = BUDGET * 4**effort, TOLERANCE / 2**effort
    least_size = max(least_size, LEAST_EFFECTIVE_DRAWS * 4**effort)
    batch = max(300, 30 * rounds.simulator.dimension)
    if not len(rounds.scores):
        rounds.explore(max(100, 16 * rounds.simulator.dimension))
        if not rounds.survey(2 * batch):
            return None
        rounds.extend(batch)
    for rounds_left in reversed(range(_MOST_ROUNDS + 2 * effort)):
        fits = len(rounds.scores)
        if not rounds.survey(max(_POOL_SIZE * 4 ** min(effort, 3), 2 * fits)):
            return None
        found = rounds.estimate()
        shortfall = _shortfall(found, tolerance, least_size)
        hopeless = fits > budget / 4 and found.size < 20
        if shortfall <= 1 or fits > 0.95 * budget or hopeless or not rounds_left:
            break
        if found.bias > 0.7 * found.effect.error:
            rounds.bandwidth *= 0.7
        # With few effective draws the batch was misplaced, and the next may be too.
        growth = np.clip(1.2 * (shortfall - 1), 0.4, 1.5 if found.size > 50 else 0.5)
        rounds.extend(min(round(growth * fits), budget - fits))
    return found


def _shortfall(found: Estimate, tolerance: float, least_size: float) -> float:
    """How many times the present simulations would be needed."""
    allowed = tolerance * found.effect.sd + 1e-12 * abs(found.effect.mean) + 1e-300
    relative = min(max(found.effect.error / allowed, found.sd_error / (_SD_SLACK * tolerance)), 1e6)
    return float(np.nan_to_num(max(relative**2, least_size / max(found.size, 1)), nan=np.inf))


def _certain_effect(simulator: Simulator, rng: np.random.Generator) -> EffectSummary | None:
    """The effect, if no uncertain parameter moves it. Then no prediction can."""
    widths = np.repeat([1, 4, 16, 64], 64)[:, None]
    scores = widths * rng.standard_normal((len(widths), simulator.dimension))
    scores = np.vstack(
        [draw_scores(simulator.mind, 16, rng), scores[is_allowed(simulator.mind, scores)]]
    )
    effects = simulator.effect(scores)
    if not np.ptp(effects) <= 1e-11 * np.abs(effects).max():
        return None
    return _prior_effect(simulator)._replace(sd=0.0, error=0.0)


def _prior_effect(simulator: Simulator) -> EffectSummary:
    scenario = simulator.scenario
    mean, sd = scenario.agent.prior_cate(simulator.x, scenario.rule.doses)
    p_negative = float((simulator.effect(prior_points(simulator.mind)) < 0).mean())
    sd /= abs(scenario.effect_unit)
    return EffectSummary(mean / scenario.effect_unit, sd, sd, p_negative)


def _draw(
    simulator: Simulator,
    rounds: Rounds | None,
    effort: int,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> dict[str, Array]:
    """A joint posterior needs more effective draws than one mean does."""
    count = shape[0] * shape[1]
    with quiet_single_threads(), np.errstate(all="ignore"):
        if rounds and _refine(rounds, effort, _DRAWS_FOR_A_POSTERIOR):
            scores = rounds.posterior_scores(count)
        else:
            scores = draw_scores(simulator.mind, count, rng)
    return simulator.scenario.agent.named_draws(scores, shape)
