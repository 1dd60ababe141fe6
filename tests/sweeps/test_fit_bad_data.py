"""Tables as trials keep them: each is read rightly, or its fault is said once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweeps
from sweeps.fitting.bad_data import alike_levels
from tests.support.tables import GBSG2, fit, patients_of, ward
from twostep import InputError

pytestmark = pytest.mark.usefixtures("folder")

TABLES = Path(__file__).parents[1] / "reference" / "tables"


@pytest.mark.parametrize(
    ("name", "column", "options", "effect", "rows", "notice"),
    [
        ("m_and_male.csv", "sex", {}, None, 160, "'M' and 'Male' may be one"),
        ("four_arms.csv", "", {}, None, 160, "--categorical 'arm'.*--control and --treated"),
        ("four_arms.csv", "", {"control": 0, "treated": 1, "categorical": "arm"}, 3.270, 160, ""),
        ("arms_1_2.csv", "", {}, 2.015, 160, ""),
        ("text_codes.sav", "", {}, 1.976, 160, ""),
        ("text_codes.sav", "", {"control": "B"}, 1.976, 160, ""),
        ("cp1251.csv", "", {"control": "Плацебо"}, 2.277, 160, ""),
        ("codes_996.csv", "", {}, None, 160, "--missing 'y=996,y=997,y=998,y=999'"),
        ("codes_996.csv", "", {"missing": "996,997,998,999"}, 1.951, 148, ""),
        ("minus_one.csv", "cigs", {}, None, 160, "--missing 'cigs=-1'"),
        ("minus_one.csv", "cigs", {"missing": "cigs=-1"}, 1.922, 136, ""),
        ("minus_one.csv", "cigs", {"missing": "cigs=-1,77.7"}, 1.922, 136, "'77.7', which no cell"),
        ("minus_plus.csv", "her2", {}, 1.997, 160, ""),
        ("every_row_twice.csv", "", {}, None, 320, "160 of 320 rows repeat"),
        ("percent.csv", "ef", {}, 1.907, 160, "'46%' was read as a number"),
        ("units_row.csv", "", {}, 1.990, 160, "row 2 was taken for a row of units"),
        ("skewed_count.csv", "nodes", {}, 2.049, 160, ""),
    ],
)
def test_tables_that_are_easily_misread(name, column, options, effect, rows, notice):
    fitted = sweeps.fit(TABLES / name, "arm", "y", f"age,{column}", **options)
    assert fitted.rows_used == rows
    assert effect is None or round(fitted.effect, 3) == effect
    assert pd.Series(fitted.notices).str.contains(notice).any() if notice else not fitted.notices
    if column == "nodes":
        assert patients_of(fitted).nodes.min() == 0


@pytest.mark.parametrize(
    ("name", "words"),
    [("arms_1_2.csv", "2 against 1"), ("text_codes.sav", "Treated against Control")],
)
def test_the_arms_are_named_as_the_table_has_them(name, words):
    fitted = sweeps.fit(TABLES / name, "arm", "y", "age")
    assert words in fitted.comparison
    assert words in fitted.effect_scale


@pytest.mark.parametrize(
    ("name", "question"),
    [
        ("yes_and_y.csv", r"'Y' \(19 rows\).*'Y' and 'Yes' may be one.*--control"),
        ("cp1251.csv", "--control 'Плацебо'"),
    ],
)
def test_tables_that_leave_the_comparison_open(name, question):
    with pytest.raises(InputError, match=question):
        sweeps.fit(TABLES / name, "arm", "y", "age")


@pytest.mark.parametrize(
    ("words", "are_alike"),
    [
        *((pair, True) for pair in ("M|Male", "ja|yes", "non-smoker|nonsmoker", "plcebo|placebo")),
        *((words, False) for words in ("I|II|III", "A|AB|B|O", "+|++|-", "male|female", "T1|T1a")),
        *((words, False) for words in ("Clinic A|Clinic B", "good|very good", "1.5|15|3+")),
    ],
)
def test_two_spellings_are_told_from_two_levels(words, are_alike):
    counts = {word: 10**index for index, word in enumerate(words.split("|"), start=1)}
    assert bool(list(alike_levels(counts))) == are_alike


def test_clean_tables_of_coarse_columns_seldom_get_a_notice():
    noticed = 0
    for seed in range(30):
        frame = ward([100, 400, 2000][seed % 3], seed).round().drop(columns="id")
        notices = fit(frame, outcome=["score", "died"][seed % 2], covariates="age,frail").notices
        noticed += any("repeat" in notice or "--missing" in notice for notice in notices)
    assert noticed <= 1


@pytest.mark.parametrize(
    ("outcome", "kept"), [("score", ["age", "drug"]), ("died", ["id", "age", "drug"])]
)
def test_a_few_repeated_patients_are_noticed(outcome, kept):
    frame = ward(300).round({"age": 0, "score": 2})[[*kept, outcome]]
    (notice,) = fit(pd.concat([frame, frame[:40]]), outcome=outcome, covariates="age").notices
    assert "rows repeat another row" in notice


def test_columns_that_go_together_repeat_by_chance():
    frame = ward(5000).assign(score=lambda t: t.age + t.score / 3).round(1)
    assert not fit(frame.drop(columns="id"), covariates="age").notices


def test_an_outcome_that_looks_censored():
    for outcome in ("time", "cens"):
        assert "fixed horizon" in " ".join(sweeps.fit(GBSG2, "horTh", outcome, "age").notices)
    frame = ward(400)
    assert "fixed horizon" in fit(frame.assign(score=(frame.score + 20).clip(upper=27))).notices[0]


@pytest.mark.parametrize("kind", ["csv", "dta", "xlsx"])
def test_a_column_of_dates_gets_one_message(kind):
    frame = ward(100).assign(admitted=pd.date_range("2020-01-01", periods=100))
    {"csv": frame.to_csv, "dta": frame.to_stata, "xlsx": frame.to_excel}[kind](f"t.{kind}")
    with pytest.raises(InputError, match="is a date.*days or years since.* and 94 more") as refusal:
        sweeps.fit(f"t.{kind}", "drug", "score", "age,admitted")
    assert "\n" not in str(refusal.value)


def test_words_among_numbers_can_be_declared_missing():
    frame = ward(400)
    spoilt = frame.assign(age=frame.age.astype(object).where(frame.id % 8 > 0, "not asked"))
    with pytest.raises(InputError, match="row 2: .*'not asked'") as refusal:
        fit(spoilt)
    assert "\n" not in str(refusal.value)
    right = fit(frame[frame.id % 8 > 0]).effect
    assert fit(spoilt, missing="Not asked").effect == pytest.approx(right)


def test_the_order_of_the_rows_changes_nothing():
    frame = ward(150).assign(score=lambda t: np.exp(10 + t.score / 6).round())
    frame = frame.drop_duplicates("score")
    assert fit(frame.sort_values("score")).effect == pytest.approx(fit(frame).effect)
