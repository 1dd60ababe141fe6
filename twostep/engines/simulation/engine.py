"""The `simulation` engine: an agent's beliefs with support and without, and their doubts."""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np

from twostep.arrays import Array
from twostep.engines.interface import EffectSummary, Update
from twostep.engines.simulation.accuracy import Belief, Estimate, Goal
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.experience import Choices, choose_doses
from twostep.engines.simulation.large_sample.check import checked_belief
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.likelihoods import Support
from twostep.engines.simulation.particles import IMPOSSIBLE
from twostep.engines.simulation.prior import prior_effect
from twostep.errors import InputError
from twostep.observations import Earlier, Observations
from twostep.resolved import Resolved
from twostep.training import quiet_single_threads
from twostep.worlds.equations.priors import draw_scores, is_allowed

_PROBE_WIDTHS = np.repeat([1, 4, 16, 64], 64)[:, None]  # prior sds
_NEAR_PROBES = 16
_ROUNDING = 1e-11
_MOST_DRIFT = 0.25  # sds by which wrong earlier decisions may have moved a belief
_NOBODY = np.zeros(0)


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    with quiet_single_threads(), np.errstate(all="ignore"):
        return _update(scenario, seen, rng, effort)


def _update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int
) -> Update:
    earlier = seen.earlier or Earlier(seen.x[:0], _NOBODY, _NOBODY, _NOBODY)
    x, unit = np.vstack([earlier.x, seen.x]), scenario.effect_unit
    support = Support.of(scenario, x, np.r_[earlier.prediction, seen.prediction])
    if seen.earlier and not seen.earlier.is_drawn:
        support.require_one_model()
    goal = Goal(effort, margin=lambda effect: scenario.rule.margin(unit * effect) / unit)
    bare = Evidence.of(scenario, seen.x[0], x[:0], _NOBODY, _NOBODY)
    closed_form = scenario.agent.prior_cate(scenario.rule.doses)

    def lived(met: Array, final: Posterior) -> tuple[Evidence, Choices | None]:
        """What one who has met these patients knows, and the doses that it chose, if it did."""
        if earlier.dose is not None:
            return Evidence.of(scenario, seen.x[0], met, earlier.dose, earlier.outcome), None
        made = choose_doses(scenario, x[: len(earlier.x) + 1], earlier.outcome, final, effort, rng)
        return Evidence.of(scenario, seen.x[0], met, made.dose, made.outcome), made

    def with_support() -> tuple[Belief | None, Choices | None]:
        evidence, made = lived(x, support.posterior(bare))
        return support.belief(evidence, goal, rng), made

    if _is_certain(bare, rng):
        sure = prior_effect(bare)[0]._replace(sd=0.0, error=0.0)
        draw = partial(_draw, scenario, lambda: with_support()[0] if bare.dimension else None, rng)
        return Update(sure, True, 1, draw, fits=0, without=None if closed_form else sure)

    twin, twins_choices = lived(earlier.x, Posterior(bare))
    without, converged = None, True
    if twin.patients or not closed_form:
        without, converged = _without_support(twin, goal, rng)
    belief, choices = with_support()
    found = belief.estimate if belief else None
    if found is None or not np.isfinite(found.effect).all():
        stand_in = without or prior_effect(bare)[0]
        found = Estimate(stand_in._replace(error=stand_in.sd), 0.0, 1.0)

    converged &= goal.shortfall(found) <= 1
    in_doubt, close_calls = bool(without and goal.is_close_call(without)), None
    for made, effect in ((choices, found.effect), (twins_choices, without)):
        if made and effect:
            doubts = made.doubts(effect)
            close_calls = (close_calls or 0) + doubts.close_calls
            converged &= doubts.drift <= _MOST_DRIFT * effect.sd
            in_doubt |= goal.is_close_call(effect._replace(error=doubts.drift))
    return Update(
        found.effect,
        bool(converged),
        1,
        partial(_draw, scenario, lambda: belief, rng),
        fits=belief.fits if belief else 0,
        effective_draws=found.size,
        without=without,
        earlier_close_calls=close_calls,
        dose_in_doubt=in_doubt,
    )


def _without_support(
    twin: Evidence, goal: Goal, rng: np.random.Generator
) -> tuple[EffectSummary, bool]:
    """And whether it converged."""
    if not twin.patients:
        return prior_effect(twin)
    if belief := checked_belief(Posterior(twin), goal, rng):
        return belief.estimate.effect, goal.shortfall(belief.estimate) <= 1
    raise InputError(IMPOSSIBLE)


def _is_certain(evidence: Evidence, rng: np.random.Generator) -> bool:
    """Whether no uncertain parameter moves the effect. Then nothing that the agent sees can."""
    far = _PROBE_WIDTHS * rng.standard_normal((len(_PROBE_WIDTHS), evidence.dimension))
    near = draw_scores(evidence.mind, _NEAR_PROBES, rng)
    effects = evidence.effect(np.vstack([near, far[is_allowed(evidence.mind, far)]]))
    is_constant = np.ptp(effects) <= _ROUNDING * np.abs(effects).max() < np.inf
    return bool(is_constant or not evidence.dimension)


def _draw(
    scenario: Resolved, belief: Callable[[], Belief | None], rng: np.random.Generator
) -> dict[str, Array]:
    agent, shape = scenario.agent, (scenario.inference.chains, scenario.inference.draws)
    with quiet_single_threads(), np.errstate(all="ignore"):
        found = belief()
        scores = found.draw(prod(shape)) if found else draw_scores(agent.mind, prod(shape), rng)
    return agent.named_draws(scores, shape)
