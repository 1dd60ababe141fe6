"""The effect of support: one patient's dose and outcome with the prediction and without it."""

import math
import time
from typing import Any

from numpy.typing import ArrayLike

from twostep.arrays import Array
from twostep.decision_rule import CLOSE_CALL
from twostep.engines import engine_for
from twostep.errors import InputError
from twostep.given_history import with_history
from twostep.observations import engine_stream, observe
from twostep.result import Result
from twostep.scenario import Scenario


def simulate(
    scenario: Scenario | None = None,
    x: ArrayLike | None = None,
    prediction: ArrayLike | None = None,
    seed: int = 0,
    *,
    patient: int = 0,
    effort: int = 0,
    history: Any = None,
) -> Result:
    """Simulate one patient's dose and outcome, with the prediction and without it.

    Parameters
    ----------
    scenario : Scenario, optional
        The paper's by default.
    x : array_like, optional
        One value for each covariate, in the order of the equations. By default it is drawn.
    prediction : float or pair of floats, optional
        What the agent sees: a pair if the predictor takes the treatment. By default, that of a
        model fitted to a training set from the world.
    seed : int
    patient : int
        Which of the seed's patients to draw, as a sweep numbers them.
    effort : int
        Each step gives the engine four times the work.
    history : list of mappings or pandas.DataFrame, optional
        The patients whom the agent has already treated, in place of those that `history.patients`
        draws. Each has `x`, `prediction`, `dose` and `outcome` (None if unseen). A DataFrame may
        give the covariates by name. The twin without support had the same doses and outcomes.

    Returns
    -------
    Result
        Look at `converged` and `close_call` before you trust `dose_with`.

    Examples
    --------
    >>> agent = {"agent.mu_a.mean": 20, "inference.engine": "exact"}
    >>> result = simulate(Scenario().with_values(agent), x=80, prediction=15.78)
    >>> result.dose_without, result.dose_with, result.support_effect
    (20.0, 10.0, -10.0)
    """
    scenario, earlier = with_history(scenario or Scenario(), history)
    resolved = scenario.resolved
    engine = engine_for(resolved)
    started = time.perf_counter()
    seen = observe(resolved, x, prediction, seed, patient, earlier)
    if len(seen.x) > 1:
        raise InputError(
            f"x holds {len(seen.x)} patients, but a simulation treats one. Give one value for "
            "each covariate; twostep.posterior takes several patients."
        )
    update = engine.update(resolved, seen, engine_stream(resolved, seed, patient), effort)
    if update.without is None and not all(map(math.isfinite, update.effect)):
        raise FloatingPointError("The posterior overflowed. Rescale the scenario's units.")

    world, rule = resolved.world, resolved.rule
    truth = world.true_effect(seen.x[0], rule.doses)
    unit, without = resolved.effect_unit, update.without
    prior = (unit * without.mean, abs(unit) * without.sd) if without else None
    prior_cate, prior_sd = prior or resolved.agent.prior_cate(rule.doses) or (math.nan, math.nan)
    if not all(map(math.isfinite, (*truth.outcomes, prior_cate, *update.effect))):
        raise InputError(f"{world.outcome} is undefined for this patient. Check x and the doses.")
    cate, cate_error = unit * update.effect.mean, abs(unit) * update.effect.error
    dose_without, dose_with = rule.choose(prior_cate), rule.choose(cate)
    before, after = rule.doses.index(dose_without), rule.doses.index(dose_with)
    return Result(
        x=_one_or_all(seen.x[0]),
        columns=world.columns if world.is_named else (),
        prediction=_one_or_all(seen.prediction),
        cate_true=truth.cate,
        prior_cate_mean=prior_cate,
        prior_cate_sd=prior_sd,
        cate_mean=cate,
        cate_sd=abs(unit) * update.effect.sd,
        cate_mcse=cate_error,
        p_effect_negative=update.effect.p_negative,
        dose_without=dose_without,
        dose_with=dose_with,
        dose_best=rule.choose(truth.cate),
        outcome_without=truth.outcomes[before],
        outcome_with=truth.outcomes[after],
        support_effect=truth.cate * (after - before) + 0.0,
        fits=update.fits,
        effective_draws=update.effective_draws,
        **(update.diagnostics._asdict() if update.diagnostics else {}),
        converged=update.converged,
        close_call=abs(rule.margin(cate)) < CLOSE_CALL * cate_error or update.dose_in_doubt,
        earlier_close_calls=update.earlier_close_calls,
        disagrees_with_exact=update.disagrees_with_exact,
        attempts=update.attempts,
        seconds=time.perf_counter() - started,
    )


def _one_or_all(values: Array) -> float | tuple[float, ...]:
    return float(values[0]) if len(values) == 1 else tuple(values.tolist())


def majority_verdict(share_helped: float, share_harmed: float) -> str:
    """What support does to most of a group of patients."""
    return "helps" if share_helped > 0.5 else "harms" if share_harmed > 0.5 else "same"
