"""`audit`: its plan, what it sets aside, and whole audits on the real engines."""

import json
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

import sweeps
import tracking
from sweeps.auditing import audit_plan
from sweeps.cli import app
from tests.support.audits import CLINIC, FITTED
from tests.support.commands import invoke
from tests.support.results import WARD, Elements, results_of
from tests.support.stored import whole_sweep
from tests.support.tables import GBSG2
from tracking.analysis.belief_ranking import read_audit
from tracking.analysis.briefing import brief
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.table import tabulate
from tracking.ledger import Ledger
from twostep import InputError, simulate

EXACT = {"name": "study", "inference.engine": "exact", "patients": 2}
TREES = {"predictor.model": "DecisionTreeRegressor"}


def panel_of(plan, name):
    return next(panel for panel in plan.panels if panel.name == name)


def tried(plan, name):
    panel = panel_of(plan, name)
    return [cell.values[panel.keys[0]] for cell in panel.cells]


def scenarios(plan):
    return {panel.name: plan.scenario(panel.cells[-1]).resolved for panel in plan.panels}


def test_the_papers_world_is_harmed_by_past_doses_and_not_by_the_effect(store):
    whole_sweep(EXACT | {"name": "paper"}, store)
    flags = ["--set", "inference.engine=exact", "--set", "patients=2", "--json"]
    planned = json.loads(invoke("audit", "paper", *flags, "--dry-run").stdout)["planned"]
    outcome = json.loads(invoke("audit", "paper", *flags).stdout)
    assert (outcome["name"], outcome["done"]) == ("paper-audit", planned)
    found = [(b["key"], b["harm_below"], b["harm_above"]) for b in outcome["beliefs"]]
    assert found[0] == ("agent.mu_a.mean", -14, 18)
    assert outcome["stages"] == {"first": outcome["beliefs"]}
    assert list(outcome["findings"].items())[1] == (
        "mu_a",
        "Past dose offset, truly 2. Harm if believed to be -14 or 18.",
    )
    assert ("agent.effect.mean", None, None) in found
    assert tracking.status("paper").planned == 2

    again = sweeps.rerun("paper-audit")
    assert (again.ran, again.beliefs[0].harm_above) == (0, 18)
    text = Elements(again.report.read_text("utf-8")).text
    assert text.index("with the exact engine") < text.index("What was simulated")


def test_all_four_stages_are_one_sweep(store, folder):
    Path("clinic.yaml").write_text(yaml.safe_dump(CLINIC | {"patients": 2}))
    words = ["audit", "clinic.yaml", "--errors", "8", "--after", "10", "--json"]
    planned = json.loads(invoke(*words, "--dry-run").stdout)["planned"]
    outcome = json.loads(invoke(*words).stdout)
    assert (outcome["done"], tracking.status("clinic-audit").planned) == (planned, planned)
    base = {
        stage: next(each for each in beliefs if each["key"] == "agent.base.mean")
        for stage, beliefs in outcome["stages"].items()
    }
    assert list(base) == ["first", "experienced", "feedback", "aware"]
    assert all(6.8 in each["tried"] for each in base.values())
    assert (base["experienced"]["harm_above"], base["experienced"]["worst_harm"]) == (6.8, 2)
    assert base["aware"]["harm_above"] is None
    assert sweeps.rerun("clinic-audit").ran == 0
    report = json.loads(invoke("report", "clinic-audit", "--json").stdout)
    assert all(report[name] == outcome[name] != [] for name in ("stages", "mistakes", "advice"))


def test_running_what_was_set_aside_finds_no_harm():
    spec = CLINIC | {"patients": 3}
    quick, whole = (audit_plan(spec, (), [2, 8], 10, exhaustive) for exhaustive in (False, True))
    assert not whole.audit_notes.set_aside
    kept = {cell.digest for _, cell in quick.distinct_cells}
    skipped = [dict(cell.values) for _, cell in whole.distinct_cells if cell.digest not in kept]
    assert len(skipped) == sum(map(len, quick.audit_notes.set_aside.values())) > 10
    _, summary = results_of(spec | {"panels": {"skipped": skipped}})
    assert (summary["share_best"] == 1).all()
    assert (summary["share_best_without"] == 1).all()


