"""The `simulation` engine: its fits, its overhead, its growth, and PyMC's own way to do it."""

import json
import logging
import os
import statistics
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import twostep
from benchmarks.measure import Row, cost_of_each
from twostep.engines.limits import THREADS_VARIABLE
from twostep.training import draw_inputs, fit_and_predict, points_of

_REFERENCES = Path(__file__).parents[1] / "tests" / "reference"
_SMC_DRAWS = 500

Case = dict[str, Any]


def against_its_targets() -> Iterator[Row]:
    os.environ[THREADS_VARIABLE] = "1"
    try:
        equations, linear = _cases("equation_worlds.jsonl"), _cases("posteriors.jsonl")
        yield from _references([*equations, *linear])
        groups = {case["group"]: case for case in reversed(equations)}
        yield _over_bare_fits([case for case in equations if case["group"] == "tree"])
        yield _growth(groups["heterogeneous"])
        yield from _against_smc([groups["binary"], groups["heterogeneous"]])
    finally:
        del os.environ[THREADS_VARIABLE]


def _cases(file: str) -> list[Case]:
    cases = list(map(json.loads, (_REFERENCES / file).read_text().splitlines()))
    for case in cases:
        values = case.get("spec") or case["set"] | {"inference.engine": "simulation"}
        case["scenario"] = twostep.Scenario().with_values(values)
    return cases


def _simulate(case: Case, seed: int = 0) -> twostep.Result:
    return twostep.simulate(case["scenario"], case["x"], case["prediction"], seed)


def _references(cases: list[Case]) -> Iterator[Row]:
    _simulate(cases[0])
    results = [_simulate(case) for case in cases]
    scores = [
        (result.cate_mean - case["cate_mean"])
        / np.hypot(result.cate_mcse, case.get("cate_error", 0))
        for case, result in zip(cases, results, strict=True)
    ]
    fits = statistics.median(result.fits or 0 for result in results)
    yield Row(f"`simulation`: median fits over {len(cases)} references", fits, at_most=3000)
    error = float(np.sqrt(np.mean(np.square(scores))))
    yield Row("`simulation`: root mean square error, in `cate_mcse`", error, at_most=1.3)
    yield Row("`simulation`: results unconverged", sum(not result.converged for result in results))


def _over_bare_fits(cases: list[Case]) -> Row:
    from sklearn.tree import DecisionTreeRegressor

    ours = bare = 0.0
    for case in cases:
        started = time.process_time()
        fits = _simulate(case).fits or 0
        ours += time.process_time() - started
        scenario = case["scenario"].resolved
        world, rng = scenario.world, np.random.default_rng(0)
        rows, features = draw_inputs(scenario, world.graph, world.truth, fits, rng)
        outcomes = world.graph.draw(rows, features.shape[::2], rng)[world.outcome]
        started = time.process_time()
        for columns, outcome in zip(features, outcomes, strict=True):
            tree = DecisionTreeRegressor(**scenario.predictor.estimator.settings)
            tree.fit(columns.T, outcome).predict([case["x"]])
        bare += time.process_time() - started
    return Row("`simulation`: CPU with a tree / that of its bare fits", ours / bare, at_most=2)


def _growth(case: Case) -> Row:
    totals = {10_000: 0.0, 1000: 0.0}
    for seed in range(3):
        for n in totals:
            sized = case | {"scenario": case["scenario"].with_values({"predictor.n": n})}
            totals[n] += cost_of_each(lambda pair: _simulate(*pair), [(sized, seed)]).cpu
    ratio = totals[10_000] / totals[1000]
    return Row("`simulation`: time at n = 10,000 / at 1,000, least squares", ratio, at_most=12)


def _against_smc(cases: list[Case]) -> Iterator[Row]:
    """An error falls with the root of the CPU, so CPU × error² compares at equal accuracy.

    SMC gets the best error that its draws allow, sd / √draws, and its compiling is left out.
    """
    for case in cases:
        results: list[twostep.Result] = []
        cpu = cost_of_each(lambda s, c=case, r=results: r.append(_simulate(c, s)), range(8)).cpu
        square = np.mean([(result.cate_mean - case["cate_mean"]) ** 2 for result in results])
        ours = cpu * square / case["cate_sd"] ** 2
        ratio = _smc_cpu(case) / _SMC_DRAWS / ours
        measure = f"`pm.sample_smc` CPU / that of `simulation`, at equal accuracy ({case['group']})"
        yield Row(measure, float(ratio), at_least=10)


def _smc_cpu(case: Case) -> float:
    from twostep.engines.linear.libraries import pm

    scenario = case["scenario"].resolved
    mind, at, calls = scenario.agent.mind, points_of(scenario, np.array([case["x"]])), []

    def simulator(rng: np.random.Generator, *scores_and_size: Any) -> Any:
        calls.append(time.process_time())
        parameters = mind.parameters(np.reshape(scores_and_size[:-1], (1, -1)))
        rows, features = draw_inputs(scenario, mind.graph, parameters, 1, rng)
        return fit_and_predict(scenario, mind.graph, rows, features, at, rng)[0]

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with pm.Model(), warnings.catch_warnings(action="ignore"):
        scores = [pm.Normal(name) for name in mind.uncertain]
        noise = case["scenario"].inference.prediction_noise
        observed = np.atleast_1d(case["prediction"])
        pm.Simulator("prediction", simulator, *scores, epsilon=noise, observed=observed)
        pm.sample_smc(
            _SMC_DRAWS,
            chains=1,
            cores=1,
            random_seed=0,
            progressbar=False,
            compute_convergence_checks=False,
        )
    return calls[-1] - calls[_SMC_DRAWS]  # from the first call after compiling is surely over
