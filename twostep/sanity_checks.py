"""The paper's four sanity checks and its two motivating examples."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from twostep.belief_update import posterior
from twostep.scenario import Scenario
from twostep.support_effect import simulate

TYPICAL_X, TYPICAL_PREDICTION = 80.0, 15.784615  # the population's slope is 0.197308
POOR_PROGNOSIS = 12.0


class Check(NamedTuple):
    name: str
    measured: float
    low: float
    high: float
    converged: bool

    @property
    def passed(self) -> bool:
        return bool(self.converged and self.low <= self.measured <= self.high)


def run_checks(seed: int = 0) -> Iterator[Check]:
    yield from first_example(seed)
    yield second_example(surprised_belief(seed))
    yield from far_patient_moves_mu_x(seed)
    yield from many_patients_correct_mu_x(seed)
    yield surprise_correlates_beliefs(seed)
    yield from plates_agree(seed)


def plates_agree(seed: int) -> Iterator[Check]:
    """Sanity check 1: the explicit plate and the reduced one give the same posterior."""
    for n in (5, 12, 30):
        full, reduced = (
            simulate(
                _scenario({"predictor.n": n, "agent.mu_a.mean": 5, "inference.engine": engine}),
                TYPICAL_X,
                TYPICAL_PREDICTION,
                seed,
            )
            for engine in ("full-plate", "nuts")
        )
        converged = full.converged and reduced.converged
        gap = (full.cate_mean - reduced.cate_mean) / np.hypot(full.cate_mcse, reduced.cate_mcse)
        yield Check(f"1. Full less reduced plate, n = {n}: CATE, in MCSEs", gap, -4, 4, converged)
        ratio = full.cate_sd / reduced.cate_sd
        yield Check(f"1. Full over reduced plate, n = {n}: its sd", ratio, 0.9, 1.1, converged)


def far_patient_moves_mu_x(seed: int) -> Iterator[Check]:
    """Sanity check 2. Conjugacy gives a shift of about 120 × 0.1² / 10² = 0.012."""
    for n in (10, 100, 1000):
        scenario = _scenario({"predictor.n": n, "inference.draws": 10_000})
        belief = posterior(scenario, 200, TYPICAL_PREDICTION * 200 / TYPICAL_X, seed)
        shift = float(belief.posterior["mu_x"].mean()) - 80
        yield _check(f"2. x = 200, n = {n}: shift of mu_x", shift, 0.009, 0.015, belief)
        others = ("sigma_x", "mu_a", "sigma_a", "mu_y", "sigma_y", "effect")
        largest = max(abs(_correlation(belief, "mu_x", name)) for name in others)
        yield _check(f"2. x = 200, n = {n}: its largest correlation", largest, 0, 0.05, belief)


def many_patients_correct_mu_x(seed: int) -> Iterator[Check]:
    """Sanity check 3. The mean of 1000 patients has a standard error of 10 / √1000 = 0.316."""
    x = np.random.default_rng(seed).normal(80, 10, 1000)
    belief = posterior(_scenario({"agent.mu_x.mean": 60, "agent.mu_x.sd": 5}), x, seed=seed)
    mu_x, name = belief.posterior["mu_x"], "3. 1000 patients, mu_x believed to be 60"
    yield _check(f"{name}: its mean", float(mu_x.mean()), 80 - 1.35, 80 + 1.35, belief)
    yield _check(f"{name}: its sd", float(mu_x.std()), 0.28, 0.35, belief)


def surprise_correlates_beliefs(seed: int) -> Check:
    """Sanity check 4: doses ignore X, the priors are peaked, and 5.8 is expected but 7 is seen."""
    peaked = {"world.x_to_a": 0, "agent.mu_a.sd": 0.1, "agent.effect.sd": 0.05}
    belief = posterior(_scenario(peaked), TYPICAL_X, 7, seed)
    correlation = _correlation(belief, "effect", "mu_a")
    return _check(
        "4. High prediction: correlation of effect and mu_a", correlation, -1, -0.5, belief
    )


def first_example(seed: int) -> Iterator[Check]:
    """One prediction, two beliefs about past doses, opposite decisions."""
    for mu_a, dose in ((0, 20), (20, 10)):
        result = simulate(_scenario({"agent.mu_a.mean": mu_a}), TYPICAL_X, TYPICAL_PREDICTION, seed)
        name = f"Example 1. mu_a believed to be {mu_a}: dose"
        yield Check(name, result.dose_with, dose, dose, result.converged)


def surprised_belief(seed: int) -> Any:
    """The default agent after a prognosis well below what it expected."""
    return posterior(Scenario(), TYPICAL_X, POOR_PROGNOSIS, seed)


def second_example(belief: Any) -> Check:
    """Either the treatment works less well than believed, or past doses were lower."""
    correlation = _correlation(belief, "effect", "mu_a")
    return _check("Example 2. Correlation of effect and mu_a", correlation, -1, -0.5, belief)


def _scenario(values: dict[str, Any]) -> Scenario:
    return Scenario().with_values(values)


def _check(name: str, measured: float, low: float, high: float, belief: Any) -> Check:
    return Check(name, measured, low, high, bool(belief.posterior.attrs["converged"]))


def _correlation(belief: Any, first: str, second: str) -> float:
    draws = [belief.posterior[name].values.ravel() for name in (first, second)]
    return float(np.corrcoef(draws)[0, 1])
