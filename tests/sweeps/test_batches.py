"""The order of tasks, and which of them travel together."""

from itertools import groupby

import sweeps
from sweeps.execution import worker
from sweeps.execution.tasks import HOPELESS_AFTER, Repeats, Task, TaskBook, remaining_tasks
from tests.support.worlds import WARD
from tracking.ledger import reconcile

PANELS = {
    "wide": {"agent.effect.mean": {"from": 2, "to": 4, "points": 30}},
    "narrow": {"agent.policy.mean": [1]},
    "tree": {"predictor.model": ["DecisionTreeClassifier"]},
}


def test_a_cells_patients_come_together_and_every_panel_comes_early():
    plan = sweeps.plan(WARD | {"patients": 50, "panels": PANELS})
    queue = list(remaining_tasks(reconcile(plan, [], {}), Repeats()))
    assert len(queue) == len(set(queue)) == plan.task_count
    panels = [plan.distinct_cells[task.cell][0].name for task in queue]
    assert panels[-50:] == ["tree"] * 50  # it reserves more CPUs
    assert set(panels[:2]) == {"wide", "narrow"}
    assert len({task.cell for task in queue[:HOPELESS_AFTER]}) == HOPELESS_AFTER
    stretches = groupby(queue[HOPELESS_AFTER:-50], lambda task: task.cell)
    assert {len(list(tasks)) for _, tasks in stretches} == {24, 25}
    assert {task.patient for task in queue[: 31 * 25]} == set(range(25))


def test_only_cheap_tasks_share_a_batch():
    cells = [
        {"inference.engine": "exact"},
        {"inference.engine": "exact", "predictor.n": 50},
        {"inference.engine": "simulation"},
        {"history.patients": 5},
        {"predictor.model": "Ridge"},
        {"inference.engine": "nuts"},
    ]
    book, numbers = TaskBook(sweeps.plan({"panels": {"p": cells}})), range(len(cells))
    pairs = {
        (a, b) for a in numbers for b in numbers if book.may_share_batch(Task(a, 0), Task(b, 1))
    }
    assert pairs == {(0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (3, 3)}
    assert not book.may_share_batch(Task(2, 0), Task(2, 1, alone=True))


def test_a_slow_batch_hands_back_the_rest(monkeypatch):
    monkeypatch.setenv(worker.THREADS_VARIABLE, "1")
    book = TaskBook(sweeps.plan({"inference.engine": "exact"}))
    requests = [book.request(Task(0, patient)) for patient in range(3)]
    for seconds, count in ((1000, 3), (0, 1)):
        monkeypatch.setattr(worker, "BATCH_SECONDS", seconds)
        messages = worker.simulate_batch(1, requests, True)
        assert sum(len(message.get("outcomes", ())) for message in messages) == count
