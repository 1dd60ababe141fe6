"""The keys of a history, from the spec to the stored plan."""

import jsonschema
import pytest
import yaml

import sweeps
import twostep
from sweeps.spec.schema import spec_schema
from tests.support.identity import SPECS
from tracking.analysis.table import tabulate
from tracking.ledger import reconcile
from twostep import InputError, Scenario

CURVES = {"p": {"history.patients": [0, 10], "history.outcomes": [True, False]}}


@pytest.mark.parametrize("outcomes", [True, False])
@pytest.mark.parametrize("name", SPECS)
def test_no_patients_is_no_history(name, outcomes):
    plain = sweeps.plan(SPECS[name])
    stated = sweeps.plan(SPECS[name], {"history": {"patients": 0, "outcomes": outcomes}})
    assert list(stated.task_keys()) == list(plain.task_keys())
    cell = plain.panels[0].cells[0]
    assert stated.scenario(cell).values() == plain.scenario(cell).values()


@pytest.mark.parametrize("spec", [{}, SPECS["equations"]])
def test_a_history_is_part_of_a_task_and_of_a_later_format(spec):
    plan = sweeps.plan(spec | {"patients": 1, "panels": CURVES})
    assert (plan.format, plan.row_count, plan.task_count) == ("1.2", 4, 3)
    assert "history" not in sweeps.plan(spec).spec
    last = plan.scenario(plan.panels[0].cells[2])
    assert (last.values()["history.patients"], last.values()["history.outcomes"]) == (10, True)
    assert last.resolved.inference.engine == "simulation"
    again = sweeps.plan(yaml.safe_load(plan.spec))
    assert list(again.task_keys()) == list(plan.task_keys())
    jsonschema.validate(yaml.safe_load(plan.spec), spec_schema())
    table = tabulate(reconcile(plan, [], {})).table
    assert table["history.outcomes"].tolist() == [True, False, True, False]


def test_unseen_outcomes_reach_the_cells_that_have_a_history():
    plan = sweeps.plan({"history.outcomes": False, "panels": {"p": {"history.patients": [0, 5]}}})
    assert plan.scenario(plan.panels[0].cells[1]).resolved.history.outcomes is False


def test_the_default_engine_follows_the_history():
    experienced = Scenario().with_values({"history.patients": 3})
    assert experienced.inference.engine == "simulation"
    assert experienced.with_values({"history.patients": 0}).digest() == Scenario().digest()
    plan = sweeps.plan("template", {"history.patients": 3})
    assert plan.scenario(plan.panels[0].cells[0]).digest() == experienced.digest()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"inference.engine": "exact"}, "exact engine serves only an agent without a history"),
        ({"inference.engine": "nuts"}, "Use simulation, or remove this key"),
        ({"predictor.model": "Ridge"}, "needs least_squares or logistic .* not Ridge"),
        ({"history.patients": 1001}, "history.patients: 1001 .* less than or equal to 1000"),
        ({"history.patients": -1}, "history.patients: -1 is not allowed"),
        ({"history.patients": 2.5}, "not a whole number"),
        ({"history.outcomes": "seen"}, "history.outcomes: .* true or false"),
        ({"history": 5}, "Set one of: history.patients, history.outcomes"),
    ],
)
def test_a_history_that_cannot_be_served_is_refused_in_one_message(values, message):
    with pytest.raises(InputError, match=message) as caught:
        sweeps.plan({"history.patients": 5}, values)
    assert "\n" not in str(caught.value)


def test_boundary_skips_a_panel_with_a_history():
    panels = {"h": {"history.patients": [0, 5]}, "effect": {"agent.effect.mean": [0.4, 0.6]}}
    assert list(sweeps.boundary({"panels": panels}, x=80)) == ["effect"]


@pytest.mark.parametrize(
    ("preset", "panel", "losses"),
    [
        ("exposure", "daily_use", {(0, False): 0, (10, False): 4}),
        ("experience", "mu_x", {(0, False): 10, (10, False): 10, (1, True): 0}),
    ],
)
def test_the_presets_show_what_the_manual_says(preset, panel, losses):
    plan = sweeps.plan(preset)
    (cells,) = (each.cells for each in plan.panels if each.name == panel)
    at = {(c.values["history.patients"], c.values["history.outcomes"]): c for c in cells}
    found = {key: -twostep.simulate(plan.scenario(at[key])).support_effect for key in losses}
    assert found == pytest.approx(losses)
