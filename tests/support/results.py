"""Results without a store or Ray, for tests of the analysis and the figures."""

from html.parser import HTMLParser

import sweeps
from tests.support.stored import simulated
from tracking.analysis.cell_summary import summarise_cells
from tracking.analysis.table import tabulate
from tracking.ledger import Ledger
from tracking.plan import Plan
from tracking.records import REVISION_TAG, StoredRun
from twostep.version import SIMULATION_REVISION

CURRENT = {REVISION_TAG: str(SIMULATION_REVISION)}
WARD = {
    "world": {
        "equations": {
            "age": "normal(65, 10)",
            "frail": "bernoulli(0.3)",
            "A": "bernoulli(logistic(policy + 0.03*(age - 65)))",
            "death": "bernoulli(logistic(-1 + frail + (effect + 0.08*(age - 65))*A))",
        },
        "outcome": "death",
        "better": "lower",
        "policy": -0.5,
        "effect": -0.4,
    },
    "predictor.n": 200,
    "agent": {"policy": {"sd": 0.4}, "effect": {"sd": 0.8}},
}


def results_of(spec, change=lambda metrics, cell, patient: metrics, origin=""):
    """With their summary. `change` may edit a task's metrics, or return None to leave it undone."""
    plan = spec if isinstance(spec, Plan) else sweeps.plan(spec)
    finished = {}
    for index, (_, cell) in enumerate(plan.distinct_cells):
        for patient in range(plan.patient_count):
            if metrics := change(simulated(plan, index, patient), index, patient):
                key = plan.key(cell, patient)
                finished[key] = StoredRun(key, "FINISHED", 0, CURRENT, metrics)
    results = tabulate(Ledger(plan, finished, {}, [], origin=origin))
    return results, summarise_cells(results)


class Elements(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
