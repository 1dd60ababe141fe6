"""An audit's ranking and briefing, from decisions that each test dictates."""

import re
from functools import cache

import pytest
import yaml

import sweeps
from sweeps.auditing import audit_plan
from tests.support.audits import CLINIC, FITTED, dictated
from tests.support.results import WARD, Elements
from tracking.analysis.belief_words import belief_words
from tracking.analysis.briefing import audit_findings, brief
from tracking.analysis.table import tabulate
from tracking.ledger import Ledger
from tracking.reporting.sweep_report import write_report

MISLED, RIGHT, STUCK = (1, 0), (1, 1), (0, 0)


@cache
def clinic_plan(fitted=False):
    return audit_plan(CLINIC | ({"fitted": FITTED} if fitted else {}), (), [8, 16])


def clinic(fitted=False, **panels):
    """All is well, but in the named panels for one who overrates the untreated outcome."""

    def decide(panel, values, patient):
        choice = panels.get(panel.replace("-", "_"), "best")
        if values.get("agent.base.mean", 3) <= 2:
            return "best"
        return choice(patient) if callable(choice) else choice

    return dictated(clinic_plan(fitted), decide)


def texts(row):
    return [(entry.text, *entry.details) for entry in row]


def test_the_sheet_says_what_to_do_and_why():
    audit = clinic(base_experienced=MISLED, base_feedback=lambda i: MISLED if i < 15 else RIGHT)
    sheet = brief(audit)
    assert "to treat: diet = <b>rich</b>, rather than usual" in sheet.question
    assert sheet.advice == (
        "The model can mislead a mistaken user, though only after repeated use: up to 100 more "
        "patients in 100 are then undertreated. Before it is used, tell its users:",
        "The average weight gain without treatment is 2 kg.",
        "Use a model that predicts under each option: that removed the harm of the one mistake "
        "tried.",
        "Showing outcomes left most of the harm of the one mistake tried.",
    )
    (row,) = sheet.mistakes.rows
    assert row[0].text == "Thinks the average weight gain without treatment is 6.8 kg"
    assert texts(row[1:]) == [
        ("0", "all treated rightly"),
        ("-2", "100 undertreated (0)"),
        ("-1.5", "75 undertreated (0)"),
        ("0", "all treated rightly"),
    ]
    assert [entry.look for entry in row[1:]] == ["same", "harm", "harm", "same"]
    (harmless,) = sheet.other_beliefs
    assert "3 beliefs" in harmless
    assert "how the average weight gain varies with age" in harmless


def test_beliefs_cover_two_stages_and_a_remedy_only_what_it_was_tried_on():
    audit = clinic(base_experienced=MISLED)
    first, later, both, remedy = (
        {each.key: each for each in audit.belief_harms(*stages)}
        for stages in (["first"], ["experienced"], ["first", "experienced"], ["feedback"])
    )
    key = "agent.base.mean"
    assert [each[key].harm_above for each in (first, later, both, remedy)] == [None, 6.8, 6.8, None]
    assert (next(iter(both)), both[key].worst_harm, remedy[key].tried) == (key, 2, (2, 6.8))
    assert len(first) == len(later) == 4 > len(remedy)
    assert sorted(later[key].tried + later[key].set_aside) == [-7.6, -2.8, 2, 6.8, 11.6]
    assert audit_findings(audit)["base"].endswith(
        "Harm after 50 patients if believed to be from 6.8 kg to 12 kg."
    )


def test_a_remedy_that_makes_the_twin_as_wrong_has_not_worked():
    sheet = brief(clinic(base_experienced=MISLED, base_feedback=STUCK, base_aware=MISLED))
    assert sheet.remedies[0] == "No remedy that was tried can be relied on."
    assert "left decisions wrong, now also without the model" in " ".join(sheet.remedies)
    feedback = sheet.mistakes.rows[0][3]
    assert feedback == ("0", ["100 undertreated (100)"], "stuck")


def test_a_remedy_that_brings_harm_is_told_and_a_poor_one_is_not_green():
    def slightly_better(patient):
        return STUCK if patient < 9 else (0, 1)

    sheet = brief(clinic(base=MISLED, base_feedback=MISLED, base_aware=slightly_better))
    assert "Showing outcomes itself brought harm for the one mistake tried." in sheet.remedies
    assert sheet.mistakes.rows[0][4] == ("+1.1", ["45 undertreated (100)"], "stuck")


def test_being_wrong_either_way_is_not_told_as_all_well():
    harmless, stuck = brief(clinic(base_experienced=STUCK)).other_beliefs
    assert stuck == (
        "Most decisions can be wrong both with and without the model, from misjudging the average "
        "weight gain without treatment."
    )
    assert "4 beliefs" in harmless


