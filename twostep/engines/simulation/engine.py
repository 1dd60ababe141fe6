"""The `simulation` engine: the quick way if it earns trust, and otherwise the slow one."""

from contextlib import suppress
from functools import partial

import numpy as np

from twostep.arrays import Array
from twostep.decision_rule import CLOSE_CALL
from twostep.engines.interface import EffectSummary, Update
from twostep.engines.limits import MAX_SIMULATED_ROWS
from twostep.engines.simulation.accuracy import Belief, Estimate, Goal
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.experience import Choices, choose_doses
from twostep.engines.simulation.fitted_sets.belief import simulated_belief
from twostep.engines.simulation.fitted_sets.simulator import Simulator
from twostep.engines.simulation.large_sample.check import checked_belief
from twostep.engines.simulation.large_sample.law import LargeSampleLaw
from twostep.engines.simulation.large_sample.posterior import Posterior
from twostep.engines.simulation.particles import IMPOSSIBLE
from twostep.engines.simulation.predictions import Shown
from twostep.engines.simulation.prior import prior_effect
from twostep.errors import InputError
from twostep.observations import Earlier, Observations
from twostep.predictors.interface import Regression
from twostep.resolved import Resolved
from twostep.training import points_of, quiet_single_threads
from twostep.worlds.equations.priors import draw_scores, is_allowed

MAX_PREDICTIONS = 8  # that a kernel can match at once

_PROBE_WIDTHS = np.repeat([1, 4, 16, 64], 64)[:, None]  # prior sds
_ROUNDING = 1e-11
_CHANCE = 2.5  # errors by which two methods may differ
_SAME_SPREAD = 0.2  # in the log of the sd, for a law that was never checked
_MOST_MISFIT = 10  # sds of the predictions' noise
_MOST_DRIFT = 0.25  # sds by which wrong earlier decisions may have moved a belief


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    with quiet_single_threads(), np.errstate(all="ignore"):
        return _update(scenario, seen, rng, effort)


def _update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int
) -> Update:
    nobody = np.zeros(0)
    earlier = seen.earlier or Earlier(seen.x[:0], nobody, nobody, nobody)
    x, predictions = np.vstack([earlier.x, seen.x]), np.r_[earlier.prediction, seen.prediction]
    at, unit = points_of(scenario, x), scenario.effect_unit
    goal = Goal(effort, margin=lambda effect: scenario.rule.margin(unit * effect) / unit)
    bare = Evidence.of(scenario, seen.x[0], x[:0], nobody, nobody)
    aided = _with_predictions(scenario, bare, at, predictions, is_history=bool(seen.earlier))
    is_certain = _is_certain(bare, rng)

    def lived(posterior: Posterior, met: Array) -> tuple[Posterior, Choices | None]:
        dose, outcome, choices = earlier.dose, earlier.outcome, None
        if dose is None and bare.dimension:
            choices = choose_doses(
                scenario, x[: len(earlier.x) + 1], outcome, posterior, effort, rng
            )
            dose, outcome = choices.dose, choices.outcome
        elif dose is None:
            dose, outcome = nobody, nobody
        evidence = Evidence.of(scenario, seen.x[0], met, dose, outcome)
        return Posterior(evidence, posterior.shown, posterior.law), choices

    def with_support() -> tuple[Belief | None, Choices | None]:
        posterior, choices = lived(aided, x)
        return _belief(scenario, posterior, at, predictions, goal, rng), choices

    def draw(belief: Belief | None) -> dict[str, Array]:
        shape = (scenario.inference.chains, scenario.inference.draws)
        with quiet_single_threads(), np.errstate(all="ignore"):
            if is_certain and bare.dimension:
                belief = with_support()[0]
            count = shape[0] * shape[1]
            scores = belief.draw(count) if belief else draw_scores(bare.mind, count, rng)
        return scenario.agent.named_draws(scores, shape)

    if is_certain:
        sure = prior_effect(bare)[0]._replace(sd=0.0, error=0.0)
        return Update(sure, True, 1, partial(draw, None), fits=0, without=sure)

    twin, twins_choices = lived(Posterior(bare), earlier.x)
    without, is_settled = _without_support(scenario, twin, goal, rng)
    belief, choices = with_support()
    found = belief.estimate if belief else None
    if found is None or not np.isfinite(found.effect).all():
        stand_in = without or prior_effect(bare)[0]
        found = Estimate(stand_in._replace(error=stand_in.sd), 0.0, 1.0)

    converged, close_calls = is_settled and goal.shortfall(found) <= 1, None
    in_doubt = _is_near(without, goal, CLOSE_CALL)
    for made, effect in ((choices, found.effect), (twins_choices, without)):
        if made and effect:
            doubts = made.doubts(effect)
            close_calls = (close_calls or 0) + doubts.close_calls
            converged &= doubts.drift <= _MOST_DRIFT * effect.sd
            in_doubt |= _is_near(effect._replace(error=doubts.drift), goal, CLOSE_CALL)
    return Update(
        found.effect,
        bool(converged),
        1,
        partial(draw, belief),
        fits=belief.fits if belief else 0,
        effective_draws=found.size,
        without=without,
        earlier_close_calls=close_calls,
        dose_in_doubt=in_doubt,
    )


