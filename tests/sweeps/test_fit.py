import subprocess
import sys

import numpy as np
import pytest
import yaml
from scipy.special import expit

import sweeps
import twostep
from tests.support.tables import NHEFS, fit, patients_of, scenario_of, ward
from twostep import InputError

SIX = "sex,race,age,smokeintensity,smokeyrs,wt71"

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("outcome", "rows", "effect", "error"),
    [("wt82_71", 1566, 3.338, 0.440), ("death", 1629, -0.003, 0.163)],
)
def test_the_effects_of_quitting_smoking(outcome, rows, effect, error):
    fitted = sweeps.fit(NHEFS, "qsmk", outcome, SIX)
    assert (fitted.rows_used, fitted.rows_left_out) == (rows, 1629 - rows)
    assert (round(fitted.effect, 3), round(fitted.effect_se, 3)) == (effect, error)
    assert (scenario_of(fitted).predictor.n, fitted.notices) == (rows, ())


def test_known_parameters_are_recovered_within_their_standard_errors():
    truth = {
        "age_on_drug": 0.03,
        "frail_on_drug": 0.7,
        "site_north_on_drug": 0,
        "site_west_on_drug": -0.5,
        "age_on_score": -0.1,
        "frail_on_score": -2,
        "site_north_on_score": 1,
        "effect_of_drug": 1.5,
        "sd_score": 2,
    }
    fits = [fit(ward(5000, seed)).parameters for seed in range(12)]
    z = [
        (p[name].value - value) / p[name].standard_error
        for p in fits
        for name, value in truth.items()
    ]
    assert np.abs(z).max() < 4
    assert 0.8 < np.std(z) < 1.2


def test_the_written_world_produces_patients_like_those_of_the_table():
    frame = ward(20_000)
    drawn = patients_of(fit(frame), 200_000)
    real = frame.replace({"yes": 1, "no": 0, "east": 0, "north": 1, "west": 2})
    real = real[["age", "frail", "site", "drug", "score"]].astype(float)
    drawn = drawn[real.columns]
    assert ((drawn.mean() - real.mean()).abs() < 0.01 * real.std()).all()
    np.testing.assert_allclose(drawn.corr(), real.corr(), atol=0.015)


def test_the_agent_is_right_and_as_unsure_as_its_experience_warrants():
    frame = ward(4000)
    agent = yaml.safe_load(fit(frame, covariates="age", experience=25).spec)["agent"]
    small = [fit(ward(100, seed), covariates="age").parameters for seed in range(40)]
    assert list(agent) == [
        *("log_odds_of_drug", "age_on_drug"),
        *("mean_score_untreated", "age_on_score", "effect_of_drug"),
    ]
    for name, prior in agent.items():  # 100 patients are four times 25
        spread = np.std([parameters[name].value for parameters in small])
        assert prior == {"sd": pytest.approx(2 * spread, rel=0.3)}


def test_a_dose_and_a_yes_or_no_outcome():
    frame = ward(20_000)
    fitted = fit(frame, "dose", "died", "age", better="lower")
    assert abs(fitted.effect + 0.1) < 3 * fitted.effect_se
    scenario = scenario_of(fitted)
    low, high = scenario.decision.doses
    assert [low, high] == pytest.approx(frame.dose.quantile([0.25, 0.75]).tolist(), abs=0.05)
    result = twostep.simulate(scenario.with_values({"predictor.n": 200}), x=[60])
    expected = expit(-1 - 0.1 * (high - 20)) - expit(-1 - 0.1 * (low - 20))
    assert (result.cate_true, result.dose_without) == (pytest.approx(expected, abs=0.015), high)


