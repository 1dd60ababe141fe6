"""The regressions as equations, with parameters named for what they mean."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twostep.worlds.equations.parser import MAX_NAME_LENGTH
from twostep.worlds.fitting.regression import regress
from twostep.worlds.fitting.variables import Term, Variable, refuse_unfit


class Estimate(NamedTuple):
    """One parameter of a fitted world."""

    value: float
    standard_error: float
    meaning: str
    believed: bool = False
    """Whether it is one of the paper's four beliefs, about which the agent is unsure."""


@dataclass
class FittedWorld:
    variables: Sequence[Variable]
    """The covariates, then the treatment, then the outcome."""
    doses: tuple[float, float]
    equations: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Estimate] = field(default_factory=dict)
    effect: str = ""
    """The parameter that is the treatment's effect."""


def fit_world(variables: Sequence[Variable]) -> FittedWorld:
    """Each variable given those before it. Raises InputError where that cannot be done."""
    refuse_unfit(variables)
    world = FittedWorld(variables, _doses(variables[-2]))
    for index, variable in enumerate(variables):
        _add_equation(world, variable, [t for cause in variables[:index] for t in cause.terms])
    return world


def unused_name(name: str, taken: Collection[str]) -> str:
    name = name[: MAX_NAME_LENGTH - 8]
    candidates = (name, f"{name}_", *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _doses(treatment: Variable) -> tuple[float, float]:
    """The first two categories, or a low and a high dose among those given."""
    if treatment.levels:
        first, second, *_ = treatment.levels
        return first, second
    values = treatment.values
    pairs = (np.quantile(values, [q, 1 - q]) for q in (0.25, 0.1, 0))
    rounded = ((_rounded(low, values.std()), _rounded(high, values.std())) for low, high in pairs)
    return next(pair for pair in rounded if pair[0] < pair[1])


def _rounded(value: float, sd: float) -> float:
    """Short enough to read, and within a hundredth of the sd."""
    return round(float(value), 2 - math.floor(math.log10(2 * sd))) + 0.0


def _add_equation(world: FittedWorld, variable: Variable, causes: list[Term]) -> None:
    treatment, is_outcome = world.variables[-2], variable is world.variables[-1]
    # The outcome's constant is for the first dose, as the paper's is for none.
    first_dose = 0 if treatment.levels else world.doses[0]
    centres = [
        first_dose if c.variable is treatment else _rounded(c.values.mean(), c.values.std())
        for c in causes
    ]
    fitted = regress(variable, causes, centres)

    def add(name: str, estimate: Estimate) -> str:
        name = unused_name(name, {*world.parameters, *(v.name for v in world.variables)})
        world.parameters[name] = estimate
        return name

    sums = []
    for term, values, errors in zip(
        variable.terms, fitted.coefficients.T.tolist(), fitted.errors.T.tolist(), strict=True
    ):
        name = f"{'log_odds_of' if variable.levels else 'mean'}_{_word(term)}"
        meaning = "for an average patient"
        if variable.kind == "logistic":
            meaning = f"{1 / (1 + math.exp(-values[0])):.1%} {meaning}"
        if is_outcome:
            untreated = treatment.kind == "logistic"
            name += "_untreated" if untreated else "_at_first_dose"
            meaning += f" with {treatment.name} = {world.doses[0]:g}"
        parts = [add(name, Estimate(values[0], errors[0], meaning, believed=True))]
        for cause, centre, value, error in zip(
            causes, centres, values[1:], errors[1:], strict=True
        ):
            is_effect = cause.variable is treatment
            name = f"effect_of_{_word(cause)}" if is_effect else f"{_word(cause)}_on_{_word(term)}"
            meaning = _effect_words(cause, variable) if is_effect else ""
            name = add(name, Estimate(value, error, meaning, believed=is_effect))
            world.effect = world.effect or (name if is_effect else "")
            shifted = f"({cause.text} {'-' if centre > 0 else '+'} {abs(centre):.15g})"
            parts.append(f"{name}*{shifted if centre else cause.text}")
        sums.append(" + ".join(parts))

    if (sd := fitted.residual_sd) is not None:
        error = sd / math.sqrt(2 * (len(variable.values) - len(causes) - 1))
        equation = f"normal({sums[0]}, {add(f'sd_{variable.name}', Estimate(sd, error, ''))})"
    elif variable.kind == "logistic":
        equation = f"bernoulli(logistic({sums[0]}))"
    else:  # a code that the table does not use has no weight, so that the others keep theirs
        weights = dict(zip(variable.levels, ["1", *(f"exp({s})" for s in sums)], strict=True))
        listed = (weights.get(code, "0") for code in range(max(weights) + 1))
        equation = f"categorical({', '.join(listed)})"
    world.equations[variable.name] = equation


def _effect_words(cause: Term, outcome: Variable) -> str:
    scale = "log odds ratio" if outcome.levels else f"change in {outcome.name}"
    if codes := list(cause.variable.levels):
        return f"{scale} for {cause.variable.name} = {cause.level or 1} against {codes[0]}"
    return f"{scale} for one unit of {cause.variable.name}"


def _word(term: Term) -> str:
    if term.level is None:
        return term.variable.name
    label = re.sub(r"\W+", "_", term.variable.levels[term.level]).strip("_")[:16]
    return f"{term.variable.name}_{label or term.level}"
