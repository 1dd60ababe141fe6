"""The two doses compared on the outcome's own scale, by standardisation over the table's rows."""

from typing import NamedTuple

import numpy as np
import scipy  # loads its subpackages on first use

from twostep.arrays import Array
from twostep.worlds.fitting.regression import Regression


class Comparison(NamedTuple):
    outcomes: tuple[float, float]
    """The mean outcome, or the risk, if every patient had the first dose, and the second."""
    interval: tuple[float, float]
    """95%, of the second less the first, by the delta method."""
    extremes: tuple[float, float]
    """The least and the greatest difference for one patient."""
    margin: float
    """Standard errors to each end of a 95% interval."""

    @property
    def difference(self) -> float:
        return self.outcomes[1] - self.outcomes[0]


def compare(fitted: Regression, at_doses: Array) -> Comparison:
    """`at_doses` is (2, terms): the treatment's terms, which are the design's last columns."""
    is_linear = fitted.residual_sd is not None
    outcomes, gradients = [], []
    for terms in at_doses:
        design = fitted.design.copy()
        design[:, -len(terms) :] = terms
        sums = design @ fitted.coefficients[:, 0]
        mean = sums if is_linear else scipy.special.expit(sums)
        outcomes.append(mean)
        gradients.append((np.ones_like(mean) if is_linear else mean * (1 - mean)) @ design)
    rows, count = fitted.design.shape
    margin = float(scipy.special.stdtrit(rows - count if is_linear else np.inf, 0.975))
    gradient, each = (gradients[1] - gradients[0]) / rows, outcomes[1] - outcomes[0]
    half, mean = margin * float(np.sqrt(gradient @ fitted.covariance @ gradient)), each.mean()
    return Comparison(
        (float(outcomes[0].mean()), float(outcomes[1].mean())),
        (float(mean - half), float(mean + half)),
        (float(each.min()), float(each.max())),
        margin,
    )
