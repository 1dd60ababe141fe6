"""Centred covariates without an intercept, where the posterior is a thin, curved sheet."""

import numpy as np
import pytest
from scipy.stats import norm

import twostep
from tests.science.test_engines import WIDE, random_values, simulate
from tests.support.explicit import NAMES, weighted_worlds
from twostep.engines.linear import exact

CENTRED = {"world": {"mu_x": 0, "sigma_x": 1}, "agent.mu_x.sd": 1, "inference.engine": "exact"}


@pytest.fixture
def _without_the_fine_grids(monkeypatch):
    monkeypatch.setattr(exact, "LEVELS", exact.LEVELS[:1])


@pytest.mark.parametrize("engine", ["exact", pytest.param("nuts", marks=pytest.mark.slow)])
def test_a_large_training_set_gives_the_limit(engine):
    """As n grows, the slope tends to its value in the population, which mu_x and E determine."""
    x, prediction, noise = 1.2, 6.0, 0.003
    certain = {f"agent.{name}.sd": 0 for name in ("sigma_x", "mu_a", "mu_y")}
    settings = {"predictor.n": 10**9, "inference.prediction_noise": noise}
    result = simulate(CENTRED | certain | settings | {"inference.engine": engine}, x, prediction)

    mu_x = np.linspace(-6, 6, 200_001)
    reach = x * mu_x / (1 + mu_x**2)
    level, slope = 12 * reach - 0.1 * x, 2 * reach + 0.125 * x  # prediction = level + slope·E
    variance = slope**2 + noise**2
    weight = (
        norm.pdf(mu_x) * norm.pdf(x - mu_x) * norm.pdf(prediction, level + slope, variance**0.5)
    )
    effect = 1 + slope * (prediction - level - slope) / variance
    mean = np.average(effect, weights=weight)
    sd = np.average((effect - mean) ** 2 + noise**2 / variance, weights=weight) ** 0.5
    assert result.converged
    assert result.cate_mean == pytest.approx(10 * mean, abs=4 * result.cate_mcse)
    assert result.cate_sd == pytest.approx(10 * sd, rel=0.016)


@pytest.mark.usefixtures("_without_the_fine_grids")
def test_every_parameter_agrees_with_explicit_training_sets():
    settings = {"world.covariates": 2, "predictor.n": 12, "inference.prediction_noise": 0.3}
    scenario, x = twostep.Scenario().with_values(CENTRED | settings), np.array([[1.5, -0.5]])
    worlds, weight = weighted_worlds(scenario, x, [7.0], 200_000, np.random.default_rng(0))
    draws = twostep.posterior(scenario, x[0], 7.0).posterior
    assert draws.attrs["converged"]
    for name in NAMES:
        mean = weight @ worlds[name]
        sd = np.sqrt(weight @ (worlds[name] - mean) ** 2)
        drawn = draws[name].values.reshape(4000, -1)
        assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.08 * sd.max() + 1e-9), name
        assert drawn.std(axis=0) == pytest.approx(sd, rel=0.07, abs=1e-9), name


@pytest.mark.parametrize("values", [{"agent.mu_x.mean": -0.5}, WIDE])
def test_both_orders_of_integration_agree(values, request):
    by_grid = simulate(values | {"inference.engine": "exact"})
    request.getfixturevalue("_without_the_fine_grids")
    other = simulate(values | {"inference.engine": "exact"})
    assert (by_grid.converged, other.converged, other.attempts) == (True, True, 2)
    error = np.hypot(by_grid.cate_mcse, other.cate_mcse)
    assert other.cate_mean == pytest.approx(by_grid.cate_mean, abs=4 * error)
    assert other.cate_sd == pytest.approx(by_grid.cate_sd, rel=0.02)
    assert other.p_effect_negative == pytest.approx(by_grid.p_effect_negative, abs=0.01)


@pytest.mark.usefixtures("_without_the_fine_grids")
def test_a_certain_effect_needs_no_more_than_good_draws():
    result = simulate(CENTRED | {"agent.effect.sd": 0, "world.covariates": 2}, None, None)
    assert (result.converged, result.attempts, result.cate_mean, result.cate_sd) == (True, 2, 10, 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_scenarios_converge(seed):
    values = random_values(np.random.default_rng(seed))
    values["world"]["mu_x"] *= 0
    values["predictor"]["intercept"] = False
    assert simulate(values | {"inference.engine": "exact"}, None, None, seed=seed).converged
