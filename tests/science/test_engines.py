import numpy as np
import pytest

import twostep
from tests.support.references import PREDICTION, X
from twostep.engines.limits import THREADS_VARIABLE
from twostep.engines.linear import exact


def simulate(values, x=X, prediction=PREDICTION, **arguments):
    return twostep.simulate(twostep.Scenario().with_values(values), x, prediction, **arguments)


def random_values(rng):
    k = int(rng.integers(1, 4))
    return {
        "world": {
            "covariates": k,
            "mu_x": rng.uniform(20, 90, k),
            "sigma_x": rng.uniform(3, 12, k),
            "x_to_a": rng.uniform(0, 0.2, k) / k,
            "effect": rng.uniform(-2, 2),
        },
        "predictor": {"n": int(10 ** rng.uniform(1.3, 6)), "intercept": bool(rng.integers(2))},
        "agent": {
            "effect": {"mean": rng.normal(1, 2), "sd": rng.uniform(0.3, 2)},
            "mu_a": {"mean": rng.uniform(-20, 20), "sd": rng.uniform(0, 2)},
            "mu_x": {"sd": rng.uniform(0, 3)},
            "sigma_a": {"sd": rng.uniform(0, 0.5)},
            "baseline": {"sd": rng.choice([0, 1])},
            "x_to_a": {"sd": rng.choice([0, 0.01])},
        },
    }


@pytest.mark.parametrize("seed", range(30))
def test_nuts_agrees_with_exact_on_random_scenarios(seed):
    values = random_values(np.random.default_rng(seed))
    right, sampled = (
        simulate(values | {"inference.engine": engine}, None, None, seed=seed)
        for engine in ("exact", "nuts")
    )
    assert right.converged
    assert sampled.converged
    slack = 4 * sampled.cate_mcse + 0.02 * right.cate_sd
    assert sampled.cate_mean == pytest.approx(right.cate_mean, abs=slack)
    assert sampled.cate_sd == pytest.approx(right.cate_sd, rel=0.1)


@pytest.mark.parametrize("engine", ["nuts", "exact"])
@pytest.mark.parametrize("k", [8, 32])
def test_many_covariates(k, engine):
    values = {"world.covariates": k, "predictor.intercept": True, "inference.engine": engine}
    result = simulate(values, None, None)
    assert result.converged
    assert result.cate_mean == pytest.approx(10, abs=4 * result.cate_sd)
    assert result.cate_sd < 0.2


def test_nuts_does_not_pass_a_missed_tail_for_converged():
    """With five rows, a tail that a sampler seldom reaches holds much of the variance."""
    heavy = {
        "world.covariates": 2,
        "predictor": {"n": 5, "intercept": True},
        "agent": {"effect.sd": 10, "sigma_x.sd": 0, "baseline.mean": 0},
    }
    drawn = simulate(heavy | {"inference.engine": "exact"}, None, None, seed=84)
    assert drawn.converged
    results = [simulate(heavy, drawn.x, drawn.prediction, seed=seed) for seed in range(80, 88)]
    sds = [result.cate_sd for result in results if result.converged]
    assert sds
    assert sds == pytest.approx([drawn.cate_sd] * len(sds), rel=0.11)


WIDE = {"predictor.n": 10} | {
    f"agent.{name}.sd": sd
    for name, sd in {"mu_x": 50, "sigma_x": 20, "effect": 10, "mu_a": 10, "sigma_a": 3}.items()
}


@pytest.mark.parametrize("values", [{"agent.mu_x.mean": -0.5}, {"agent.mu_x.mean": 0.5}, WIDE])
def test_exact_refines_where_it_must_and_its_error_holds(values, monkeypatch):
    values = values | {"inference.engine": "exact"}
    result = simulate(values)
    assert result.converged
    assert result.attempts > 1
    monkeypatch.setattr(exact, "LEVELS", (exact.Level(32768, 0.1, 40),))
    assert result.cate_mean == pytest.approx(simulate(values).cate_mean, abs=5 * result.cate_mcse)


