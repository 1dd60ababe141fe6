"""An agent who has treated earlier patients, and its twin who saw no prediction."""

import numpy as np
import pandas as pd
import pytest

import twostep
from tests.support.references import equation_cases, nhefs
from tests.support.worlds import ward, world
from twostep import InputError, Scenario
from twostep.engines.simulation import engine, experience
from twostep.engines.simulation.large_sample import importance
from twostep.observations import observe

ONE = {"x": [70], "prediction": 0.6, "dose": 1, "outcome": 1}


@pytest.mark.parametrize("case", equation_cases("histories"), ids=lambda case: case["group"])
def test_both_beliefs_against_brute_force(case):
    scenario = Scenario().with_values(case["spec"])
    result = twostep.simulate(scenario, case["x"], case["prediction"], history=case["history"])
    assert result.converged
    for belief in ("cate", "prior_cate"):
        mean, sd = case[f"{belief}_mean"], case[f"{belief}_sd"]
        assert getattr(result, f"{belief}_mean") == pytest.approx(mean, abs=0.2 * sd)
        assert getattr(result, f"{belief}_sd") == pytest.approx(sd, rel=0.2)


def linear_normal(changes):
    """Every past patient had the dose 1/2, so the model estimates base + effect/2 + slope·x."""
    equations = {"x": "normal(0, 1)", "A": "0.5", "Y": "normal(base + slope*x + effect*A, 2)"}
    priors = {"base": {"mean": 1, "sd": 0.5}, "slope": {"sd": 0.5}, "effect": {"sd": 1}}
    values = {"predictor.n": 5000, "agent": priors, "decision.doses": [0, 1]}
    return world(equations, {"base": 0, "slope": 1, "effect": 1}, values | changes)


def closed_form(x, dose, outcome, model=None):
    """The effect's mean and sd. `model` is the fitted intercept and slope."""
    rows, values, noise = np.column_stack([np.ones(len(x)), x, dose]), outcome, np.full(len(x), 4.0)
    if model is not None:
        rows = np.vstack([rows, [[1, 0, 0.5], [0, 1, 0]][: len(model)]])
        values, noise = np.r_[values, model], np.r_[noise, np.full(len(model), 4 / 5000)]
    prior = np.diag([4.0, 4, 1])
    covariance = np.linalg.inv(prior + rows.T / noise @ rows)
    return (covariance @ (prior @ [1, 1, 1] + rows.T @ (values / noise)))[2], covariance[
        2, 2
    ] ** 0.5


def test_a_linear_normal_history_matches_its_closed_form():
    rng = np.random.default_rng(0)
    x, dose = rng.normal(size=50), rng.integers(2, size=50)
    outcome = rng.normal(x + dose, 2)
    table = pd.DataFrame({"x": x, "prediction": 0.52 + 0.97 * x, "dose": dose, "outcome": outcome})
    result = twostep.simulate(linear_normal({}), 0, 0.52, history=table)
    for belief, model in (("cate", [0.52, 0.97]), ("prior_cate", None)):
        mean, sd = closed_form(x, dose, outcome, model)
        assert getattr(result, f"{belief}_mean") == pytest.approx(mean, abs=0.1 * sd)
        assert getattr(result, f"{belief}_sd") == pytest.approx(sd, rel=0.12)


@pytest.mark.parametrize("patient", range(3))
def test_each_agent_makes_the_choices_that_its_closed_form_would(patient, monkeypatch):
    made, choose = [], experience.choose_doses
    monkeypatch.setattr(engine, "choose_doses", lambda *a: made.append(choose(*a)) or made[-1])
    scenario = linear_normal({"history.patients": 40, "decision.threshold": 0.3})
    result = twostep.simulate(scenario, patient=patient)
    earlier = observe(scenario.resolved, None, None, 0, patient).earlier
    x, model = earlier.x[:, 0], np.polyfit(earlier.x[:, 0], earlier.prediction, 1)[::-1]
    doubtful = 0
    for choices, known, belief in zip(made, (None, model), ("prior_cate", "cate"), strict=True):
        dose = choices.dose.astype(int)
        assert (choices.outcome == earlier.outcome[dose, np.arange(40)]).all()
        for t in range(1, 40):
            mean, sd = closed_form(x[:t], dose[:t], choices.outcome[:t], known)
            assert dose[t] == (mean >= 0.3) or abs(mean - 0.3) < 0.2 * sd
            doubtful += dose[t] != (mean >= 0.3)
        mean, sd = closed_form(x, dose, choices.outcome, known)
        assert getattr(result, f"{belief}_mean") == pytest.approx(mean, abs=0.12 * sd)
    assert result.converged
    assert result.earlier_close_calls >= doubtful


