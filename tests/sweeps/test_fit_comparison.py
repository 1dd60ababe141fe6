"""`fit` makes the comparison that is meant, asks where it cannot know, and says what it found."""

import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
import yaml
from scipy.special import expit

import sweeps
from tests.support.commands import invoke
from tests.support.tables import GBSG2, fit, scenario_of, ward
from twostep import InputError

pytestmark = pytest.mark.usefixtures("folder")

FRAME = ward(600)
EFFECT = smf.ols("score ~ age + drug", FRAME).fit().params["drug"]
LOG_ODDS = smf.logit("died ~ age + drug", FRAME).fit(disp=0).params["drug"]


def worded(column, zero, one):
    return FRAME.assign(**{column: np.where(FRAME[column], one, zero)})


@pytest.mark.parametrize(
    "words",
    [
        ("no", "yes"),
        ("N", "Y"),
        ("Control", "Treated"),
        ("Placebo", "Aspirin"),
        ("Untreated", "Aspirin"),
        ("none", "aspirin"),
        ("unexposed", "exposed"),
        ("Usual care", "Exercise"),
        ("-", "+"),
        (1, 2),
    ],
)
def test_arms_whose_words_show_the_control_need_no_option(words):
    fitted = fit(worded("drug", *words), covariates="age")
    assert fitted.effect == pytest.approx(EFFECT)
    assert f"drug = {words[1]} against {words[0]} " in fitted.comparison


@pytest.mark.parametrize(
    "words",
    [
        ("Sorafenib", "Nivolumab"),
        ("A", "B"),
        ("S", "N"),
        ("Timolol", "Unoprostone"),
        ("Usual care", "Placebo"),
    ],
)
def test_other_arms_are_asked_for_and_either_option_settles_them(words):
    frame, (control, treated) = worded("drug", *words), words
    with pytest.raises(InputError, match="--control") as asked:
        fit(frame, covariates="age")
    assert f"{treated!r} ({FRAME.drug.sum()} rows)" in str(asked.value)
    for options in ({"control": control.upper()}, {"treated": treated}):
        assert fit(frame, covariates="age", **options).effect == pytest.approx(EFFECT)
    assert fit(frame, covariates="age", control=treated).effect == pytest.approx(-EFFECT)


def test_labelled_arms_go_by_their_words_or_by_the_files_codes():
    def fitted(codes, labels, **options):
        FRAME.assign(drug=codes).to_stata("t.dta", value_labels={"drug": labels})
        return sweeps.fit("t.dta", "drug", "score", "age", **options).effect

    right, named = pytest.approx(EFFECT), {1: "Nivolumab", 2: "Sorafenib"}
    assert fitted(1 - FRAME.drug, {0: "Treated", 1: "Control"}) == right
    assert fitted(FRAME.drug, {0: "Sorafenib", 1: "Nivolumab"}) == right
    assert fitted(2 - FRAME.drug, named, treated=1) == right
    assert fitted(2 - FRAME.drug, named, control="sorafenib") == right
    with pytest.raises(InputError, match="which is the control"):
        fitted(2 - FRAME.drug, named)


@pytest.mark.parametrize(("control", "treated"), [(0, 2), (3, 1)])
@pytest.mark.parametrize("names", [[0, 1, 2, 3], ["Control", "Aspirin", "Warfarin", "Both"]])
def test_two_of_several_arms_are_compared_and_the_others_stay(names, control, treated):
    arm = FRAME.id % 4
    frame = FRAME.assign(drug=np.array(names)[arm], score=FRAME.score + np.array([0, 1, 5, 2])[arm])
    fitted = fit(frame, covariates="age", control=names[control], treated=names[treated])
    model = smf.ols(f"score ~ age + C(arm, Treatment({control}))", frame.assign(arm=arm)).fit()
    right = model.params.filter(like=f"[T.{treated}]").item()
    scenario = scenario_of(fitted).resolved
    assert (fitted.rows_used, fitted.effect) == (600, pytest.approx(right))
    cate = scenario.world.true_effect(np.array([60.0]), scenario.rule.doses).cate
    assert cate == pytest.approx(right, rel=1e-4)
    if isinstance(names[0], str):
        with pytest.raises(InputError, match=r"'Warfarin' \(150 rows\).*--control and --treated"):
            fit(frame, covariates="age", control="Control")


def test_two_doses_of_a_quantity_can_be_named():
    fitted = fit(FRAME, "dose", "score", "age", control=18, treated="22")
    assert scenario_of(fitted).decision.doses == (18, 22)
    assert np.diff(fitted.outcomes) == pytest.approx(4 * fitted.effect)


