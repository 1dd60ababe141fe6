"""The effect of support: one patient's dose and outcome with the prediction and without it."""

import math
import time

from numpy.typing import ArrayLike

from twostep.decision_rule import choose_dose, dose_gap
from twostep.engines import engine_for
from twostep.errors import InputError
from twostep.observations import engine_stream, observe
from twostep.result import Result
from twostep.scenario import Scenario
from twostep.worlds.linear.historical_model import expected_outcome, true_parameters


def simulate(
    scenario: Scenario | None = None,
    x: ArrayLike | None = None,
    prediction: float | None = None,
    seed: int = 0,
    *,
    patient: int = 0,
    effort: int = 0,
) -> Result:
    """Simulate one patient. What is not given is drawn from the world.

    `patient` picks one of the seed's patients, as a sweep does. Each step of `effort` gives a
    sampler four times the tuning and draws, and lets `exact` refine further.

    >>> agent = {"agent.mu_a.mean": 20, "inference.engine": "exact"}
    >>> result = simulate(Scenario().with_values(agent), x=80, prediction=15.78)
    >>> result.dose_without, result.dose_with, result.support_effect
    (20.0, 10.0, -10.0)
    """
    scenario = scenario or Scenario()
    engine = engine_for(scenario)
    started = time.perf_counter()
    seen = observe(scenario, x, prediction, seed, patient)
    if len(seen.x) > 1:
        raise InputError(
            f"x holds {len(seen.x)} patients, but a simulation treats one. Give one value for "
            "each covariate; twostep.posterior takes several patients."
        )
    update = engine.update(scenario, seen, engine_stream(scenario, seed, patient), effort)
    if not all(map(math.isfinite, update.effect)):
        raise FloatingPointError("The posterior overflowed. Rescale the scenario's units.")

    rule, values, gap = scenario.decision, scenario.values(), dose_gap(scenario.decision)
    cate_true, prior_cate = gap * scenario.world.effect, gap * values["agent.effect.mean"]
    cate, cate_error = gap * update.effect.mean, abs(gap) * update.effect.error
    dose_without, dose_with = choose_dose(rule, prior_cate), choose_dose(rule, cate)
    world, covariates = true_parameters(scenario.world), seen.x[0]
    return Result(
        x=float(covariates[0]) if len(covariates) == 1 else tuple(covariates.tolist()),
        prediction=float(seen.prediction[0]),
        cate_true=cate_true,
        prior_cate_mean=prior_cate,
        prior_cate_sd=abs(gap) * values["agent.effect.sd"],
        cate_mean=cate,
        cate_sd=abs(gap) * update.effect.sd,
        cate_mcse=cate_error,
        p_effect_negative=update.effect.p_negative,
        dose_without=dose_without,
        dose_with=dose_with,
        dose_best=choose_dose(rule, cate_true),
        outcome_without=float(expected_outcome(world, covariates, dose_without)),
        outcome_with=float(expected_outcome(world, covariates, dose_with)),
        support_effect=scenario.world.effect * (dose_with - dose_without) + 0.0,
        **(update.diagnostics._asdict() if update.diagnostics else {}),
        converged=update.converged,
        close_call=abs(cate - rule.threshold) < 3 * cate_error,
        disagrees_with_exact=update.disagrees_with_exact,
        attempts=update.attempts,
        seconds=time.perf_counter() - started,
    )


def majority_verdict(share_helped: float, share_harmed: float) -> str:
    """What support does to most of a group of patients."""
    return "helps" if share_helped > 0.5 else "harms" if share_harmed > 0.5 else "same"