@pytest.mark.parametrize(
    "names",
    [
        ["Âge (années)", "Very frail?", "2nd site", "Drug: given #1", "Score\nat day 7"],
        ["log", "normal", "draw", "treatment", "outcome"],
        ["no", "null", "on", "A", "Y"],
        ["年齢", "mean_年齢", "a b", "a-b", "x" * 90],
    ],
)
def test_any_column_names_give_a_spec_that_finds_its_patients_again(folder, names):
    frame = ward(400)[["age", "frail", "site", "drug", "score"]]
    plain = fit(frame)
    frame = frame.assign(site=frame.site.map({"east": 1, "north": 2, "west": 4})).set_axis(
        names, axis=1
    )
    fitted = fit(frame, names[3], names[4], names[:3], categorical=[names[2]])
    assert fitted.effect == pytest.approx(plain.effect)
    frame.iloc[:5, 2::-1].to_csv("new.csv", index=False)
    (folder / "s.yaml").write_text(fitted.spec, "utf-8")
    plan = sweeps.plan("s.yaml", {"patients": {"file": "new.csv"}})
    assert plan.columns == tuple(names[:3])
    assert not any("outside" in notice for notice in plan.notices)


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda t: t.assign(age=50), "age", "'age' is constant"),
        (lambda t: t.assign(drug=0), "age", "'drug' is constant"),
        (lambda t: t.assign(m=(12 * t.age).round()), "frail,age,m", "'m' is collinear with 'age':"),
        (lambda t: t.assign(score=2 * t.age), "age", "'score' is collinear with 'age'"),
        (
            lambda t: t.assign(drug=1 * (t.age > 60)),
            "frail,age",
            "Separation: 'age' predicts 'drug'",
        ),
        (lambda t: t.assign(drug=t.drug * (t.site != "west")), "age,site", "Separation: 'site'"),
        (lambda t: t.assign(score=t.died * t.drug), "age", "Separation: 'drug' predicts 'score'"),
        (lambda t: t.assign(k=1 - t.drug), "k,age", "'k' is collinear with 'drug'.*Leave out 'k'"),
        (lambda t: t.assign(k=t.site == "west"), "k,site", "'k' is collinear with 'site'"),
        (lambda t: t.assign(k=t.site == "west"), "site,k,age", "'k' is collinear with 'site'"),
        (lambda t: t[:12], "age", "Too few rows: 12"),
        (lambda t: t, "age,id", "'id' looks like an ID"),
        (lambda t: t.assign(k=t.id.sample(frac=1, random_state=0).values), "k", "like an ID"),
        (lambda t: t.assign(k=t.id * 1777 % 4001), "k", "like an ID"),
        (lambda t: t.assign(drug=t.id), "age", "'drug' looks like an ID"),
        (lambda t: t.assign(k="P" + t.id.astype(str)), "k", "like an ID"),
        (lambda t: t.assign(drug=1 * (t.id < 3)), "age", "only 3 of 400 patients"),
        (lambda t: t.assign(site=t.site.where(t.id > 0, "wset")), "site", "1 row.s. have 'wset'"),
        (lambda t: t.assign(score=t.site), "age", "outcome must be a number"),
        (lambda t: t.assign(age=None), "age", "'age' is missing in 400"),
        (lambda t: t.assign(age=t.age.astype(object).where(t.id != 4, ">90")), "age", "row 6: "),
        (lambda t: t, "age,drug", "named twice"),
        (lambda t: t, "agee", "Did you mean age"),
        (lambda t: t, "", "at least one covariate"),
    ],
)
def test_what_cannot_be_fitted_gets_one_clear_message(folder, change, covariates, message):
    with pytest.raises(InputError, match=message):
        fit(change(ward(400)), covariates=covariates, out="s.yaml")
    assert [path.name for path in folder.iterdir()] == ["t.csv"]


def test_names_that_differ_only_in_case_are_told_apart_when_each_is_named():
    frame = ward(400)
    renamed = frame.rename(columns={"frail": "Age", "drug": "AGE"})
    assert fit(renamed, "AGE", covariates="age,Age,site").effect == pytest.approx(fit(frame).effect)


def test_any_text_can_be_declared_a_category():
    frame = ward(400)
    renamed = frame.replace({"east": "1", "north": "2", "west": "3+"})
    assert fit(renamed, categorical="site").effect == pytest.approx(fit(frame).effect)