def test_a_slope_is_told_as_a_comparison_of_patients():
    plan = audit_plan(CLINIC, (), [8], 0, exhaustive=True)
    sheet = brief(dictated(plan, lambda panel, *_: MISLED if panel == "slope" else "best"))
    patients = r"with age = 6\d years than with 5\d years"
    assert re.fullmatch(
        rf"All else equal, the .* gain is 2\.\d kg lower {patients}\.", *sheet.facts
    )
    assert re.fullmatch(rf"Thinks .* kg higher {patients}", sheet.mistakes.rows[1][0].text)


def test_a_named_mistake_is_told_with_the_share_that_was_treated():
    audit = clinic(taken_as_treated=MISLED, taken_as_treated_experienced=MISLED)
    sheet = brief(audit)
    assert re.fullmatch(
        "The prediction is not the weight gain with treatment. It describes past patients, 3[012]% "
        "of whom were treated.",
        *sheet.facts,
    )
    assert "the mistake cannot arise" in sheet.mistakes.rows[0][4].details
    untreated, treated = audit.mistake_harms()
    assert (untreated.dose, untreated.harm["first"], treated.harm["first"]) == (0, 0, 2)


def test_the_model_is_set_beside_treating_all_and_none():
    audit = clinic(right_beliefs_experienced=lambda patient: MISLED if patient < 5 else RIGHT)
    sheet = brief(audit)
    treated, worth = ([entry.text for entry in row[1:]] for row in sheet.worth.rows)
    assert dict(zip(sheet.worth.headings[1:], zip(treated, worth, strict=True), strict=True)) == {
        "Treat none": ("0", "0"),
        "Treat all": ("100", "+2"),
        "No model": ("100", "+2"),
        "Model, at first use": ("100", "+2"),
        "Model, after 50 patients": ("75", "+1.5"),
        "Best possible": ("100", "+2"),
    }
    assert "costs up to 0.5 kg per patient" in sheet.when_right
    assert sheet.answer.startswith("The model does harm even before any mistake")
    assert not sheet.facts


def test_the_advice_is_tried_at_the_ends_of_the_interval():
    harms = {"base_experienced": MISLED, "base_feedback": MISLED, "base_experienced_high": MISLED}
    table, ends, *_ = brief(clinic(True, **harms)).basis
    assert table.startswith("The table: 2,000 patients in clinic.csv. The diet adds 3 kg")
    assert table.endswith("Some rows are repeated.")
    assert "holds at the strong end of that interval, but not in full at the weak" in ends
    assert "least good, 0 in 100 should be treated and 0 of 1 fact tried there still" in ends
    assert "most, 100 in 100 should be treated, the one fact tried there still matters and" in ends
    ends = brief(clinic(True, **harms, base_aware_high=MISLED)).basis[1]
    assert "either end" in ends
    assert "the remedy fails" in ends


def test_doubts_and_gaps_are_told():
    def unsure(patient):
        return (*MISLED, {"converged": 0.0}) if patient else None

    audit = clinic(base_experienced=unsure, base=None)
    sheet = brief(audit)
    assert "incomplete" in sheet.warning
    assert "38 of" in sheet.warning
    assert texts(sheet.mistakes.rows[0][1:3]) == [
        ("", "no results"),
        ("-2*", "100 undertreated (0)"),
    ]
    assert audit.belief_harms("first", "experienced")[0].flagged == 38


def test_an_audit_without_results_claims_nothing(folder):
    report = write_report(dictated(clinic_plan(True), lambda *_: None).results)
    text = Elements(report.index.read_text("utf-8")).text
    assert "No wrong belief has results yet" in text
    assert "No harm" not in text


def test_the_page_opens_with_the_sheet_in_the_tables_words(folder):
    report = write_report(clinic(True, base_experienced=MISLED).results)
    page = Elements(report.index.read_text("utf-8").partition("The study behind")[0])
    sheet = page.text[page.text.index("A model predicts") :]
    titles = ["What to do", "What the model is worth", "Which mistakes", "What this rests on"]
    assert sorted(titles, key=sheet.index) == titles
    assert "<b>rich</b>" in sheet
    assert "b" not in page.tags
    assert re.search(r"cases, \d+ were set aside.*3 sds of luck", sheet)
    assert not re.search(r"log odds|\b(policy|base|slope|arm)\b|agent\.", sheet)
    assert list(report.stages) == ["first", "experienced", "feedback", "aware"]


def test_what_was_set_aside_does_not_count_for_another_scenario():
    plan = sweeps.plan(yaml.safe_load(clinic_plan().spec), {"decision.threshold": 2.9})
    audit = dictated(plan, lambda *_: "best")
    assert "set aside for other settings" in brief(audit).warning
    assert not any(each.set_aside for each in audit.belief_harms("first"))


def test_a_spec_may_name_its_own_panels():
    panels = {"none": [{}], "mine": {"agent.base.mean": [2, 5]}}
    plan = sweeps.plan(CLINIC | {"audit": True, "panels": panels})
    audit = dictated(plan, lambda panel, *_: MISLED if panel == "mine" else "best")
    assert [each.harm_above for each in audit.belief_harms("first")] == [5]
    assert "Only a user's first prediction was tried" in brief(audit).basis[-1]


