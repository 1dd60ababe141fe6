"""Input that is allowed, and probably not what was meant."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from tracking.plan import Plan
from twostep.arrays import Array
from twostep.errors import ScenarioError
from twostep.resolved import Resolved
from twostep.scenario import Scenario
from twostep.worlds.equations.comparisons import never_true
from twostep.worlds.equations.graph import Graph
from twostep.worlds.equations.parser import parse

_WORLDS_ASKED = 25
_FAR = 5  # standard deviations
_TAIL = 3.09  # the same, to the ends of the middle 99.8% of a normal


def implausible_patients(plan: Plan) -> Iterator[str]:
    """A notice for each covariate with values that no world of the plan would readily produce."""
    if isinstance(plan.patients, int):
        return
    x = np.array(plan.patients)
    cells = [cell for _, cell in plan.distinct_cells]
    asked = np.unique(np.linspace(0, len(cells) - 1, _WORLDS_ASKED).astype(int))
    ranges = np.array([_usual_range(plan.scenario(cells[index])) for index in asked])
    lows, highs = ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)
    for index, values in enumerate(x.T):
        far = values[(values < lows[index]) | (values > highs[index])]
        if not far.size:
            continue
        fits = np.flatnonzero((lows <= values.min()) & (values.max() <= highs) & np.isfinite(lows))
        examples = ", ".join(f"{value:.10g}" for value in dict.fromkeys(far[:3]))
        yield (
            f"For {far.size:,} of {len(values):,} patient(s), {plan.covariate_label(index)} is far "
            f"outside what the world produces: {examples}, against {lows[index]:.3g} to "
            f"{highs[index]:.3g}. "
            + (
                f"It would suit {plan.covariates[fits[0]]}: check the order of the columns."
                if fits.size and far.size > len(values) / 2
                else "Check the units, codes for missing values, and the world."
            )
        )


def _usual_range(scenario: Scenario) -> Array:
    described = scenario.resolved.account.covariates()
    mean, sd, low, high = np.array([(x.mean, x.sd, x.low, x.high) for x in described]).T
    tails = np.array([mean - low, high - mean]) / _TAIL  # longer than the sd on a skewed side
    below, above = _FAR * np.maximum(sd, tails)
    listed = [x.has_levels for x in described]  # any other value was refused
    return np.where(listed, [[-np.inf], [np.inf]], [mean - below, mean + above])


def surprising_equations(scenario: Resolved) -> Iterator[str]:
    world, features = scenario.world, scenario.predictor.features
    if scenario.reduced_plate is None:
        texts = tuple(feature.text for feature in features)
        doses = scenario.rule.doses
        yield from _surprises_in(world.graph, scenario.agent.graph, texts, world.treatment, doses)


@lru_cache(maxsize=256)  # most cells of a sweep differ in parameters alone
def _surprises_in(
    true: Graph,
    believed: Graph,
    features: tuple[str, ...],
    treatment: str,
    doses: tuple[float, float],
) -> list[str]:
    places = [
        (f"the equation of {n}", e, g) for g in (true, believed) for n, e in g.equations.items()
    ]
    places += [("predictor.features", parse(text), true) for text in features]
    found = [
        f"In {place}, {reason}."
        for place, equation, graph in places
        for reason in never_true(equation, graph.equations, {treatment: doses})
    ]
    only = parse(features[0])
    if len(features) == 1 and len(only.names) > 1 and re.fullmatch(r"[\w\s+*]+", only.text):
        found.append(
            f"The predictor has the single feature {only.text}, which is one number. For a term "
            "each, as in a formula, list them: [age, A, age*A]."
        )
    return found


def surprising_settings(plan: Plan) -> Iterator[str]:
    doses = (plan.value(cell, "decision.doses") for _, cell in plan.distinct_cells)
    if falling := next((pair for pair in doses if pair and pair[0] > pair[1]), None):
        yield (
            f"decision.doses falls from {falling[0]:g} to {falling[1]:g}, which flips the rule: "
            f"{falling[0]:g} is the default, and {falling[1]:g} is given when lowering the dose is "
            "expected to gain the threshold. Write the default dose first."
        )
    for panel in plan.panels:
        covariates = len(plan.scenario(panel.cells[0]).resolved.world.covariates)
        for key in panel.keys if covariates > 1 else ():
            values = list(dict.fromkeys(plan.value(cell, key) for cell in panel.cells))
            if len(values) == covariates and all(type(value) is float for value in values):
                with suppress(ScenarioError):  # the key takes no list, so none was meant
                    plan.scenario(panel.cells[0]).with_values({key: values})
                    yield (
                        f"In the panel {panel.name}, {key} takes {covariates} values in turn, each "
                        f"for all covariates. For one value a covariate, write {[values]}."
                    )
