"""One warm simulation: against the paper's recipe, and as n and k grow."""

from collections.abc import Iterator
from typing import Any

import sweeps
import twostep
from benchmarks.measure import Row, cost_of_each, mean

X, PREDICTION = 80, 15.784615


def against_the_recipe() -> Iterator[Row]:
    recipe = _scenario({"inference.engine": "paper", "inference.prediction_noise": 0.001 * X})
    twostep.simulate(recipe.with_values({"inference": {"draws": 8, "tune": 8}}), X, PREDICTION)

    def simulate(scenario: twostep.Scenario) -> twostep.Result:
        return twostep.simulate(scenario, X, PREDICTION)

    attempts: list[int] = []
    before = cost_of_each(lambda s: attempts.append(simulate(s).attempts), [recipe])
    costs = {}
    for engine in ("nuts", "exact"):
        plan = sweeps.plan("paper", {"inference.engine": engine})
        grid = [plan.scenario(cell) for panel in plan.panels for cell in panel.cells]
        simulate(grid[0])
        costs[engine] = cost_of_each(simulate, grid).cpu
    after = cost_of_each(lambda s: attempts.append(simulate(s).attempts), [recipe])
    if max(attempts) > 1:
        raise RuntimeError("The baseline needed a second attempt, which would flatter the ratios.")

    baseline = mean(before, after).cpu
    yield Row("CPU of the `paper` engine, the baseline", baseline, "s")
    for engine, floor in (("nuts", 150), ("exact", 2000)):
        yield Row(f"CPU of a warm `{engine}` simulation", 1000 * costs[engine], "ms")
        yield Row(f"`{engine}`: baseline CPU / that", baseline / costs[engine], at_least=floor)


def growth() -> Iterator[Row]:
    for engine, repeats in (("nuts", 20), ("exact", 100)):
        sizes = ({"predictor.n": n} for n in (10**6, 1000))
        ratio = _ratio(engine, repeats, *sizes)
        yield Row(f"`{engine}`: time at n = 1,000,000 / at 1,000", ratio, at_most=1.2)
        widths = ({"world.covariates": k, "predictor.intercept": True} for k in (32, 4))
        ratio = _ratio(engine, repeats // 2, *widths)
        yield Row(f"`{engine}`: time at k = 32 / at 4", ratio, at_most=10)


def _ratio(engine: str, repeats: int, *pair: dict[str, Any]) -> float:
    """The two take turns, so that a drift in the machine's speed hits both alike."""
    scenarios = [_scenario(values | {"inference.engine": engine}) for values in pair]
    totals = [0.0, 0.0]
    for patient in range(repeats + 1):
        for side, scenario in enumerate(scenarios):
            seconds = twostep.simulate(scenario, patient=patient).seconds
            totals[side] += seconds if patient else 0  # the first one compiles
    return totals[0] / totals[1]


def _scenario(values: dict[str, Any]) -> twostep.Scenario:
    return twostep.Scenario().with_values(values)
