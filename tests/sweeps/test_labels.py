"""A table's words go into the spec, and from there to files of patients and to reports."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import sweeps
from sweeps.spec.schema import spec_schema
from tests.support.commands import invoke
from tests.support.results import WARD, results_of
from tests.support.tables import fit, ward
from tracking.analysis.subgroups import subgroups
from tracking.store.plan_format import PLAN_TAG, plan_from_tags, plan_to_tags
from twostep import InputError
from twostep.description import opening_lines

pytestmark = pytest.mark.usefixtures("folder")

SPEC = """
world:
  equations:
    smoking: categorical(1, 1, 1)
    frail: bernoulli(0.3)
    A: bernoulli(0.5)
    Y: normal(smoking + frail + 2*A, 1)
labels:
  smoking: {levels: {0: never, 1: former, 2: current}}
  frail: {levels: {0: no, 1: yes}}
  A: {name: drug, levels: {0: placebo, 1: aspirin}}
  Y: {name: weight change, unit: kg}
"""


def plan_of(text=SPEC, **overrides):
    Path("s.yaml").write_text(text, "utf-8")
    return sweeps.plan("s.yaml", overrides)


def read(table, text=SPEC):
    Path("p.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return plan_of(text, patients={"file": "p.csv"})


def test_labels_are_in_no_tasks_key_and_stay_with_the_plan():
    fitted = fit(ward(300).rename(columns={"age": "Âge (y)"}), covariates="Âge (y),frail,site")
    plan, bare = plan_of(fitted.spec), plan_of(fitted.spec.partition("\nlabels:")[0])
    assert list(plan.task_keys()) == list(bare.task_keys())
    assert (plan.labels.name("age_y"), plan.labels.value("site", 2)) == ("Âge (y)", "west")
    assert (plan.fitted.comparison, plan.fitted.rows) == (fitted.comparison, 300)
    assert plan.fitted.estimate == pytest.approx(fitted.effect, rel=1e-5)
    name, tags = plan_to_tags(plan)
    assert plan_from_tags(plan.name, tags | {PLAN_TAG: name}) == plan == plan_of(plan.spec)
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(fitted.spec))), spec_schema())


def test_words_are_read_wherever_patients_are_given():
    assert read("frail,smoking\nYES,current\nno, Never\n").patients == [(2, 1), (0, 0)]
    assert plan_of(SPEC + "patients: [[former, yes], [2, no]]").patients == [(1, 1), (2, 0)]
    assert json.loads(invoke("simulate", "s.yaml", "--x", "current,no", "--json").stdout)["x"] == [
        2,
        0,
    ]
    with pytest.raises(InputError, match="'fromer' is none of its labels. Did you mean former"):
        plan_of(SPEC + "patients: [[fromer, yes]]")
    (notice,) = read("frail,smoking\nyes,1\n").notices
    assert "the spec's codes: 1 as 'former'" in notice
    with pytest.raises(InputError, match="row 3: .*'pipe' is none of its labels, 'never'"):
        read("frail,smoking\nyes,never\nno,pipe\n")


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (["never", "former", "current"], "utf-8"),
        (["1", "50", "2"], "utf-8"),
        (["1", "2", "3+"], "utf-8"),
        (["-", "+", "++"], "utf-8"),
        (['a: "b", #c', "off", "1e3 {x}"], "utf-8"),
        (["никогда", "раньше", "сейчас"], "cp1251"),
    ],
)
def test_any_part_of_the_fitted_table_gets_the_codes_of_the_fit(words, encoding):
    frame = ward(300)
    frame = frame.assign(
        site=np.array(words)[frame.id % 3], score=frame.score + 50 * (frame.id % 3)
    )
    frame.to_csv("t.csv", index=False, encoding=encoding)
    spec = sweeps.fit("t.csv", "drug", "score", "site", categorical="site").spec
    for level in range(3):
        plan = read(frame[level::3][:2].to_csv(index=False).encode(encoding), spec)
        world = plan.scenario(plan.panels[0].cells[0]).resolved.world
        untreated, _ = world.true_effect(np.array(plan.x(0)), (0, 1)).outcomes
        assert untreated == pytest.approx(5 + 50 * level, abs=1.5)


def test_the_fitted_table_serves_with_its_labels_its_headers_and_its_gaps():
    frame = ward(300).assign(frail=lambda t: 1 + (t.frail == "no"))
    frame = frame.assign(age=frame.age.where(frame.id % 100 > 0, -9), draw=frame.dose)
    frame.to_stata("t.dta", value_labels={"frail": {1: "Yes", 2: "No"}})
    fitted = sweeps.fit("t.dta", "drug", "score", "age,frail,draw", missing="-9")
    plan = plan_of(fitted.spec, patients={"file": "t.dta"})
    kept = frame[frame.age > 0]
    np.testing.assert_allclose(plan.patients, np.c_[kept.age, kept.frail == 1, kept.draw])
    assert plan.notices == ("In t.dta, rows 1, 101, 201 are incomplete, and left out.",)


@pytest.mark.parametrize(("cells", "x"), [(["46%", "50%", "69%"], 69), (["1,5", "1,5", "2,5"], 1)])
def test_one_row_is_read_as_its_whole_column_was(cells, x):
    frame = ward(300).assign(v=np.array(cells * 100))
    plan = read(frame[2:3].to_csv(index=False), fit(frame, covariates="v").spec)
    assert plan.patients == [(x,)]


def test_findings_and_groups_of_patients_use_the_words():
    labels = {"frail": {"name": "frailty", "levels": {0: "fit", 1: "frail"}}}
    labels["death"] = {"name": "status", "levels": {0: "alive", 1: "dead"}}
    results, _ = results_of(WARD | {"labels": labels, "patients": [[60, "fit"], [70, "frail"]]})
    groups = subgroups(results, results.plan.panels[0], ["frail"])
    assert [(g.covariate, g.label) for g in groups] == [("frailty", "fit"), ("frailty", "frail")]
    assert results.outcome == "chance of status = dead"
    assert "chance of status = dead" in opening_lines(results.base, results.plan.labels)["Decision"]


def test_the_opening_of_a_report_uses_the_words():
    plan = plan_of(**{"labels.Y.unit": "lb"})
    lines = opening_lines(plan.scenario(plan.panels[0].cells[0]).resolved, plan.labels)
    assert "drug = aspirin over drug = placebo" in lines["Decision"]
    assert "predicts weight change (lb)" in lines["Predictor"]
    assert "In smoking, 0 is never, 1 is former and 2 is current." in lines["World"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  smoking: {lev", "  smokng: {lev", "line 9: labels.smokng: .*Did you mean smoking"),
        ("unit: kg", "units: kg", "labels.Y.units: .*Did you mean unit"),
        ("{0: never, 1", "{never: 0, 1", "'never' is no code"),
        ("2: current", "2: Never", "twice"),
        ("{0: no, 1: yes}", "[no, yes]", "give each code its word"),
        ("{name: weight change, unit: kg}", "weight change", "labels.Y: write it as"),
        ("labels:", "fitted: {rows: many}\nlabels:", "fitted: this is not as"),
    ],
)
def test_a_wrong_label_gets_its_line_and_a_fix(old, new, message):
    with pytest.raises(InputError, match=message):
        plan_of(SPEC.replace(old, new))
