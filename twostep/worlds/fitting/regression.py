"""One variable's regression on those before it, by statsmodels."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.worlds.fitting.variables import Term, Variable

_MOST_STEPS = 30  # Newton's method needs about 8, unless a coefficient is on its way to infinity


class Regression(NamedTuple):
    coefficients: Array
    """A column for each of the variable's terms: the constant, then a slope for each cause."""
    errors: Array
    residual_sd: float | None


def regress(variable: Variable, causes: Sequence[Term], centres: Sequence[float]) -> Regression:
    """Linear, logistic or multinomial logistic, by the variable's kind."""
    from statsmodels.regression.linear_model import OLS

    # In units of their sds, so that no choice of units can upset the arithmetic.
    scales = np.array([1, *(cause.values.std() for cause in causes)])
    centred = [cause.values - centre for cause, centre in zip(causes, centres, strict=True)]
    design = np.column_stack([np.ones(len(variable.values)), *centred]) / scales
    if variable.levels:
        fitted, sd = _logistic(variable, design, causes), None
    else:
        fitted = OLS(variable.values, design).fit()
        sd = float(np.sqrt(fitted.scale))
    coefficients, errors = (
        numbers.reshape(len(scales), -1) / scales[:, None]
        for numbers in (fitted.params, fitted.bse)
    )
    return Regression(coefficients, errors, sd)


def _logistic(variable: Variable, design: Array, causes: Sequence[Term]) -> Any:
    from statsmodels.discrete.discrete_model import Logit, MNLogit

    model = (Logit if variable.kind == "logistic" else MNLogit)(variable.values, design)
    steps = [np.zeros(design.shape[1])]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of separation, which is refused below
        try:
            fitted = model.fit(maxiter=_MOST_STEPS, disp=False, callback=steps.append)
            if fitted.mle_retvals["converged"] and (fitted.bse < 100).all():
                return fitted
        except (np.linalg.LinAlgError, ValueError):
            pass
    last = next(step for step in reversed(steps) if np.isfinite(step).all())
    slopes = np.abs(last.reshape(-1, design.shape[1])[:, 1:]).max(axis=0)
    blamed = [
        cause for cause, slope in zip(causes, slopes, strict=True) if slope >= slopes.max() / 3
    ]
    names = ", ".join(dict.fromkeys(repr(cause.variable.column) for cause in blamed))
    raise InputError(
        f"Separation: {names} predicts {variable.column!r} perfectly for some patients, so a "
        "coefficient has no finite value. Leave out one of these columns, or merge rare categories."
    )