def _with_predictions(
    scenario: Resolved, evidence: Evidence, at: Array, predictions: Array, *, is_history: bool
) -> Posterior:
    estimator, noise = scenario.predictor.estimator, scenario.agent.prediction_noise
    if not isinstance(estimator, Regression):
        if len(at) > MAX_PREDICTIONS:
            raise InputError(
                f"With {estimator.name}, the agent takes at most {MAX_PREDICTIONS} predictions at "
                f"once, not {len(at)}. Give fewer patients."
            )
        return Posterior(evidence)
    shown = Shown.of(estimator, at, predictions, noise)
    misfit = np.abs(shown.misfit(0 * shown.sd) * shown.noise)
    if is_history and misfit.max() > _MOST_MISFIT * noise + shown.rounding:
        raise InputError(
            f"No one {estimator.words} gives these predictions: the nearest misses one by "
            f"{misfit.max():.2g}. Check them, or raise inference.prediction_noise ({noise:g})."
        )
    return Posterior(evidence, shown, LargeSampleLaw(scenario, evidence.mind, shown.at))


def _belief(
    scenario: Resolved,
    posterior: Posterior,
    at: Array,
    predictions: Array,
    goal: Goal,
    rng: np.random.Generator,
) -> Belief | None:
    """Numbers that overflow can defeat either way. The result is then unconverged."""
    quick = slow = None
    if posterior.law and scenario.predictor.n <= MAX_SIMULATED_ROWS:
        with suppress(np.linalg.LinAlgError):
            quick = checked_belief(posterior, goal, rng)
    simulator = Simulator.of(scenario, at, predictions, posterior.shown)
    if quick and (quick.is_final or len(simulator.at) > MAX_PREDICTIONS):
        return quick
    with suppress(np.linalg.LinAlgError):
        slow = simulated_belief(simulator, posterior.evidence, goal, rng)
    if not (quick and slow):
        return quick or slow
    ours, other = quick.estimate.effect, slow.estimate.effect
    if goal.shortfall(slow.estimate) <= max(1, goal.shortfall(quick.estimate)):
        # A long tail that the law shows may be one that the fits have not reached.
        longer = (
            np.log(np.divide(ours.sd, other.sd)) - _CHANCE * quick.estimate.sd_error - _SAME_SPREAD
        )
        estimate = slow.estimate.with_error(0, float(np.fmax(0, longer)))
        return slow._replace(estimate=estimate, fits=quick.fits + slow.fits)
    beyond_chance = abs(ours.mean - other.mean) - _CHANCE * np.hypot(ours.error, other.error)
    estimate = quick.estimate.with_error(float(np.fmax(0, beyond_chance)))
    return quick._replace(estimate=estimate, fits=quick.fits + slow.fits)


def _without_support(
    scenario: Resolved, twin: Posterior, goal: Goal, rng: np.random.Generator
) -> tuple[EffectSummary | None, bool]:
    """None where the prior stands and has a closed form; and whether it converged."""
    if not twin.evidence.patients:
        if scenario.agent.prior_cate(scenario.rule.doses):
            return None, True
        return prior_effect(twin.evidence)
    if belief := checked_belief(twin, goal, rng):
        return belief.estimate.effect, goal.shortfall(belief.estimate) <= 1
    raise InputError(IMPOSSIBLE)


def _is_certain(evidence: Evidence, rng: np.random.Generator) -> bool:
    """Whether no uncertain parameter moves the effect. Then nothing that the agent sees can."""
    far = _PROBE_WIDTHS * rng.standard_normal((len(_PROBE_WIDTHS), evidence.dimension))
    near = draw_scores(evidence.mind, len(far) // 16, rng)
    effects = evidence.effect(np.vstack([near, far[is_allowed(evidence.mind, far)]]))
    return not evidence.dimension or bool(
        np.ptp(effects) <= _ROUNDING * np.abs(effects).max() < np.inf
    )


def _is_near(effect: EffectSummary | None, goal: Goal, errors: float) -> bool:
    if effect is None or goal.margin is None or effect.error <= _ROUNDING * effect.sd:
        return False
    return abs(goal.margin(effect.mean)) < errors * effect.error
