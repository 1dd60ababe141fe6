"""The `simulation` engine against references, brute force and `exact`."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import twostep
from tests.support.references import equation_cases, grid_cases, posterior_cases
from tests.support.worlds import ward, world
from twostep import Scenario
from twostep.engines.limits import THREADS_VARIABLE
from twostep.engines.simulation.evidence import Evidence
from twostep.engines.simulation.fitted_sets import belief as fitted_sets

PAPER_AS_EQUATIONS = {
    "world": {
        "equations": {
            "X": "normal(mu_x, sigma_x)",
            "A": "normal(mu_a + 0.125*X, sigma_a)",
            "Y": "normal(12 - 0.1*X + effect*A + mu_y, sigma_y)",
        },
        **{"mu_x": 80, "sigma_x": 10, "mu_a": 2, "sigma_a": 1, "mu_y": 0, "sigma_y": 0.1},
        "effect": 1,
    },
    **{f"agent.{name}.sd": 0.1 for name in ("mu_x", "sigma_x", "sigma_a")},
    **{"agent.mu_a.sd": 1, "agent.effect.sd": 1, "agent.mu_y.sd": 0.01, "agent.sigma_y.sd": 0.01},
    "predictor.intercept": False,
    "decision": {"doses": [10, 20], "threshold": 5},
}


def simulated(case):
    scenario = Scenario().with_values(case["set"] | {"inference.engine": "simulation"})
    return twostep.simulate(scenario, case["x"], case["prediction"])


def agrees(result, mean, sd):
    near = abs(result.cate_mean - mean) <= 0.15 * sd and abs(result.cate_sd / sd - 1) <= 0.15
    return result.converged and near


def check_equation_case(case, result):
    assert agrees(result, case["cate_mean"], case["cate_sd"]), (case, result)
    for name in ("cate_true", "prior_cate_mean"):
        assert getattr(result, name) == pytest.approx(case[name], abs=0.02 * case["prior_cate_sd"])


@pytest.mark.parametrize("case", equation_cases()[::3], ids=lambda case: case["group"])
def test_equation_worlds(case):
    check_equation_case(case, simulated(case))


@pytest.mark.slow
def test_every_reference_with_honest_errors():
    scores = []
    for case in [*equation_cases(), *posterior_cases(), *grid_cases()[::4]]:
        result, group = simulated(case), case.get("group", "grid")
        error = result.cate_mean - case["cate_mean"]
        scores.append(error / np.hypot(result.cate_mcse, case.get("cate_error", 0)))
        if "spec" in case:
            check_equation_case(case, result)
        elif group == "grid":
            right = result.dose_with == (20 if case["cate_mean"] >= 5 else 10)
            assert right or result.close_call or not result.converged, (case, result)
        else:
            assert result.converged or group != "paper", (case, result)
            assert abs(error) <= 0.15 * case["cate_sd"] or not result.converged, (case, result)
    assert np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize(
    ("belief", "support_effect"),
    [
        ({}, 0),
        ({"agent.effect.mean": -0.5}, 10),
        ({"agent.effect.mean": 0.5}, 0),  # its prior CATE is exactly at the threshold
        ({"agent.mu_a.mean": 20}, -10),
        ({"agent.mu_a.mean": -20}, -10),
        ({"agent.mu_x.mean": 20}, -10),
        ({"agent.mu_y.mean": 3}, 0),
    ],
)
def test_the_papers_world_as_equations_gives_the_papers_findings(belief, support_effect):
    ours = twostep.simulate(Scenario().with_values(PAPER_AS_EQUATIONS | belief), 80, 15.784615)
    exact = Scenario().with_values(belief | {"inference.engine": "exact"})
    right = twostep.simulate(exact, 80, 15.784615)
    assert ours.support_effect == pytest.approx(support_effect) == right.support_effect
    assert ours.converged
    assert ours.cate_mean == pytest.approx(right.cate_mean, abs=0.15 * right.cate_sd)


@pytest.mark.parametrize(
    "values",
    [
        {"agent.mu_a.mean": -11},  # two modes
        {"agent.effect.mean": -11.66},  # the main mode is narrow and far
        {"predictor.n": 10**6, "agent.mu_a.mean": 6},
        # The agent takes the training set for a freak, five sds from what it expects.
        {"world.sigma_y": 15, "agent.effect.sd": 0.05, "agent.mu_a.sd": 0.2, "agent.mu_y.mean": 9},
    ],
)
def test_hard_linear_cases_against_exact(values):
    exact = Scenario().with_values(values | {"inference.engine": "exact"})
    right = twostep.simulate(exact, 80, 15.784615)
    ours = simulated({"set": values, "x": 80, "prediction": 15.784615})
    assert agrees(ours, right.cate_mean, right.cate_sd)


def informative_patient():
    """Only x says anything. The effect is a hidden parent's mean, so the answer is conjugate."""
    equations = {"u": "normal(level, 1)", "x": "normal(u, 1)", "Y": "normal(level*A, 1000)"}
    scenario = world(equations, {"level": 0, "hidden": ["u"]}, {"agent.level.sd": 1})
    result = twostep.simulate(scenario.with_values({"predictor.features": ["0*x"]}), 3, 0)
    return agrees(result, 1, np.sqrt(2 / 3))