def test_an_error_that_drives_a_risk_to_nothing_is_not_set_aside():
    """The mode nearest to this prior has a small benefit, but the belief leaps to a large harm."""
    equations = {"x": "normal(0, 1)", "A": "bernoulli(0.5)"}
    equations["Y"] = "bernoulli(logistic(level + 0.1*x + effect*A))"
    world = {"equations": equations, "level": 0, "effect": -0.4, "better": "lower"}
    spec = {"world": world, "agent": {"level.sd": 0.3, "effect.sd": 0.3}, "patients": 1}
    plan = audit_plan(spec, (), [16])
    assert tried(plan, "level-experienced")[0] == -4.8
    result = simulate(plan.scenario(panel_of(plan, "level-experienced").cells[0]))
    assert result.dose_without == result.dose_best != result.dose_with


def test_the_wildest_errors_are_told_as_not_tried():
    spec = WARD | {"patients": 1}
    plan, every = (audit_plan(spec, (), [0.5, 16], 0, exhaustive) for exhaustive in (False, True))
    assert (tried(every, "effect")[0], every.audit_notes.untried) == (-13.2, "")
    results = tabulate(Ledger(plan, {}, {}, []))
    audit = read_audit(results, summarise_cells(results))
    errors = {each.name: [mistake.error for mistake in each.wrong] for each in audit.beliefs}
    assert errors == {"policy": [-16, -0.5, 0.5, 16], "effect": [-0.5, 0.5]}
    assert any("2 of the larger errors were not tried" in line for line in brief(audit).basis)


def test_needless_treatment_is_harm(folder):
    roles = ["--treatment", "horTh", "--outcome", "cens", "--covariates", "pnodes,progrec"]
    invoke("fit", str(GBSG2), *roles, "--better", "lower", "--threshold", "0.12", "--out", "g.yaml")
    plan = audit_plan("g.yaml", {"patients": 3}, [4], 10)
    document = yaml.safe_load(plan.spec)
    name = "log_odds_of_cens_untreated-experienced"
    results, summary = results_of(document | {"panels": {name: document["panels"][name]}})
    worst = summary.iloc[-1]
    assert (worst["share_overtreated"], worst["share_overtreated_without"]) == (1, 0)
    assert worst["benefit"] > 0 > worst["net_benefit"]
    sheet = brief(read_audit(results, summary))
    assert "up to 100 more patients in 100 are then overtreated" in sheet.answer


def test_audit_takes_every_option_of_run():
    run, audit = (
        {p.name: p.default for p in get_command(app).commands[c].params} for c in ("run", "audit")
    )
    assert {name: audit[name] for name in run} == dict(run)


def test_the_resolved_spec_alone_gives_the_audit_again():
    wrong = {"agent.policy.mean": 3, "history": {"patients": 7, "outcomes": False}}
    plan = audit_plan(CLINIC | wrong | {"fitted": FITTED}, (), "8, 1")
    assert "ignores the spec's agent.policy.mean, history.patients" in plan.notices[0]
    first = scenarios(plan)["base"]
    assert (first.agent.priors["policy"].mean, first.history.patients) == (-0.8, 0)
    assert plan.audit_notes.set_aside
    assert sweeps.plan(yaml.safe_load(plan.spec)) == plan
    assert audit_plan(yaml.safe_load(plan.spec), (), [1, 8]) == plan


def test_each_stage_is_the_agent_that_it_names():
    cells = scenarios(audit_plan(CLINIC | {"fitted": FITTED}, (), [8], 7))
    stages = [cells[f"base{end}"] for end in ("", "-experienced", "-feedback", "-aware")]
    assert [each.history.patients for each in stages] == [0, 7, 7, 7]
    assert [each.history.outcomes for each in stages[1:]] == [False, True, False]
    assert [each.predictor.treatment_aware for each in stages] == [False, False, False, True]
    assert {each.agent.priors["base"].mean for each in stages} == {6.8}
    assert cells["taken-as-untreated"].agent.changes == {"arm": "0"}
    assert cells["taken-as-treated-experienced"].agent.changes == {"arm": "1"}
    weak = cells["base-experienced-low"]
    assert weak.world.truth["effect"] == weak.agent.priors["effect"].mean == 0.5


