"""Learning curves in words and figures, from results whose course is known."""

import pytest

import sweeps
from tests.support.results import CURRENT
from tracking.analysis import table
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.findings import caveats, findings
from tracking.ledger import Ledger
from tracking.records import StoredRun
from tracking.reporting.plots.style import finish, paper_style
from tracking.reporting.plots.sweep_figures import sweep_figures

COUNTS = [0, 3, 10, 30, 100]


def planted(harmed, panel=None, patients=40, **more):
    """In the paper's world, where support harms a share of patients given by `harmed`."""
    panel = panel or {"history.patients": COUNTS[::-1]}
    plan, runs = sweeps.plan({"patients": patients, "panels": {"p": panel}}), {}
    for _, cell in plan.distinct_cells:
        history = plan.scenario(cell).resolved.history
        for patient in range(patients) if harmed(history) is not None else ():
            dose = 10 if patient < harmed(history) * patients else 20
            metrics = {
                **{"x": 80, "prediction": 16, "converged": 1, "close_call": 0, "cate_true": 10},
                **{"prior_cate_mean": 10, "prior_cate_sd": 10 / (1 + history.patients) ** 0.5},
                **{"cate_mean": dose - 10, "cate_sd": 1, "support_effect": dose - 20},
                **{"dose_without": 20, "dose_with": dose, "dose_best": 20},
                **{"outcome_without": 24, "outcome_with": 4 + dose},
            } | (more if history.patients else {})
            runs[plan.key(cell, patient)] = StoredRun("", "FINISHED", 0, CURRENT, metrics)
    results = table.tabulate(Ledger(plan, runs, {}, []))
    return results, summarise_cells(results)


@pytest.mark.parametrize(
    ("shares", "said"),
    [
        (
            [0, 0.2, 0.8, 1, 1],
            "Harm grows, by 10 earlier patients, and then lasts to 100 earlier",
        ),
        ([0, 0.2, 0.8, 1, 1], "loss in Y is 0 at first, 10 after 30 and 10 after 100."),
        ([0, 0, 0, 0.1, 1], "Harm grows, by 100 earlier patients. "),
        ([1, 1, 0.9, 1, 0.8], "Harm lasts to 100 earlier patients, as far as the results go. "),
        (
            [1, 0.8, 0.3, 0, 0],
            "fades: it is under half by 10 earlier patients and gone by 30 ",
        ),
        ([1, 1, 0, 0, 0], "Harm fades: it is gone by 10 earlier patients. "),
        ([1, 1, 1, 0.4, 0.2], "under half by 30 earlier patients. "),
        ([0, 1, 1, 0, 0], "Harm grows, by 3 earlier patients, and then fades: it is gone by 30 "),
        ([0, 0, 0, 0, 0], "Support does no harm on average, from 0 to 100 earlier patients."),
        ([0.025, 0, 0, 0.075, 0.05], "(too few patients to be sure)"),
        ([1, 1, 1, None, None], "lasts to 10 earlier patients, as far as the results go"),
        ([1, None, None, None, None], "Support harms most patients where"),
    ],
)
def test_the_course_of_harm_is_told(shares, said):
    results, summary = planted(lambda history: shares[COUNTS.index(history.patients)])
    assert said in findings(results, summary)["p"]


def test_harm_that_fades_because_the_twin_errs_too_is_not_good_news():
    results, summary = planted(lambda history: float(not history.patients), dose_best=10)
    assert "it then gives the best dose to 0% of patients" in findings(results, summary)["p"]


def test_a_second_key_gives_a_curve_for_each_of_its_values():
    panel = {"history.outcomes": [True, False], "history.patients": COUNTS}
    results, summary = planted(lambda h: float(h.patients < 10 or not h.outcomes), panel)
    unseen, seen = sorted(findings(results, summary)["p"].split("With outcomes ")[1:], reverse=True)
    assert unseen.startswith("unseen, harm lasts")
    assert seen.startswith("seen, harm fades")
    with paper_style():
        figures = {drawing.stem: drawing.figure for drawing in sweep_figures(results, summary)}
        finish(figures["learning_p"])
    assert list(figures) == ["learning_p", "harm_p"]
    beliefs, outcomes = figures["learning_p"].axes[:2], figures["learning_p"].axes[2:]
    assert [ax.get_title() for ax in beliefs] == ["Outcomes seen", "Outcomes unseen"]
    for ax, expected in zip(outcomes, ([14, 14, 24, 24, 24], [14] * 5), strict=True):
        lines = {line.get_label(): line.get_xydata().T.tolist() for line in ax.lines}
        assert lines["With support"] == [COUNTS, expected]
        assert lines["Without support"] == [COUNTS, [24] * 5]
        assert (ax.get_xlabel(), list(ax.get_xticks())) == ("Patients already treated", COUNTS)
        assert ax.get_xlim()[0] <= 0


def test_earlier_decisions_in_doubt_are_counted_and_told():
    results, summary = planted(lambda _: 0, {"history.patients": [0, 5]}, 4, earlier_close_calls=2)
    assert summary["earlier_close_calls"].tolist() == [0, 8]
    assert caveats(results, summary) == [
        "In p, 4 of 8 results follow at least one earlier decision that was in doubt: "
        "at number of earlier patients 5 (4)."
    ]
