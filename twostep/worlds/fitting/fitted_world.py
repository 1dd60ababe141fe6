"""The regressions as equations, with parameters named for what they mean."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twostep.worlds.equations.parser import MAX_NAME_LENGTH
from twostep.worlds.fitting.comparison import Comparison, compare
from twostep.worlds.fitting.covariates import covariate_equations
from twostep.worlds.fitting.regression import Regression, regress
from twostep.worlds.fitting.variables import Term, Variable, independent_terms, refuse_unfit


class Estimate(NamedTuple):
    """One parameter of a fitted world."""

    value: float
    standard_error: float
    meaning: str
    believed: bool = False
    """Whether the agent is unsure of it: a coefficient of the treatment or of the outcome."""


@dataclass(frozen=True)
class FittedWorld:
    variables: Sequence[Variable]
    """The covariates, then the treatment, then the outcome."""
    doses: tuple[float, float]
    equations: dict[str, str]
    parameters: dict[str, Estimate]
    effect: str
    """The parameter that is the effect of the second dose."""
    features: list[Term]
    """The covariates, as the regressions take them."""
    comparison: Comparison


def fit_world(
    variables: Sequence[Variable], doses: tuple[float, float] | None = None
) -> FittedWorld:
    """Each variable given those before it. Raises InputError where that cannot be done.

    A treatment's first two levels are compared. One that is a quantity is compared at `doses`.
    """
    refuse_unfit(variables)
    *covariates, treatment, outcome = variables
    features, doses = independent_terms(variables), doses or _doses(treatment)
    centres = [_rounded(term.values.mean(), term.values.std()) for term in features]
    arms = treatment.terms
    # The outcome's constant is for the first dose, as the paper's is for none.
    at_doses = np.array([[arm.at(dose) for arm in arms] for dose in doses])
    writer = _Writer(variables, doses)
    writer.add(treatment, features, centres)
    fitted = writer.add(outcome, [*features, *arms], [*centres, *at_doses[0].tolist()])
    equations = covariate_equations(covariates) | writer.equations
    comparison = compare(fitted, at_doses - at_doses[0])
    return FittedWorld(
        variables, doses, equations, writer.parameters, writer.effects[0], features, comparison
    )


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


class _Writer:
    """Collects the equations of the treatment and the outcome, and names their parameters."""

    def __init__(self, variables: Sequence[Variable], doses: tuple[float, float]) -> None:
        self._variables, self._treatment, self._doses = variables, variables[-2], doses
        self.equations: dict[str, str] = {}
        self.parameters: dict[str, Estimate] = {}
        self.effects: list[str] = []

    def add(self, variable: Variable, causes: list[Term], centres: list[float]) -> Regression:
        fitted, sums = regress(variable, causes, centres), []
        columns = zip(fitted.coefficients.T.tolist(), fitted.errors.T.tolist(), strict=True)
        for term, (values, errors) in zip(variable.terms, columns, strict=True):
            parts = [self._constant(term, values[0], errors[0])]
            for cause, centre, *estimate in zip(
                causes, centres, values[1:], errors[1:], strict=True
            ):
                shifted = f"({cause.text} {'-' if centre > 0 else '+'} {abs(centre):.15g})"
                slope = self._slope(cause, term, *estimate)
                parts.append(f"{slope}*{shifted if centre else cause.text}")
            sums.append(" + ".join(parts))
        if (sd := fitted.residual_sd) is None:
            self.equations[variable.name] = variable.equation(sums)
        else:
            error = sd / math.sqrt(2 * (len(variable.values) - len(causes) - 1))
            spread = self._named(f"sd_{variable.name}", Estimate(sd, error, ""))
            self.equations[variable.name] = f"normal({sums[0]}, {spread})"
        return fitted

    def _constant(self, term: Term, value: float, error: float) -> str:
        variable, treatment = term.variable, self._treatment
        name = f"{'log_odds_of' if variable.levels else 'mean'}_{_word(term)}"
        meaning = "for an average patient"
        if variable.kind == "logistic":
            meaning = f"{1 / (1 + math.exp(-value)):.1%} {meaning}"
        if variable is not treatment:
            name += "_untreated" if treatment.kind == "logistic" else "_at_first_dose"
            meaning += f" with {treatment.name} = {treatment.word(self._doses[0])}"
        return self._named(name, Estimate(value, error, meaning, believed=True))

    def _slope(self, cause: Term, term: Term, value: float, error: float) -> str:
        if cause.variable is not self._treatment:
            name = f"{_word(cause)}_on_{_word(term)}"
            return self._named(name, Estimate(value, error, "", believed=True))
        estimate = Estimate(value, error, _effect_words(cause, term.variable), believed=True)
        self.effects.append(self._named(f"effect_of_{_word(cause)}", estimate))
        return self.effects[-1]

    def _named(self, name: str, estimate: Estimate) -> str:
        name = unused_name(name, {*self.parameters, *(v.name for v in self._variables)})
        self.parameters[name] = estimate
        return name


def _effect_words(cause: Term, outcome: Variable) -> str:
    scale = "log odds ratio" if outcome.levels else f"change in {outcome.name}"
    treatment = cause.variable
    if treatment.levels:
        arm, control = treatment.word(cause.level or 1), next(iter(treatment.levels.values()))
        return f"{scale} for {treatment.name} = {arm} against {control}"
    return f"{scale} for one unit of {treatment.name}"


def _word(term: Term) -> str:
    if term.level is None:
        return term.variable.name
    label = re.sub(r"\W+", "_", term.variable.levels[term.level]).strip("_")[:16]
    return f"{term.variable.name}_{label or term.level}"