def test_the_ends_are_not_tried_once_the_effect_was_edited():
    spec = CLINIC | {"fitted": FITTED | {"estimate": 2}}
    assert not [name for name in scenarios(audit_plan(spec, (), [8])) if name.endswith("-low")]


@pytest.mark.parametrize(
    ("spec", "after", "left_out", "why"),
    [
        (CLINIC, 0, 3, "no earlier patients"),
        (CLINIC | TREES, 50, 3, "this model"),
        (EXACT, 50, 3, "the exact engine"),
        (EXACT | {"inference.engine": "nuts"}, 50, 3, "the nuts engine"),
        (CLINIC | {"predictor.features": ["age", "arm"]}, 50, 1, "already"),
    ],
)
def test_a_stage_that_cannot_be_served_is_left_out(spec, after, left_out, why):
    plan = audit_plan(spec, (), [8], after)
    reasons = plan.audit_notes.left_out
    assert list(reasons) == ["experienced", "feedback", "aware"][-left_out:]
    assert not [name for name in scenarios(plan) if name.endswith(tuple(reasons))]
    results = tabulate(Ledger(plan, {}, {}, []))
    assert any(why in line for line in brief(read_audit(results, summarise_cells(results))).basis)


def test_an_engine_that_is_not_named_follows_the_stage():
    cells = scenarios(audit_plan({"patients": 1}, (), [16]))
    engines = [cells[name].inference.engine for name in ("mu_a", "mu_a-experienced")]
    assert engines == ["nuts", "simulation"]


def test_nothing_is_set_aside_where_the_approximation_cannot_tell():
    plan = audit_plan(CLINIC | TREES, (), [0.1])
    assert not plan.audit_notes.set_aside
    assert tried(plan, "base") == [1.94, 2, 2.06]


def test_a_treatment_with_many_arms_gets_a_term_for_each():
    arms = {"world.equations.arm": "categorical(1, exp(policy), 1)", "decision.doses": [0, 1]}
    plan = audit_plan(CLINIC, arms | {"patients": 3}, [16])
    features = scenarios(plan)["right-beliefs-aware"].predictor.features
    assert [each.text for each in features] == ["age", "arm == 1", "arm == 2"]


def test_impossible_beliefs_are_not_tried():
    assert tried(audit_plan(EXACT, (), [4, 16]), "sigma_a") == [0.6, 1, 1.4, 2.6]
    share = {"world.equations.frail": "bernoulli(p)", "world.p": 0.3, "agent.p.sd": 0.1}
    plan = audit_plan(WARD, share, [2, 4, 8], 0, exhaustive=True)
    assert tried(plan, "p") == [0.1, 0.3, 0.5, 0.7]


@pytest.mark.parametrize("errors", ["", "two", "0", "-2", "nan", "inf", [None], 4])
def test_unusable_errors_are_refused(errors):
    with pytest.raises(InputError, match="--errors is"):
        audit_plan(EXACT, (), errors)


@pytest.mark.parametrize("after", [-1, 1001, 2.5, "50", True, None])
def test_an_unusable_history_is_refused(after):
    with pytest.raises(InputError, match="--after is"):
        audit_plan(EXACT, (), [2], after)


def test_an_agent_without_doubts_has_nothing_to_audit():
    with pytest.raises(InputError, match="no belief to audit"):
        audit_plan(WARD | {"agent": {}}, (), [2])


def test_a_belief_for_each_covariate_moves_as_a_whole():
    world = {"world.covariates": 2, "world.mu_x": [80, 60], "agent.mu_x.sd": [1, 0]}
    audit = read_audit(*results_of(audit_plan(EXACT | world | {"patients": 1}, (), [2])))
    (mu_x,) = (each for each in audit.belief_harms("first") if each.key == "agent.mu_x.mean")
    assert mu_x.tried == ((78, 60), (80, 60), (82, 60))


def test_a_linear_world_too_large_to_write_as_equations_is_briefed():
    plan = audit_plan(EXACT | {"world.covariates": 256, "patients": 1}, (), [2])
    results = tabulate(Ledger(plan, {}, {}, []))
    audit = read_audit(results, summarise_cells(results))
    assert (len(audit.beliefs), brief(audit).answer) == (7, "No wrong belief has results yet.")
