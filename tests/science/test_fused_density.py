"""The sampler's hand-differentiated density against the plain formulas."""

import numpy as np
import pytest
from scipy.special import logsumexp

from twostep import Scenario
from twostep.engines.linear.effect_scan import scan_effect
from twostep.engines.linear.evidence import condense
from twostep.engines.linear.folding import fold
from twostep.engines.linear.fused_density import density_function, pack
from twostep.engines.linear.likelihood import log_posterior
from twostep.engines.linear.standard_space import StandardSpace
from twostep.observations import observe
from twostep.worlds.linear.beliefs import prior_beliefs

UNSURE = {
    "predictor.n": 9,
    "agent.mu_a.mean": -11,
    "inference.prediction_noise": 0.05,
    **{f"agent.{name}.sd": 4 for name in ("mu_x", "sigma_x")},
    **{f"agent.{name}.sd": 0.5 for name in ("sigma_a", "sigma_y", "mu_y", "baseline")},
    **{f"agent.{name}.sd": 0.01 for name in ("x_to_a", "x_to_y")},
}


@pytest.mark.parametrize("finely", [False, True])
@pytest.mark.parametrize("patients", [1, 2, 7])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_value_and_gradient(k, intercept, patients, finely):
    rng = np.random.default_rng(0)
    scenario = (
        Scenario()
        .with_values(UNSURE | {"world.covariates": k, "predictor.intercept": intercept})
        .resolved
    )
    seen = observe(scenario, rng.normal(80, 10, (patients, k)), None, 0, 0)
    layout, evidence = condense(scenario, prior_beliefs(scenario.agent), seen)
    space = StandardSpace(layout, evidence)
    folding = fold(space, scan_effect(space), finely=finely)

    def plain(v):
        points = folding.points(v)
        terms = log_posterior(layout, evidence, points)
        return logsumexp(terms + folding.log_claims(points[..., 0]), axis=-1)

    fused, data = density_function(layout.rank is not None), pack(layout, evidence, folding)
    first, second = rng.normal(size=(2, 1 + space.dimension))
    value, gradient = fused(first, data)
    assert value - fused(second, data)[0] == pytest.approx(plain(first) - plain(second), abs=1e-6)
    steps = 1e-5 * np.eye(len(first))
    numerical = (plain(first + steps) - plain(first - steps)) / 2e-5
    np.testing.assert_allclose(gradient, numerical, rtol=1e-4, atol=1e-4)