def test_exact_flags_what_it_cannot_resolve(monkeypatch):
    monkeypatch.setattr(exact, "LEVELS", exact.LEVELS[:1])
    monkeypatch.setattr(exact, "TOLERANCE", 1e-4)
    monkeypatch.setattr(exact, "BUDGET", 1e6)
    assert not simulate({"agent.mu_x.mean": -0.5, "inference.engine": "exact"}).converged


def test_an_improper_posterior_is_flagged():
    values = {"agent.mu_x.sd": 0, "agent.sigma_x.sd": 20, "inference.engine": "exact"}
    assert not simulate(values).converged


@pytest.mark.parametrize("engine", ["nuts", "exact"])
def test_a_certain_effect_stays_put(engine):
    result = simulate({"agent.effect": {"mean": 0.5, "sd": 0}, "inference.engine": engine})
    assert (result.cate_mean, result.cate_sd, result.cate_mcse) == (5, 0, 0)
    assert (result.dose_with, result.converged, result.close_call) == (20, True, False)


@pytest.mark.parametrize("engine", ["nuts", "exact"])
def test_with_all_else_certain_the_posterior_is_conjugate(engine):
    certain = {
        f"agent.{name}.sd": 0 for name in ("mu_x", "sigma_x", "mu_a", "sigma_a", "mu_y", "sigma_y")
    }
    noiseless = {"world.sigma_a": 0, "world.sigma_y": 0, "predictor.intercept": True}
    settings = {"inference": {"engine": engine, "prediction_noise": 12}}
    result = simulate(certain | noiseless | settings, prediction=40)  # prediction ~ N(4 + 12 E, 12)
    assert result.cate_mean == pytest.approx(20, abs=4 * result.cate_mcse)
    assert result.cate_sd == pytest.approx(10 / np.sqrt(2), rel=0.05)


def test_poor_diagnostics_get_a_second_attempt_and_then_a_flag():
    poor = {"inference.draws": 20, "inference.tune": 50}
    result = simulate(poor)
    assert (result.attempts, result.converged) == (2, False)
    assert result.ess_bulk_min < 400
    assert simulate(poor, effort=3).converged


def test_a_sampler_in_the_wrong_mode_is_flagged(monkeypatch):
    from twostep.engines.linear import nuts

    def only_the_minor_mode(space, scan, finely):
        return fold(space, scan._replace(modes=[min(scan.modes)]), finely=False)

    fold = nuts.fold
    monkeypatch.setattr(nuts, "fold", only_the_minor_mode)
    result = simulate({"agent.mu_a.mean": -12})
    assert result.cate_mean > 0, "this should have gone wrong"
    assert (result.disagrees_with_exact, result.converged) == (True, False)


def test_the_numbers_depend_on_neither_threads_nor_history(monkeypatch):
    results = []
    for threads in ("1", "4"):
        monkeypatch.setenv(THREADS_VARIABLE, threads)
        results.append(simulate({"agent.mu_a.mean": -11}).as_dict() | {"seconds": 0})
        simulate({"agent.mu_x.mean": 300})
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"inference.engine": "paper", "world.covariates": 2}, "world.covariates"),
        ({"inference.engine": "paper", "predictor.intercept": True}, "predictor.intercept"),
        ({"inference.engine": "paper", "agent.x_to_a.sd": 1}, "agent.x_to_a.sd"),
        ({"inference.engine": "full-plate"}, "predictor.n"),
    ],
)
def test_an_engine_says_what_it_cannot_serve(values, key):
    with pytest.raises(twostep.ScenarioError, match=f"{key}: .*use nuts or exact"):
        simulate(values)


@pytest.mark.slow
def test_the_papers_recipe_agrees_at_the_papers_settings():
    result = simulate({"inference": {"engine": "paper", "prediction_noise": 0.08}})
    assert (result.converged, result.disagrees_with_exact) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("intercept", [False, True])
def test_the_full_plate_agrees_with_two_covariates(intercept):
    values = {"world.covariates": 2, "predictor": {"n": 20, "intercept": intercept}}
    result = simulate(
        values | {"inference.engine": "full-plate", "agent.x_to_a.sd": 0.01}, None, None
    )
    assert (result.converged, result.disagrees_with_exact) == (True, False)
