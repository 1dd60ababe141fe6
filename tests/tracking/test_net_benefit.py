"""Net benefit in the summary, and what ordinary reports say where the outcome alone misleads."""

import numpy as np
import pytest

from tests.support.results import results_of
from tracking.analysis.findings import answer, findings
from tracking.reporting.plots.curves import columns_of, curves_figure
from tracking.reporting.plots.data import figure_data, harm_maps
from tracking.reporting.plots.style import paper_style
from tracking.reporting.tables import cell_rows

EXACT = {"inference.engine": "exact", "patients": 3}  # the second dose truly adds 10
MISTAKES = ["overtreated", "overtreated_without", "undertreated", "undertreated_without"]


@pytest.mark.parametrize(
    ("settings", "benefit", "net", "mistakes"),
    [
        ({}, 0, 0, [0, 0, 0, 0]),
        ({"agent.mu_a.mean": 22}, -10, -5, [0, 0, 1, 0]),
        ({"agent.effect.mean": 0}, 10, 5, [0, 0, 0, 1]),
        ({"agent.mu_a.mean": -5, "decision.threshold": 12}, 10, -2, [1, 0, 0, 0]),
        ({"agent.effect.mean": 2, "decision.threshold": 12}, -10, 2, [0, 1, 0, 0]),
        ({"agent.effect": {"mean": 0, "sd": 0}}, 0, 0, [0, 0, 1, 1]),
        (
            {"agent.effect.mean": 0, "world.effect": -1, "world.better": "lower"},
            10,
            5,
            [0, 0, 0, 1],
        ),
        (
            {"agent.effect.mean": 0, "world.effect": -1, "decision.doses": [20, 10]},
            10,
            5,
            [0, 0, 0, 1],
        ),
    ],
)
def test_the_threshold_is_the_price_of_the_second_dose(settings, benefit, net, mistakes):
    (cell,) = results_of(EXACT | settings)[1].to_dict("records")
    assert (cell["benefit"], cell["net_benefit"], cell["net_benefit_se"]) == (benefit, net, 0)
    assert [cell[f"share_{name}"] for name in MISTAKES] == mistakes
    assert cell["share_wrong_either_way"] == (mistakes == [0, 0, 1, 1])


def test_the_interval_is_the_binomial_one_times_what_is_at_stake():
    _, summary = results_of(EXACT | {"agent.mu_a.mean": -5, "decision.threshold": 12})
    ends = summary[["net_benefit_low", "net_benefit_high"]].iloc[0]
    assert list(ends) == pytest.approx([-2, -2 * 0.025 ** (1 / 3)])


def test_an_effect_that_just_meets_the_threshold_is_worth_nothing():
    spec = {"world.effect": 0.57, "decision.threshold": 5.7, "agent.mu_a.mean": 22}
    (cell,) = results_of(EXACT | spec)[1].to_dict("records")
    assert (cell["share_undertreated"], cell["net_benefit"]) == (1, 0)


def test_missing_results_are_left_out():
    spec = EXACT | {"panels": {"past": {"agent.mu_a.mean": [22, 23]}}}
    _, summary = results_of(spec, lambda it, cell, patient: None if cell or patient else it)
    np.testing.assert_equal(summary["net_benefit"].to_numpy(), [-5, np.nan])
    np.testing.assert_equal(summary["share_undertreated"].to_numpy(), [1, np.nan])


def test_a_report_says_where_the_outcome_alone_misleads():
    panels = {
        "past": {"agent.mu_a.mean": [-5, 2]},
        "sure": {"agent.effect.mean": [1, 2], "agent.effect.sd": 0},
        "grid": {"agent.mu_a.mean": [-5, 2], "agent.mu_x.mean": [80]},
    }
    results, summary = results_of(EXACT | {"decision.threshold": 12, "panels": panels})
    found = findings(results, summary)
    assert "helps most patients where the believed past dose offset is -5." in found["past"]
    assert found["past"].endswith("it instead harms where the believed past dose offset is -5.")
    assert found["sure"].endswith("without support where the believed treatment effect is 2.")
    assert "disagrees in 2. In 1, most decisions are wrong" in answer(results, summary)

    data, (past, sure, grid) = figure_data(results, summary), results.plan.panels
    row = cell_rows(results, summary[summary["panel"] == "past"], past)[0]
    assert (row["Net benefit"], row["Overtreated"]) == ("-2", "0% → 100%")
    assert harm_maps(results, data, grid)[0].disputed.tolist() == [[1, 0]]
    with paper_style():
        columns = [*columns_of(results, data, past), *columns_of(results, data, sure)]
        axes = curves_figure(results, data, columns, ["outcome"]).axes
    marks = [{line.get_label(): list(line.get_xdata()) for line in ax.lines} for ax in axes]
    assert (marks[0]["Net benefit disagrees"], marks[1]["Mostly wrong either way"]) == ([-5], [2])


def test_nothing_is_said_where_the_measures_agree():
    results, summary = results_of(EXACT | {"panels": {"past": {"agent.mu_a.mean": [2, 22]}}})
    assert "et benefit" not in answer(results, summary) + findings(results, summary)["past"]