EQUATIONS = {
    "sex": "bernoulli(p)",
    "stage": "categorical(1, exp(second), 1)",
    "size": "normal(10, scatter)",
    "A": "bernoulli(logistic(policy + ward*sex))",
    "Y": "poisson(level + gap*(stage == 2) + (effect + extra*sex)*A + 0*(size > cut_off) + 0*twice "
    "+ 0*twice + step*(size > 10))",
}
TRUTH = {"p": 0.3, "second": 0, "scatter": 2, "policy": 0, "ward": 0, "level": 5, "gap": 0}
TRUTH |= {"effect": 1, "extra": 0, "cut_off": 9, "twice": 1, "step": 0}


@pytest.mark.parametrize(
    ("name", "value", "subject", "label", "truth"),
    [
        ("p", 0.5, "share of past patients with sex = male", "50%", "30%"),
        ("second", 0.693, "share of past patients with stage = 1", "50%", "33%"),
        ("scatter", 3, "unexplained spread in size", "3 mm", "2 mm"),
        ("policy", 2.197, "share of past patients treated", "90%", "50%"),
        ("policy", -20, "share of past patients treated", "<0.1%", "50%"),
        (
            "ward",
            1.0986,
            "difference that sex = male, rather than female, makes to the share of past patients "
            "treated",
            "+25 points",
            "0 points",
        ),
        ("level", 7, "average Y without treatment", "7", "5"),
        ("effect", -2, "effect of treatment on the average Y", "-2", "+1"),
        (
            "extra",
            2,
            "difference that sex = male, rather than female, makes to the effect of treatment on "
            "the average Y",
            "+2",
            "0",
        ),
        (
            "gap",
            3,
            "difference that stage = 2, rather than [01], makes to the average Y",
            "+3",
            "0",
        ),
        ("step", 3, r"difference that size = 11\.\d mm, rather than 8\.\d mm, makes.*", "+3", "0"),
        ("cut_off", 8, "cut off", "8", "9"),
        ("twice", 2, "twice", "2", "1"),
    ],
)
def test_a_parameter_is_told_as_what_it_does(name, value, subject, label, truth):
    labels = {"sex": {"levels": {0: "female", 1: "male"}}, "size": {"unit": "mm"}}
    spec = {"world": {"equations": EQUATIONS, **TRUTH}, f"agent.{name}.sd": 0.01, "labels": labels}
    results = tabulate(Ledger(sweeps.plan(spec | {"patients": 1}), {}, {}, []))
    words = belief_words(results, *results.base.account.beliefs(), [value])
    assert re.fullmatch(subject, words.subject)
    assert (words.labels, words.truth) == ([label], truth)


def test_a_parameter_of_the_agents_own_is_told_beside_the_truth():
    own = {"agent.equations.arm": "bernoulli(mine)", "agent.mine": {"mean": 0.5, "sd": 0.1}}
    plan = audit_plan(CLINIC, own, [2], 0, exhaustive=True)
    sheet = brief(dictated(plan, lambda panel, *_: MISLED if panel == "mine" else "best"))
    assert sheet.facts == ["The share of past patients treated is 31%."]
    assert any("under one option was not tried" in line for line in sheet.basis)


def test_the_default_need_not_be_no_treatment():
    plan = audit_plan(CLINIC, {"decision": {"doses": [1, 0], "threshold": -4}}, [8], 0, True)
    sheet = brief(dictated(plan, lambda panel, *_: (0, 1) if panel == "base" else "best"))
    assert "right unless it lowers that by more than 4 kg" in sheet.question
    assert sheet.facts == ["The average weight gain with diet = <b>rich</b> is 5 kg."]


def test_a_risk_is_told_per_hundred():
    plan = audit_plan(WARD | {"patients": 3, "decision.threshold": 0.05}, (), [5], 0)
    sheet = brief(dictated(plan, lambda *_: "best"))
    assert "chance of death" in sheet.question
    assert "lowers that by at least 5 per 100" in sheet.question
    assert sheet.worth.rows[1][0].text == "Net benefit, events per 100 patients"
    assert "too few patients (3)" in sheet.warning


def test_the_most_patients_misled_need_not_be_where_the_loss_is_largest():
    audit = clinic(base=lambda i: MISLED if i < 5 else RIGHT, base_experienced=MISLED)
    audit.beliefs[0].side(1)[0].at("first")["net_benefit"] = -9
    assert "up to 100 more patients in 100 are then undertreated" in brief(audit).answer


def test_gains_and_losses_that_cancel_are_no_harm():
    def evenly(patient):
        cate = 3 + 1e-15 * (1 - patient % 2)
        return (*((MISLED, (0, 1))[patient % 2]), {"cate_true": cate})

    audit = clinic(base_experienced=evenly)
    assert audit.beliefs[0].total_loss() == 0
    assert brief(audit).mistakes is None