@pytest.mark.parametrize(
    ("words", "options", "expected"),
    [
        (("no", "yes"), {}, (1, "higher")),
        (("Survived", "Died"), {}, "'Died' counts as 1.*--better"),
        (("Survived", "Died"), {"event": "Died"}, "--better"),
        (("Survived", "Died"), {"better": "lower"}, (1, "lower")),
        (("Survived", "Died"), {"event": "survived", "better": "higher"}, (-1, "higher")),
        (("Stable", "Progressed"), {"better": "lower"}, r"'Stable' \(\d+ rows\).*--event"),
        (("Stable", "Progressed"), {"event": "Progressed", "better": "lower"}, (1, "lower")),
        ((2, 1), {"event": 1, "better": "lower"}, (1, "lower")),
        ((0, 1), {"event": "dead"}, "--event is 'dead'.*'0' "),
    ],
)
def test_which_outcome_is_the_event_and_which_way_is_good(words, options, expected):
    arguments = worded("died", *words), "drug", "died", "age"
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            fit(*arguments, **options)
        return
    fitted = fit(*arguments, **options)
    assert fitted.effect == pytest.approx(expected[0] * LOG_ODDS)
    assert scenario_of(fitted).world.better == expected[1]


def test_a_labelled_score_is_shown_and_a_refusal_is_no_score():
    health = np.clip(np.round(FRAME.score / 2), 1, 5).where(FRAME.id % 10 > 0, 9).astype(int)
    labels = {1: "Poor", 2: "Fair", 3: "Good", 4: "Very good", 5: "Excellent", 9: "Refused"}
    frame = FRAME.assign(health=health)
    frame.to_stata("t.dta", value_labels={"health": labels})
    arguments = "t.dta", "drug", "health", "age"
    with pytest.raises(InputError, match="9 = 'Refused'.*--missing 'health=9'"):
        sweeps.fit(*arguments, better="higher")
    with pytest.raises(InputError, match="'Poor'.*'Excellent'.*--better"):
        sweeps.fit(*arguments, missing="Refused")
    right = smf.ols("health ~ age + drug", frame[health < 9]).fit().params["drug"]
    for missing in ("refused", "health=9", 9):
        fitted = sweeps.fit(*arguments, better="higher", missing=missing)
        assert (fitted.rows_used, fitted.effect) == (540, pytest.approx(right))
        assert "1 = 'Poor', 2 = 'Fair'" in fitted.columns["health"]


def test_both_questions_are_asked_at_once_and_nothing_is_written(folder):
    worded("drug", "B", "A").assign(died=worded("died", "Alive", "Dead").died).to_csv("t.csv")
    options = ["--treatment", "drug", "--outcome", "died", "--covariates", "age", "--out", "s.yaml"]
    with pytest.raises(InputError, match="(?s)--control.*--better"):
        sweeps.fit("t.csv", "drug", "died", "age", out="s.yaml")
    assert not (folder / "s.yaml").exists()
    answers = [
        "--control",
        "B",
        "--better",
        "lower",
        "--threshold",
        "0.02",
        "--missing",
        "-1,age=0",
    ]
    said = invoke("fit", "t.csv", *options, *answers).stdout
    assert said.startswith(
        "Comparing drug = A against B on the chance that died is Dead, where low"
    )
    assert yaml.safe_load((folder / "s.yaml").read_text())["decision"]["threshold"] == 0.02


def test_the_interval_of_a_difference_in_risk_covers_the_truth():
    rng, misses = np.random.default_rng(0), []
    risks = [expit(-1 + 0.08 * (FRAME.age - 60) - 0.8 * dose) for dose in (0, 1)]
    for _ in range(60):
        died = rng.random(600) < np.where(FRAME.drug, risks[1], risks[0])
        fitted = fit(FRAME.assign(died=1 * died), outcome="died", covariates="age")
        low, high = fitted.difference_interval
        misses.append(((low + high) / 2 - (risks[1] - risks[0]).mean()) / (high - low) * 3.92)
    assert abs(np.mean(misses)) < 0.4
    assert 0.75 < np.std(misses) < 1.25


@pytest.mark.parametrize(
    ("threshold", "spans", "everyone"),
    [(0, False, "yes"), (0.06, True, None), (0.12, True, "no"), (0.3, False, "no")],
)
def test_the_threshold_is_held_against_the_interval_and_the_patients(threshold, spans, everyone):
    fitted = sweeps.fit(
        GBSG2, "horTh", "cens", "pnodes,progrec", better="lower", threshold=threshold
    )
    assert (round(fitted.effect, 3), round(fitted.effect_se, 3)) == (-0.372, 0.171)
    warned = " ".join(fitted.warnings)
    assert ("spans the threshold" in warned) == spans
    assert re.findall(r"same for everyone: horTh = (\w+)", warned) == [everyone] * bool(everyone)
    without, with_it = (f"{risk:.1%}" for risk in fitted.outcomes)
    assert f"{with_it} against {without}" in fitted.comparison


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "died", "threshold": 5}, "write 0.05"),
        ({"threshold": float("nan")}, "--threshold is nan"),
        ({"control": 0, "treated": 0}, "the same one"),
        ({"control": "placebo"}, r"'placebo', which no complete row has.*'0' \(\d+ rows\)"),
        ({"event": 3}, "--event needs just two"),
        ({"treatment": "dose", "control": 20}, "two different doses"),
        ({"missing": "aeg=9"}, "Did you mean age"),
    ],
)
def test_an_option_that_cannot_be_met_says_why(options, message):
    with pytest.raises(InputError, match=message):
        fit(FRAME, **options)