def test_the_patient_is_evidence_too(monkeypatch):
    assert informative_patient()
    monkeypatch.setattr(Evidence, "log_likelihood", lambda _, scores: np.zeros(len(scores)))
    assert not informative_patient()


@pytest.mark.parametrize("events", [0, 4])
def test_predictions_that_are_atoms(events):
    """Without a feature that varies, the model predicts the share of events among 12 rows."""
    equations = {"x": "normal(0, 1)", "Y": "bernoulli(logistic(-2 + effect*A))"}
    changes = {"predictor.n": 12, "predictor.features": ["0*x"], "agent.effect.sd": 2}
    result = twostep.simulate(world(equations, {"effect": 0}, changes), 0, events / 12)
    effect = np.linspace(-12, 12, 2001)
    cate = expit(-2 + effect) - expit(-2)
    weights = stats.norm.pdf(effect, 0, 2) * stats.binom.pmf(events, 12, expit(-2) + cate / 2)
    mean = np.average(cate, weights=weights)
    assert agrees(result, mean, np.sqrt(np.average((cate - mean) ** 2, weights=weights)))


def test_the_numbers_depend_on_neither_threads_nor_earlier_tasks(monkeypatch):
    tree = {"predictor.model": "ExtraTreeClassifier", "predictor.settings.max_depth": 1}
    monkeypatch.setattr(fitted_sets, "BUDGET", 400)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv(THREADS_VARIABLE, threads)
        for scenario in (ward(), ward(tree)):
            results.append(twostep.simulate(scenario, patient=1).as_dict() | {"seconds": 0})
    assert results[:2] == results[2:]


def test_what_cannot_be_resolved_is_flagged_and_effort_does_more(monkeypatch):
    monkeypatch.setattr(fitted_sets, "BUDGET", 500)
    equations = {"x": "normal(0, 1)", "Y": "uniform(0, 1 + logistic(effect)*A)"}
    scenario = world(equations, {"effect": 0}, {"agent.effect.sd": 1})
    impossible, harder = (twostep.simulate(scenario, 0, 5, effort=effort) for effort in (0, 1))
    assert not impossible.converged
    assert not harder.converged
    assert harder.fits > impossible.fits
    usual, finer = (twostep.simulate(ward(), 70, 0.6, effort=effort) for effort in (0, 1))
    assert finer.cate_mcse < usual.cate_mcse


def test_the_posterior_and_its_predictive_use_the_users_names():
    scenario = ward({"predictor.features": ["age", "A"]})
    result, belief = twostep.simulate(scenario, 70), twostep.posterior(scenario, 70)
    assert set(belief.posterior) == {"cate", "mean_age", "policy", "base", "effect"}
    assert belief.constant_data["prediction"].values.tolist() == [list(result.prediction)]
    cate = belief.posterior["cate"]
    assert agrees(result, float(cate.mean()), float(cate.std()))
    treated, untreated = (twostep.posterior_predictive(belief, x=70, dose=d) for d in (1, 0))
    assert set(treated) == {"age", "frail", "A", "Y"}
    assert float((treated["Y"] - untreated["Y"]).mean()) == pytest.approx(
        cate.values.mean(), abs=0.03
    )


def test_several_patients_share_one_fitted_model():
    values = {"predictor.n": 50, "predictor.intercept": True, "agent.mu_a.mean": 4}
    ours, right = (
        twostep.posterior(Scenario().with_values(values | {"inference.engine": name}), [60, 95])
        for name in ("simulation", "exact")
    )
    for name in ("effect", "mu_a"):
        draws = right.posterior[name].values
        assert ours.posterior[name].values.mean() == pytest.approx(
            draws.mean(), abs=0.15 * draws.std()
        )


@pytest.mark.slow
def test_simulation_based_calibration_on_a_yes_or_no_world():
    """Worlds drawn from the agent's prior must rank uniformly in its posteriors."""
    agent = ward({"agent.mean_age.sd": 5, "inference.prediction_noise": 0})
    beliefs, rng, ranks = agent.resolved.account.beliefs(), np.random.default_rng(0), []
    for patient in range(100):
        truth = {belief.name: rng.normal(belief.mean, belief.sd) for belief in beliefs}
        real = agent.with_values({"world": truth, "agent": {name: {"sd": 0} for name in truth}})
        seen = twostep.simulate(real, patient=patient)
        draws = twostep.posterior(agent, seen.x, seen.prediction, patient=patient).posterior
        true_values = truth | {"cate": seen.cate_true}
        ranks.append([float((draws[name] < value).mean()) for name, value in true_values.items()])
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.002
        assert np.std(column) == pytest.approx(12**-0.5, abs=0.04)
