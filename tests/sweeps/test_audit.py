"""`audit`: its plan, its ranking and the sentences of its briefing."""

import inspect
import json

import pytest
import yaml

import sweeps
import tracking
from sweeps.auditing import audit_plan
from sweeps.cli import auditing, running
from tests.support.commands import invoke
from tests.support.results import WARD, Elements, results_of
from tests.support.stored import whole_sweep
from tracking.analysis.belief_ranking import rank_beliefs
from tracking.analysis.briefing import brief
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.table import tabulate
from tracking.ledger import Ledger
from tracking.reporting.sweep_report import write_report
from twostep import InputError

EXACT = {"name": "study", "inference.engine": "exact", "patients": 2}


def tried(plan):
    return {p.name: [cell.values[p.keys[0]] for cell in p.cells] for p in plan.panels if p.keys}


def briefing_of(plan, *change):
    results, summary = results_of(plan, *change)
    ranked = rank_beliefs(results, summary)
    return brief(results, summary, ranked), [each.public() for each in ranked]


def test_the_papers_world_is_harmed_by_past_doses_and_not_by_the_effect(store):
    whole_sweep(EXACT | {"name": "paper"}, store)
    flags = ["--set", "inference.engine=exact", "--set", "patients=2", "--json"]
    planned = json.loads(invoke("audit", "paper", *flags, "--dry-run").stdout)["planned"]
    outcome = json.loads(invoke("audit", "paper", *flags).stdout)
    assert (outcome["name"], outcome["done"]) == ("paper-audit", planned)
    found = [(b["key"], b["harm_below"], b["harm_above"]) for b in outcome["beliefs"]]
    assert found[0] == ("agent.mu_a.mean", -14, 18)
    assert list(outcome["findings"].items())[1] == (
        "mu_a",
        "Past dose offset, truly 2. Harm if believed to be -14 or 18.",
    )
    assert ("agent.effect.mean", None, None) in found
    assert tracking.status("paper").planned == 2

    again = sweeps.rerun("paper-audit")
    assert (again.ran, again.beliefs[0].harm_above) == (0, 18)
    text = Elements(again.report.read_text("utf-8")).text
    assert text.index("No harm found from -15 to 17") < text.index("What was simulated")


def test_audit_takes_every_option_of_run():
    run, audit = (inspect.signature(f).parameters for f in (running.run, auditing.audit))
    assert {name: audit[name] for name in run} == dict(run)


def test_the_resolved_spec_alone_gives_the_audit_again():
    plan = audit_plan(WARD | {"name": "ward", "agent.policy.mean": 3}, (), "4, 1")
    assert tried(plan)["policy"] == [-2.1, -0.9, -0.5, -0.1, 1.1]
    assert "ignores the spec's agent.policy.mean" in plan.notices[0]
    assert {plan.scenario(cell).values()["agent.policy.mean"] for cell in plan.panels[2].cells} == {
        -0.5
    }
    assert sweeps.plan(yaml.safe_load(plan.spec)) == plan
    assert audit_plan(yaml.safe_load(plan.spec), (), [1, 4]) == plan


def test_impossible_beliefs_are_not_tried():
    assert tried(audit_plan(EXACT, (), [4, 16]))["sigma_a"] == [0.6, 1, 1.4, 2.6]
    share = {"world.equations.frail": "bernoulli(p)", "world.p": 0.3, "agent.p.sd": 0.1}
    world = {**WARD["world"], "equations": dict(WARD["world"]["equations"])}
    del world["equations"]["frail"]
    plan = audit_plan(WARD | {"world": world} | share, (), [2, 4, 8])
    assert tried(plan)["p"] == [0.1, 0.3, 0.5, 0.7]


@pytest.mark.parametrize("errors", ["", "two", "0", "-2", "nan", "inf", [None], 4])
def test_unusable_errors_are_refused(errors):
    with pytest.raises(InputError, match="--errors is"):
        audit_plan(EXACT, (), errors)


def test_an_agent_without_doubts_has_nothing_to_audit():
    with pytest.raises(InputError, match="no belief to audit"):
        audit_plan(WARD | {"agent": {}}, (), [2])


def test_a_belief_for_each_covariate_moves_as_a_whole():
    world = {"world.covariates": 2, "world.mu_x": [80, 60], "agent.mu_x.sd": [1, 0]}
    _, beliefs = briefing_of(audit_plan(EXACT | world | {"patients": 1}, (), [2]))
    (mu_x,) = (belief for belief in beliefs if belief.key == "agent.mu_x.mean")
    assert mu_x.tried == ((78, 60), (80, 60), (82, 60))


def test_the_briefing_says_what_it_rests_on():
    def spoil(metrics, cell, patient):
        if cell == 1:
            return None
        return metrics | {"converged": float(patient or metrics["support_effect"] >= 0)}

    text, beliefs = briefing_of(audit_plan(EXACT, (), [20]), spoil)
    assert (beliefs[0].flagged, beliefs[0].worst_harm) == (2, 10)
    assert "1 can make the prediction harmful when wrong: the past dose offset." in text.answer
    assert "harms 100% (16% to 100%) of patients, and lowers the average Y by 10 (1.58 to 10)" in (
        text.most_harmful
    )
    assert "-18 or 22 (rests on 2 flagged results)" in text.facts[0]["Why it matters"]
    assert "from 80 to 82; some values have no results" in text.facts[1]["Why it matters"]
    assert all(w in text.warning for w in ("incomplete: 2 of", "2 of 24", "too few patients (2)"))


def test_the_worst_harm_is_told_beside_the_first():
    def spare_one(metrics, cell, patient):
        is_first_harm = 3 < metrics["cate_mean"] < 5 or metrics["cate_mean"] < -15
        return metrics | {"support_effect": 0.0} if is_first_harm and patient else metrics

    text, _ = briefing_of(audit_plan(EXACT, (), [16, 30]), spare_one)
    assert "to be 18, the prediction harms 50%" in text.most_harmful
    assert "to be -28, the prediction harms 100%" in text.most_harmful


def test_an_audit_without_results_claims_nothing(folder):
    results, _ = results_of(audit_plan(WARD | {"patients": 1}, (), [2]), lambda *_: None)
    report = write_report(results)
    text = Elements(report.index.read_text("utf-8")).text
    assert "No wrong belief has results yet" in text
    assert "No harm" not in text


def test_log_odds_are_told_as_shares_and_chance_is_not_called_harm():
    def harm_one(metrics, cell, patient):
        effect = abs(metrics["cate_true"]) * (cell == 2 and patient == 0)
        return metrics | {"support_effect": effect, "converged": 1.0, "close_call": 0.0}

    text, beliefs = briefing_of(audit_plan(WARD | {"patients": 3}, (), [5]), harm_one)
    assert (beliefs[0].harm_below, beliefs[0].harm_above) == (None, 1.5)
    assert text.facts[0] == {
        "Fact": "Share of past patients with A = 1",
        "True value": "38%",
        "Why it matters": "Harm if believed to be 81% (too few patients to be sure)",
    }
    assert "this could be chance" in text.answer
    assert text.facts[1]["Fact"] == "Effect on the log odds of death"
    assert "truly lowers the average chance of death by" in text.when_right


def test_a_linear_world_too_large_to_write_as_equations_is_briefed():
    plan = audit_plan(EXACT | {"world.covariates": 256, "patients": 1}, (), [2])
    results = tabulate(Ledger(plan, {}, {}, []))
    assert len(rank_beliefs(results, summarise_cells(results))) == 7
