"""A fitted world's patients are like the table's, and the table's are possible in it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from scipy import stats

import sweeps
from benchmarks.fitted_worlds import CASES, against_the_table
from tests.support.tables import GBSG2, NHEFS, fit, patients_of, scenario_of, ward

pytestmark = pytest.mark.usefixtures("folder")

COLUMNS = {
    "count": lambda rng, z: stats.nbinom.ppf(stats.norm.cdf(z), 0.7, 0.1),
    "cost": lambda rng, z: np.exp(8 + z).round(2),
    "mostly none": lambda rng, z: np.maximum(0, z - 0.5) ** 2,
    "ceiling": lambda rng, z: np.minimum(100, 10 * np.round(9.6 + 0.7 * z)),
    "three codes": lambda rng, z: np.digitize(z, [0.2, 1.3]) + 1.0,
    "half steps": lambda rng, z: np.clip(np.round(2 * z) / 2 + 2, 0, 4),
    "fraction": lambda rng, z: stats.beta.ppf(stats.norm.cdf(z), 5, 1),
    "no change": lambda rng, z: np.where(abs(z) < 0.5, 0, z),
    "one below none": lambda rng, z: np.where(z == z.min(), -2.5, np.maximum(0, z)),
    "negative": lambda rng, z: -np.exp(z),
    "tiny": lambda rng, z: 1e-7 * np.exp(z / 2),
    "year": lambda rng, z: np.round(2005 + 4 * z),
    "thirds": lambda rng, z: np.clip(np.round(z), -1, 1) / 3 + 1,
    "two humps": lambda rng, z: z + 8 * (z > 0),
}


def every_row_is_possible(fitted):
    plan = sweeps.plan(yaml.safe_load(fitted.spec), {"patients": {"file": "t.csv"}})
    world = scenario_of(fitted).resolved.world
    rows = dict(zip(world.covariates, np.array(plan.patients).T, strict=True))
    equations = {name: world.graph.equations[name] for name in rows}
    return all(
        np.isfinite(each.distribution.log_density(each.given(rows), rows[name])).all()
        for name, each in equations.items()
    )


@pytest.mark.parametrize("rows", [150, 2000])
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_keeps_its_shape_its_limits_and_its_ties_to_others(kind, rows):
    rng, frame = np.random.default_rng(rows), ward(rows)
    frame["v"] = COLUMNS[kind](rng, 0.06 * (frame.age - 60) + 0.8 * rng.normal(size=rows))
    frame["w"] = frame.v.rank() / rows + rng.normal(0, 0.3, rows)
    fitted = fit(frame, covariates="age,v,w")
    drawn, noise = patients_of(fitted), 1 / np.sqrt(rows)
    assert every_row_is_possible(fitted)
    assert stats.ks_2samp(drawn.v.round(12), frame.v.round(12)).statistic < 0.035 + noise / 2
    assert ((drawn.v < frame.v.min()) | (drawn.v > frame.v.max())).mean() < max(0.005, 3 / rows)
    if frame.v.min() >= 0:
        assert drawn.v.min() >= 0
    if not (frame.v % 1).any():
        assert not (drawn.v % 1).any()
    assert drawn.v.max() <= {"ceiling": 100, "fraction": 1, "three codes": 3}.get(kind, np.inf)
    ranks = [table[["age", "v", "w"]].corr("spearman") for table in (drawn, frame)]
    np.testing.assert_allclose(*ranks, atol=0.07 + noise)


@pytest.mark.parametrize("covariates", ["female,pregnant,weeks", "weeks,pregnant,female"])
def test_nested_covariates(covariates):
    rng, frame = np.random.default_rng(0), ward(800)
    frame["female"] = rng.binomial(1, 0.5, 800)
    frame["pregnant"] = frame.female * rng.binomial(1, 0.3, 800)
    frame["weeks"] = frame.pregnant * rng.integers(4, 41, 800)
    fitted = fit(frame, covariates=f"age,{covariates}")
    right = smf.ols("score ~ age + female + pregnant + weeks + drug", frame).fit().params["drug"]
    assert fitted.effect == pytest.approx(right)
    drawn = patients_of(fitted)
    assert ((drawn.pregnant > drawn.female) | ((drawn.weeks > 0) != drawn.pregnant)).mean() < 0.01
    assert drawn.pregnant.mean() == pytest.approx(frame.pregnant.mean(), abs=0.01)
    assert every_row_is_possible(fitted)


def test_two_columns_may_share_a_level():
    frame = ward(600)
    frame["side"] = np.where(frame.site == "east", "east", np.where(frame.id % 2, "left", "right"))
    right = smf.ols("score ~ site + I(side == 'left') + drug", frame).fit().params["drug"]
    assert fit(frame, covariates="site,side").effect == pytest.approx(right)


@pytest.mark.parametrize("role", ["covariate", "treatment"])
def test_one_large_category_among_small_ones_is_no_separation(role):
    frame = ward(1000)
    frame["clinic"] = np.random.default_rng(1).choice([*"ABCDEFGH"], 1000, p=[0.7] + [0.3 / 7] * 7)
    if role == "covariate":
        fitted, formula, term = fit(frame, covariates="age,clinic"), "drug + clinic", "drug"
    else:
        fitted = fit(frame, "clinic", covariates="age", control="A", treated="B")
        formula, term = "clinic", "clinic[T.B]"
    right = smf.ols(f"score ~ age + {formula}", frame).fit().params[term]
    assert fitted.effect == pytest.approx(right)
    assert patients_of(fitted).clinic.value_counts(normalize=True).max() == pytest.approx(
        0.7, abs=0.03
    )


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("ACTG175")])
def test_public_tables_fit_as_they_come(name):
    found = against_the_table(CASES[name], GBSG2 if name.startswith("GBSG2") else NHEFS)
    assert found.effect == pytest.approx(found.reference_effect)
    assert found.impossible < 0.01
    assert found.world_score == pytest.approx(found.table_score, abs=0.03)
    assert found.lines < 170


def test_a_spec_holds_no_patients_value():
    frame = ward(200).assign(age=lambda t: t.age.where(t.id > 0, 412.345))
    fitted = fit(frame)
    assert "412.345" in fitted.notices[0]
    values = pd.concat([frame.age, frame.score]).round(3)
    assert not [value for value in values if f" {value:.3f}" in fitted.spec and value > 10]
