"""The regression of the treatment or the outcome on what precedes it, by statsmodels."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.worlds.fitting.variables import Term, Variable

SLOPE_PRIOR_SD = 10  # for one sd of a cause: it matters only where the best slope is infinite

_MOST_STEPS = 30  # Newton's method needs about 8, unless a coefficient is on its way to infinity
_LARGEST_ERROR = 100  # for one sd of a cause; beyond it nothing is known of the coefficient


class Regression(NamedTuple):
    coefficients: Array
    """A column for each of the variable's terms: the constant, then a slope for each cause."""
    errors: Array
    covariance: Array
    """Of the first column's coefficients."""
    residual_sd: float | None
    design: Array
    """(rows, coefficients): 1, and each cause less its centre."""


def regress(variable: Variable, causes: Sequence[Term], centres: Sequence[float]) -> Regression:
    """Linear, logistic or multinomial logistic, by the variable's kind."""
    from statsmodels.regression.linear_model import OLS

    # In units of their sds, so that no choice of units can upset the arithmetic.
    scales = np.array([1, *(cause.values.std() for cause in causes)])
    centred = [cause.values - centre for cause, centre in zip(causes, centres, strict=True)]
    design = np.column_stack([np.ones(len(variable.values)), *centred])
    if variable.levels:
        fitted, sd = _logistic(variable, design / scales, causes), None
    else:
        fitted = OLS(variable.values, design / scales).fit()
        sd = float(np.sqrt(fitted.scale))
    coefficients, errors = (
        numbers.reshape(len(scales), -1) / scales[:, None]
        for numbers in (fitted.params, fitted.bse)
    )
    covariance = fitted.cov_params()[: len(scales), : len(scales)] / np.outer(scales, scales)
    return Regression(coefficients, errors, covariance, sd, design)


def penalised_logistic(levels: Array, standard: Array) -> Array:
    """(1 + causes, levels − 1): log odds against level 0. Finite even where no man is pregnant."""
    from sklearn.linear_model import LogisticRegression

    if not standard.size:
        counts = np.bincount(levels.astype(int))
        return np.asarray(np.log(counts[None, 1:] / counts[0]))
    model = LogisticRegression(C=SLOPE_PRIOR_SD**2, tol=1e-7, max_iter=1000)
    with warnings.catch_warnings(action="ignore"):  # a slope that is still growing is large enough
        model.fit(standard, levels)
    found = np.vstack([model.intercept_, model.coef_.T])
    return found if found.shape[1] == 1 else found[:, 1:] - found[:, :1]


def _logistic(variable: Variable, design: Array, causes: Sequence[Term]) -> Any:
    from statsmodels.discrete.discrete_model import Logit, MNLogit

    model = (Logit if len(variable.levels) == 2 else MNLogit)(variable.indices, design)
    # From zeros, Newton's method overshoots where one of many levels holds most rows.
    steps = [penalised_logistic(variable.indices, design[:, 1:]).ravel(order="F")]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of separation, which is refused below
        try:
            fitted = model.fit(steps[0], maxiter=_MOST_STEPS, disp=False, callback=steps.append)
            if fitted.mle_retvals["converged"] and (fitted.bse < _LARGEST_ERROR).all():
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