def test_crude_earlier_decisions_are_flagged(monkeypatch):
    choose = experience.choose_doses

    def crudely(*arguments):
        choices = choose(*arguments)
        return choices._replace(rough=choices.rough._replace(mean=choices.rough.mean + 2))

    scenario = linear_normal({"history.patients": 40, "decision.threshold": 0.8})
    monkeypatch.setattr(engine, "choose_doses", crudely)
    result = twostep.simulate(scenario)
    assert result.earlier_close_calls > 40
    assert not result.converged


def test_a_longer_history_begins_with_the_same_patients_and_ends_with_the_same_one():
    none, short, long = (
        observe(
            ward({"history.patients": count, "agent.base.mean": count}).resolved, None, None, 3, 5
        )
        for count in (0, 4, 9)
    )
    assert none.earlier is None
    for seen in (short, long):
        assert (seen.x.tolist(), seen.prediction.tolist()) == (
            none.x.tolist(),
            none.prediction.tolist(),
        )
    np.testing.assert_array_equal(long.earlier.x[:4], short.earlier.x)
    np.testing.assert_array_equal(long.earlier.outcome[:, :4], short.earlier.outcome)
    other = observe(ward({"history.patients": 4}).resolved, None, None, 3, 6)
    assert not np.isin(other.earlier.x, long.earlier.x).any()


def test_no_earlier_patients_change_no_number():
    results = [
        twostep.simulate(ward(changes), history=history).as_dict() | {"seconds": 0}
        for changes, history in (
            ({}, None),
            ({"history": {"patients": 0, "outcomes": False}}, None),
            ({"history.patients": 7}, []),
        )
    ]
    assert results[0] == results[1] == results[2]


def test_exposure_turns_a_harmless_mistake_into_a_harmful_one():
    mistaken = nhefs(
        "weight", {"agent.mean_wt82_71_untreated.mean": 8.7, "history.outcomes": False}
    )
    first, later = (
        twostep.simulate(mistaken.with_values({"history.patients": n})) for n in (0, 100)
    )
    assert (first.dose_with, later.dose_with, later.dose_without) == (1, 0, 1)
    assert first.converged
    assert later.converged


def test_the_papers_world_takes_a_history_and_many_predictions():
    x = np.linspace(60, 100, 20)
    values = {"agent.mu_a.mean": 6, "predictor.intercept": True, "predictor.n": 100}
    scenario, predictions = Scenario().with_values(values), 14 + 0.025 * x
    exact = scenario.with_values({"inference.engine": "exact"})
    right = twostep.posterior(exact, x, predictions).posterior["effect"].values
    many = twostep.posterior(
        scenario.with_values({"inference.engine": "simulation"}), x, predictions
    )
    history = [
        {"x": one, "prediction": prediction, "dose": 10, "outcome": None}
        for one, prediction in zip(x[1:], predictions[1:], strict=True)
    ]
    after = twostep.posterior(scenario, x[0], predictions[0], history=history)
    for belief in (many, after):
        mean = float(belief.posterior["effect"].mean())
        assert mean == pytest.approx(right.mean(), abs=0.15 * right.std())


def test_a_table_with_named_covariates_and_gaps_is_the_same_history():
    table = pd.DataFrame({"age": [70, 70], "prediction": 0.6, "dose": 1, "outcome": [1, None]})
    listed, tabled = (
        twostep.simulate(ward(), 70, 0.6, history=history).cate_mean
        for history in ([ONE, ONE | {"outcome": None}], table)
    )
    assert listed == tabled


