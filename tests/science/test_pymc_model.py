import numpy as np
import pytest

import twostep
from twostep import Scenario
from twostep.engines.linear.libraries import arviz, nutpie


def test_the_model_has_the_specs_names():
    model = twostep.pymc_model(Scenario(), 80, 15.78)
    assert {"effect", "mu_a", "sigma_x", "s"} <= {variable.name for variable in model.free_RVs}
    assert {"baseline", "W", "cate"} <= model.named_vars.keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "x"),
    [
        ({"predictor.n": 10}, 95),
        (
            {
                "world.covariates": 2,
                "predictor": {"n": 12, "intercept": True},
                "agent.x_to_y.sd": [0.01, 0],
            },
            [[60, 90], [85, 70]],
        ),
    ],
)
def test_sampling_it_gives_the_posterior_of_the_fused_density(values, x):
    scenario = Scenario().with_values(values | {"agent.mu_a.mean": 5})
    model = nutpie.compile_pymc_model(twostep.pymc_model(scenario, x))
    ours = nutpie.sample(model, chains=2, seed=0, target_accept=0.9, progress_bar=False).posterior
    fused = twostep.posterior(scenario, x).posterior
    for name in ("effect", "mu_a", "sigma_a"):
        error = np.hypot(*(arviz.mcse(draws[name].values) for draws in (ours, fused))).item()
        assert abs(ours[name].mean() - fused[name].mean()) < 4 * error
        assert float(ours[name].std() / fused[name].std()) == pytest.approx(1, abs=0.1)
