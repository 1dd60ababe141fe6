"""The `simulation` engine is calibrated in random worlds, at the default `prediction_noise`."""

import re

import pytest

import twostep
from tests.support import calibration
from tests.support.calibration import miscalibrations, trial
from tests.support.random_worlds import random_world
from twostep.engines.simulation.fitted_sets import belief as fitted_sets
from twostep.engines.simulation.mixture import Mixture
from twostep.worlds.equations.distributions import DISTRIBUTIONS

slow = pytest.mark.slow


def assert_calibrated(trials, most_unconverged):
    assert not [str(each) for each in trials if each.state == "crashed"]
    others = [str(each) for each in trials if each.state != "converged"]
    assert len(others) < most_unconverged * len(trials), "\n".join(others)
    assert not miscalibrations(trials)


def test_the_worlds_have_every_distribution():
    texts = [text for seed in range(100) for text in random_world(seed).equations.values()]
    assert {re.match(r"\w+", text)[0] for text in texts} == {*DISTRIBUTIONS, "quantiles"}


@pytest.mark.parametrize(("worlds", "most"), [(40, 0.2), pytest.param(300, 0.1, marks=slow)])
def test_the_truths_rank_is_uniform(worlds, most):
    assert_calibrated([trial(seed) for seed in range(worlds)], most)


@slow
def test_an_agent_who_learns_nothing_is_found_out(monkeypatch):
    def prior(scenario, x, prediction, seed):
        blind = scenario.with_values({"inference.prediction_noise": 1e6})
        return posterior(blind, x, prediction, seed)

    posterior = twostep.posterior
    monkeypatch.setattr(calibration.twostep, "posterior", prior)
    found = miscalibrations([trial(seed) for seed in range(40)])
    assert any("misfit" in check for check in found)


@slow
def test_an_error_in_the_weights_is_found_out(monkeypatch):
    """Draws are weighted as though they came from a flatter density than they did."""
    log_density = Mixture.log_density
    monkeypatch.setattr(Mixture, "log_density", lambda *arguments: 0.5 * log_density(*arguments))
    monkeypatch.setattr(fitted_sets, "BUDGET", 1000)  # unconverged results do not count anyway
    assert miscalibrations([trial(seed) for seed in range(80)])


@slow
@pytest.mark.parametrize("outcomes", [False, True])
def test_the_truths_rank_is_uniform_after_a_history(outcomes):
    first = 1000 + 100 * outcomes
    assert_calibrated([trial(seed, 50, outcomes) for seed in range(first, first + 60)], 0.25)