@pytest.mark.parametrize(
    ("changes", "history", "message"),
    [
        ({}, 5, "Give a list of mappings"),
        ({}, [[70, 0.6, 1, 1]], r"history\[0\]: .* is not a mapping"),
        ({}, [ONE, {"x": 70, "prediction": 0.6}], r"history\[1\]: it lacks dose and outcome"),
        ({}, [ONE] * 1001, "at most 1,000"),
        ({}, [ONE | {"x": [70, 1]}], r"history\[0\]: it holds several patients"),
        ({}, [ONE | {"x": "old"}], r"history\[0\]: x is 'old'"),
        ({}, [ONE | {"prediction": 1.5}], "Give one from 0 to 1"),
        ({}, [ONE | {"prediction": [0.5, 0.6]}], "Give one for each"),
        ({}, [ONE | {"dose": 0.5}], "dose is 0.5"),
        ({}, [ONE, ONE | {"outcome": 2}], r"history\[1\]: the outcome is 2"),
        ({}, [ONE | {"prediction": 0.3}], "No one logistic regression gives these"),
        ({"predictor.model": "DecisionTreeClassifier"}, [ONE], "needs least_squares or logistic"),
        ({"history.patients": 3}, None, "Leave out the prediction"),
    ],
)
def test_a_wrong_history_gets_one_message(changes, history, message):
    with pytest.raises(InputError, match=message):
        twostep.simulate(ward(changes), 70, 0.6, history=history)


def test_an_outcome_without_noise_cannot_be_learnt_from():
    equations = {"x": "normal(0, 1)", "Y": "x + effect*A"}
    scenario = world(equations, {"effect": 1}, {"agent.effect.sd": 1, "history.patients": 2})
    with pytest.raises(InputError, match="Y has no noise"):
        twostep.simulate(scenario)


def test_a_covariate_far_from_zero_says_as_much_as_a_centred_one():
    def believed(centre):
        outcome = f"normal(base + (slope + effect*A)*(x - {centre}) + effect*A, 1)"
        equations = {"x": f"normal({centre}, 1)", "Y": outcome}
        priors = {"base": {"sd": 1}, "slope": {"sd": 0.1}, "effect": {"mean": 0, "sd": 1}}
        changes = {
            "agent": priors,
            "predictor.n": 500,
            "history": {"patients": 5, "outcomes": False},
        }
        return twostep.simulate(world(equations, {"base": 0, "slope": 0, "effect": 2}, changes))

    near, far = believed(0), believed(10**6)
    assert far.converged
    assert far.cate_mean == pytest.approx(near.cate_mean, abs=0.15 * near.cate_sd)


def test_a_drawn_history_of_a_model_that_separates_is_not_refused():
    equations = {"x": "normal(0, 1)", "Y": "bernoulli(logistic(30*x + effect*A))"}
    changes = {"predictor.n": 12, "agent.effect.sd": 1, "history.patients": 12}
    result = twostep.simulate(world(equations, {"effect": 1}, changes))
    assert np.isfinite(result.cate_mean)


def test_predictions_that_no_fit_could_change_teach_nothing():
    """Without an intercept, the model predicts 0 wherever x is 0."""
    changes = {"world.equations.x": "bernoulli(0.02)", "predictor.intercept": False}
    scenario = linear_normal(changes | {"history.patients": 3, "decision.threshold": -5})
    earlier = observe(scenario.resolved, 0, None, 0, 0).earlier
    assert not earlier.x.any()
    mean, sd = closed_form(np.zeros(3), np.ones(3), earlier.outcome[1])
    result = twostep.simulate(scenario, 0)
    assert result.converged
    assert result.cate_mean == pytest.approx(mean, abs=0.1 * sd)


@pytest.mark.parametrize("step", ["_refitted", "charts_at"])
def test_a_singular_matrix_costs_no_result(step, monkeypatch):
    """As where a uniform outcome rules out one draw of every pair."""

    def singular(*_):
        failures.append(step)
        raise np.linalg.LinAlgError

    failures, scenario = [], linear_normal({"history.patients": 3, "decision.threshold": -5})
    monkeypatch.setattr(importance, step, singular)
    earlier = observe(scenario.resolved, None, None, 0, 0).earlier
    mean, sd = closed_form(earlier.x[:, 0], np.ones(3), earlier.outcome[1])
    assert twostep.simulate(scenario).prior_cate_mean == pytest.approx(mean, abs=0.1 * sd)
    assert failures
