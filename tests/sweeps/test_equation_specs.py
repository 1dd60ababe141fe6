import json
import shlex

import jsonschema
import pytest
import yaml

import sweeps
from sweeps.spec.presets import preset_text
from sweeps.spec.schema import spec_schema
from tracking.store.plan_format import FORMAT_TAG, PLAN_TAG, plan_from_tags, plan_to_tags
from twostep import InputError

WARD = """\
world:
  equations:
    weight: normal(mean_weight, 10)
    größe: normal(170, 8)
    no: bernoulli(0.3)
    frail: bernoulli(0.2)
    A: bernoulli(logistic(policy + frail))
    Y: normal(effect*A - frail + no + weight/50, 1)
  hidden: frail
  mean_weight: 70
  policy: -0.5
  effect: 1
predictor: {intercept: false, n: 100}
agent:
  policy: {sd: 0.4}
decision.threshold: 5
"""
SWEPT = """\
panels:
  prior: {agent: {policy.mean: {from: -1, to: 1, points: 3}}}
  truth: {world.effect: [0, 2], agent.effect: {sd: [1, 2]}}
  models: {predictor.model: [least_squares, Ridge]}
  depth: {predictor: {model: DecisionTreeRegressor, settings: {max_depth: [2, null]}}}
  features: {predictor.features: [[weight], [no, A, no*A]]}
  graph:
    - {}
    - agent.equations: {frail: null, A: bernoulli(logistic(policy)), Y: "normal(effect*A, 1)"}
"""
LINEAR = "world.better: lower\npanels: {m: {predictor.model: [least_squares, Ridge]}}"


@pytest.fixture
def plan(folder):
    def read(text, *overrides):
        (folder / "s.yaml").write_text(text, "utf-8")
        return sweeps.plan("s.yaml", overrides)

    return read


def test_parameters_priors_settings_models_and_graphs_can_be_swept(plan):
    made = plan(WARD + SWEPT, "panels.prior.agent.policy.mean.points=5", "world.policy=2")
    assert [len(panel.cells) for panel in made.panels] == [5, 4, 2, 2, 2, 2]
    prior, truth, _, depth, features, _ = (made.scenario(p.cells[-1]).values() for p in made.panels)
    assert (prior["agent.policy.mean"], prior["world.policy"]) == (1, 2)
    assert (truth["agent.effect.mean"], truth["agent.effect.sd"]) == (2, 2)
    assert depth["predictor.settings.max_depth"] is None
    assert features["predictor.features"] == ("no", "A", "no*A")


@pytest.mark.parametrize("text", [WARD + SWEPT + "audit: true\nnotices: ['A: b.']", LINEAR])
def test_the_resolved_spec_the_store_and_the_command_all_give_the_same_scenarios(plan, text):
    made = plan(text)
    assert plan(made.spec) == made
    jsonschema.validate(yaml.safe_load(made.spec), spec_schema())
    pointer, tags = plan_to_tags(made)
    assert plan_from_tags("s", tags | {PLAN_TAG: pointer}) == made
    assert tags[FORMAT_TAG] != "1"
    for _, cell in made.distinct_cells:
        settings = shlex.split(made.simulate_command(cell, 0))[7::2]
        assert sweeps.plan({}, settings).panels[0].cells[0].digest == cell.digest
        assert made.scenario(cell).digest() == cell.digest


def test_a_stored_plan_gets_the_keys_that_it_lacks():
    made = sweeps.plan({"world.better": "higher"})
    pointer, tags = plan_to_tags(made)
    assert tags.pop(FORMAT_TAG) == "1"
    ((tag, text),) = tags.items()
    stored = json.loads(text)
    del stored["base"]["predictor.training_set"]
    assert plan_from_tags("study", {PLAN_TAG: pointer, tag: json.dumps(stored)}) == made
    assert made.value(made.panels[0].cells[0], "predictor.model") == "least_squares"