def test_a_code_for_missing_values_and_a_rare_treatment_get_notices():
    frame = ward(400)
    notices = fit(frame.assign(age=frame.age.where(frame.id % 50 > 0, -99))).notices
    assert "'age', -99 (8 row(s)) is far" in notices[0]
    assert (
        "Only 20 of 400" in fit(frame.assign(drug=1 * (frame.id < 20)), covariates="age").notices[0]
    )


def test_codes_taken_for_quantities_get_notices():
    frame = ward(400)
    for changes, words in (
        ({"drug": frame.drug.where(frame.id > 9, 9)}, "'drug', 9 (10 row(s)) is far"),
        ({"age": frame.age.where(frame.id > 9, -98 - frame.id % 2)}, "-99 and -98 (10 row(s))"),
    ):
        assert words in fit(frame.assign(**changes)).notices[0]
    (notice,) = fit(frame.assign(site_id=frame.id % 7), covariates="site_id").notices
    assert "--categorical" in notice


def test_a_covariate_coded_1_and_2_means_the_same_in_a_file_of_patients(folder):
    frame = ward(400)
    plain = fit(frame, "dose", "died", "age,frail")
    frame = frame.assign(frail=frame.frail.map({"no": 1, "yes": 2}))
    coded = fit(frame, "dose", "died", "age,frail", out="s.yaml")
    assert coded.notices == ()
    assert [p.value for p in coded.parameters.values()] == pytest.approx(
        [p.value for p in plain.parameters.values()]
    )
    for code in (1, 2):
        (folder / "new.csv").write_text(f"age,frail\n70,{code}\n")
        x = sweeps.plan("s.yaml", {"patients": {"file": "new.csv"}}).x(0)
        results = twostep.simulate(scenario_of(coded), x=x)
        expected = twostep.simulate(scenario_of(plain), x=[70, code - 1])
        assert results.cate_true == pytest.approx(expected.cate_true)


@pytest.mark.parametrize(
    ("column", "codes", "words"),
    [
        ("frail", {"no": 1, "yes": 50}, "1 as 0, 50 as 1"),
        ("site", {"east": 1, "north": 2, "west": 99}, "1 as 0, 2 as 1, 99 as 2"),
    ],
)
def test_codes_that_cannot_be_kept_get_a_notice(column, codes, words):
    (notice,) = fit(ward(400).replace(codes), categorical=column).notices
    assert f"{column!r} are renumbered: {words}." in notice


def test_the_treatment_is_compared_with_its_control_in_any_coding():
    frame = ward(400)
    effect = pytest.approx(fit(frame).effect)
    assert fit(frame.assign(drug=frame.drug.map({0: "нет", 1: "да"}))).effect == effect
    labels = {"drug": {1: "Yes", 2: "No"}}
    frame.assign(drug=2 - frame.drug).to_stata("t.dta", value_labels=labels)
    assert sweeps.fit("t.dta", "drug", "score", "age,frail,site").effect == effect
    arms = frame.site.map({"east": "aspirin", "north": "placebo", "west": "warfarin"})
    fitted = fit(frame.assign(drug=arms), covariates="age", control="placebo", treated="warfarin")
    assert "0 = 'placebo', 1 = 'warfarin', 2 = 'aspirin'" in fitted.columns["drug"]


def test_the_command_says_what_it_did_and_keeps_an_edited_spec(folder):
    frame = ward(300).rename(columns={"age": "age, years"})
    frame.assign(score=frame.score.where(frame.id > 6)).to_csv("t.csv", index=False)
    (folder / "s.yaml").write_text("# my own work")
    command = [sys.executable, "-m", "sweeps", "fit", "t.csv", "--out", "s.yaml"]
    command += ["--treatment", "drug", "--outcome", "score", "--covariates", '"age, years", frail']
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    for words in ("293 rows used, 7 left out: 'score' is missing in 7", "1 = 'yes'", "causal only"):
        assert words in done.stdout
    assert done.stdout.startswith("Comparing drug = 1 against 0 on the mean of score, where higher")
    assert "s.yaml.1" in done.stderr
    assert (folder / "s.yaml.1").read_text() == "# my own work"
    assert (folder / "s.fit.png").read_bytes().startswith(b"\x89PNG")
    assert sweeps.plan("s.yaml").task_count == 30
