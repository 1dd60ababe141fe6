"""Where, along a one-key panel, support starts or stops helping or harming."""

import logging
import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from sweeps.spec import planning
from sweeps.spec.panels import spaced
from sweeps.spec.source import Overrides, Spec
from tracking.analysis.wording import is_number
from tracking.plan import Cell, Panel, Plan
from twostep.engines import deterministic_engine
from twostep.errors import InputError
from twostep.support_effect import majority_verdict, simulate

_LEAST_SCAN_STEPS = 120
_PRECISION = 1e-4  # as a share of one step of the scan

log = logging.getLogger("twostep")


@dataclass(frozen=True)
class Boundary:
    """The value `at` which the verdict changes from `below` to `above`.

    For a whole-number key, `at` is the first value with the verdict `above`.
    """

    at: float
    below: str
    above: str
    uncertain: bool = False
    """An unconverged result took part in placing it."""


class _Probe(NamedTuple):
    value: float
    verdict: str
    margin: float
    """The typical patient's CATE less the threshold."""
    converged: bool


def boundary(
    spec: Spec,
    overrides: Overrides = (),
    *,
    x: ArrayLike | None = None,
    prediction: float | None = None,
) -> dict[str, list[Boundary]]:
    """Find where support starts or stops helping or harming, along each panel of one number.

    It serves the linear world with least squares, which has an engine without Monte Carlo error.

    Parameters
    ----------
    spec, overrides
        As for `plan`.
    x
        One patient's covariates, in place of the spec's patients.
    prediction
        What that patient is shown. Default: the fitted model's prediction.

    Returns
    -------
    dict of str to list of Boundary
        For each panel, the values at which the majority's verdict changes, ascending.

    Examples
    --------
    >>> spec = {"panels": {"effect": {"agent.effect.mean": [0.4, 0.6]}}}
    >>> [(round(b.at, 2), b.below, b.above) for b in boundary(spec, x=80)["effect"]]
    [(0.5, 'helps', 'same')]
    """
    plan = planning.checked_plan(spec, overrides, lambda _: [])  # the spec's engine is not used
    if not any(_engine_for(plan, panel) for panel in plan.panels):
        raise InputError(
            "`boundary` needs an engine without Monte Carlo error, and only the linear world with "
            "least squares and no history has one. "
            "Use `twostep run` on a panel with a range, or `twostep audit`."
        )
    found = {}
    for panel in plan.panels:
        if not _engine_for(plan, panel):
            log.info(f"Skipping {panel.name}: its predictor or history needs `twostep run`.")
        elif len(grid := _grid_of(plan, panel)) > 1:
            log.info(f"Scanning {panel.name}.")
            found[panel.name] = _Search(plan, panel, x, prediction).boundaries(grid)
        elif panel.keys:
            log.info(f"Skipping {panel.name}: it does not vary exactly one number.")
    if not found:
        raise InputError(
            "No panel varies exactly one number, so there is nothing to scan. Add one, such as "
            "panels: {mu_a: {agent.mu_a.mean: {from: -28, to: 32, points: 61}}}."
        )
    return found


def _engine_for(plan: Plan, panel: Panel) -> str | None:
    """Bisection needs answers without Monte Carlo error."""
    engines = {deterministic_engine(plan.scenario(cell).resolved) for cell in panel.cells}
    return engines.pop() if len(engines) == 1 else None


def _grid_of(plan: Plan, panel: Panel) -> list[float]:
    if len(panel.keys) != 1:
        return []
    values: set[Any] = {plan.scenario(cell).values().get(panel.keys[0]) for cell in panel.cells}
    return sorted(values) if all(map(is_number, values)) else []


class _Search:
    def __init__(
        self, plan: Plan, panel: Panel, x: ArrayLike | None, prediction: float | None
    ) -> None:
        self._plan, self._panel, self._prediction = plan, panel, prediction
        self._key, self._engine = panel.keys[0], _engine_for(plan, panel)
        self._whole = plan.valid_keys.is_whole(self._key)
        self._patients = [x] if x is not None else list(map(plan.x, range(plan.patient_count)))

    def boundaries(self, grid: list[float]) -> list[Boundary]:
        points = 1 + max(2, -(-_LEAST_SCAN_STEPS // (len(grid) - 1)))
        values = {
            value
            for low, high in pairwise(grid)
            for value in spaced(low, high, points, log=0 < 2 * low < high, whole=self._whole)
        }
        probes = list(map(self._probe, sorted(values)))
        for _ in range(6):
            probes = sorted({*probes, *map(self._probe, self._near_misses(probes))})
        if doubtful := [f"{probe.value:g}" for probe in probes if not probe.converged]:
            log.warning(
                f"In {self._panel.name}, results are unconverged at {len(doubtful)} of the values "
                f"scanned, from {doubtful[0]} to {doubtful[-1]}. A boundary there could be missed."
            )
        return [
            found
            for low, high in pairwise(probes)
            for found in self._bisect(low, high, _PRECISION * (high.value - low.value))
        ]

    def _near_misses(self, probes: list[_Probe]) -> Iterator[float]:
        """Where the CATE turns back close to the threshold, it may cross twice between probes."""
        for left, middle, right in zip(probes, probes[1:], probes[2:], strict=False):
            gap, sides = abs(middle.margin), (abs(left.margin), abs(right.margin))
            same = left.verdict == middle.verdict == right.verdict
            if same and gap < min(sides) and gap < max(sides) - gap:
                between = (self._middle(left, middle), self._middle(middle, right))
                yield from (value for value in between if value is not None)

    def _bisect(self, low: _Probe, high: _Probe, precision: float) -> Iterator[Boundary]:
        if low.verdict == high.verdict:
            return
        value = self._middle(low, high)
        if value is None or (not self._whole and high.value - low.value <= precision):
            at = high.value if self._whole else _roundest(low.value, high.value)
            yield Boundary(at, low.verdict, high.verdict, not (low.converged and high.converged))
        else:
            middle = self._probe(value)
            yield from self._bisect(low, middle, precision)
            yield from self._bisect(middle, high, precision)

    def _middle(self, low: _Probe, high: _Probe) -> float | None:
        value = (low.value + high.value) // 2 if self._whole else (low.value + high.value) / 2
        return value if low.value < value < high.value else None

    def _probe(self, value: float) -> _Probe:
        values = {**self._panel.cells[0].values, self._key: value, "inference.engine": self._engine}
        scenario, count = self._plan.scenario(Cell(values, "")), len(self._patients)
        rule, votes, margins, converged = scenario.resolved.rule, Counter[str](), [], True
        for patient, x in enumerate(self._patients):
            result = simulate(scenario, x, self._prediction, self._plan.seed, patient=patient)
            effect = rule.sign * result.support_effect
            votes["helps" if effect > 0 else "harms" if effect < 0 else "same"] += 1
            margins.append(rule.margin(result.cate_mean))
            converged &= result.converged
            if max(votes.values()) > count / 2:
                break
        verdict = majority_verdict(votes["helps"] / count, votes["harms"] / count)
        return _Probe(value, verdict, statistics.median(margins), converged)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in the bracket."""
    if low <= 0 <= high:
        return 0.0
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if low <= value <= high)