def test_an_override_can_replace_an_equation_and_remove_its_parameter(plan):
    made = plan(WARD, "world.equations.weight=normal(60, 5)", "world.mean_weight=")
    assert made.base["world.equations.weight"] == "normal(60, 5)"
    assert made.covariates == ("weight", "größe", "no")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(mean_weight", "(mean_wieght", "line 3: .*character 8.*Did you mean mean_weight"),
        ("(170, 8)", "(170 8)", "^s.yaml, line 4: .*character 12.*operator is missing"),
        ("  effect: 1", "  effect: 1\n  spare: 2", "^s.yaml, line 13: world.spare: no equation"),
        ("  effect: 1", "  effect: big", "^s.yaml, line 12: world.effect: 'big' is not a number"),
        ("(0.2)", "(logistic(Y))", "^s.yaml, line [678]: .*is a cycle"),
        ("(0.3)", "(1.3)", "^s.yaml, line 5: .*probability"),
        ("n: 100", "model: Rigde", "^s.yaml, line 13: .*Did you mean Ridge"),
        ("n: 100", "model: Ridge, settings: {alfa: 1}", "^s.yaml, line 13: .*alpha"),
        ("policy: {sd", "polcy: {sd", "^s.yaml, line 15: .*Did you mean policy"),
        ("policy: {sd: 0.4}", "equations: {Y: normal(A, 1)}", "line 15: .*put quotes"),
        ("decision.threshold: 5", "inference.engine: nuts", "line 16: .*simulation"),
        ("decision.threshold: 5", "world.equations.no: 1", "line 16: .*duplicate"),
        ("decision.threshold: 5", "patients: [[70, 170, 2]]", "line 16: .*entry 1: no is 2"),
        (
            "decision.threshold: 5",
            "panels: {a.b: {world.effect: 1}}\npanels.a.b.world.effect: 2",
            "line 17: .*duplicate",
        ),
        ("decision.threshold: 5", "audit: 1", "true or false"),
    ],
)
def test_mistakes_get_their_line_place_and_fix(plan, old, new, message):
    with pytest.raises(sweeps.SpecError, match=message):
        plan(WARD.replace(old, new))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("No,id,Größe,Weight", ""),
        ("No,id,Größe,Weight", ", columns: [No, Größe, Weight]"),
        ("no,id,größe,kg", ", columns: {weight: kg}"),
        ("no,id,cm,kg", ", columns.weight: kg, columns: {größe: cm}"),
        ("c,id,b,a", ", columns: [a, b, c]"),
    ],
)
def test_a_patient_file_finds_covariates_by_name(plan, folder, header, columns):
    (folder / "t.csv").write_text(f"{header}\n1,7,165,61\n0,8,180,7400\n", "utf-8")
    made = plan(WARD + f"patients: {{file: t.csv{columns}}}")
    assert made.patients == [(61, 165, 1), (7400, 180, 0)]
    (notice,) = made.notices
    assert f"weight (column '{header.split(',')[3]}') is far outside" in notice


def test_boundary_refuses_what_it_cannot_scan_and_says_what_can(plan):
    for text in (WARD + SWEPT, "predictor.model: Ridge\npanels: {p: {world.effect: [1, 2]}}"):
        plan(text)
        with pytest.raises(InputError, match="Use `twostep run`"):
            sweeps.boundary("s.yaml")


def test_boundary_follows_which_outcome_is_better():
    spec = {"world": {"effect": -1, "better": "lower"}, "panels.p.agent.effect.mean": [-0.6, -0.4]}
    (found,) = sweeps.boundary(spec, x=80)["p"]
    assert (round(found.at, 2), found.below, found.above) == (-0.5, "same", "helps")


def test_the_templates_equations_are_a_spec(plan):
    lines = preset_text("template").partition("here:\n")[2].partition("\n\n")[0].splitlines()
    assert plan("\n".join(line[2:] for line in lines)).covariates == ("age",)


@pytest.mark.parametrize("wrong", [{"world": {"efect": 1}}, {"agent.efect.sd": 1}])
def test_the_schema_takes_own_names_only_with_equations(wrong):
    jsonschema.validate(wrong | {"world.equations.Y": "efect"}, spec_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(wrong, spec_schema())
