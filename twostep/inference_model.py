"""The agent's inference model (the paper's A_inf): what it expects of new patients.

Each draw of the parameters is one possible world, and yields one patient.
"""

from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike

from twostep.errors import InputError
from twostep.observations import covariate_rows
from twostep.scenario import PARAMETERS, PER_COVARIATE, Scenario
from twostep.worlds.linear.beliefs import draw_parameters, prior_beliefs
from twostep.worlds.linear.historical_model import Parameters, draw_records


def prior_predictive(
    scenario: Scenario, *, x: ArrayLike | None = None, dose: float | None = None, seed: int = 0
) -> Any:
    """An xarray Dataset of X, A and Y before support.

    `x` holds the covariates fixed, and `dose` is the intervention do(A = dose).
    """
    rng = np.random.default_rng(seed)
    shape = (scenario.inference.chains, scenario.inference.draws)
    return predictive(draw_parameters(prior_beliefs(scenario), shape, rng), rng, x, dose)


def posterior_predictive(
    belief: Any, *, x: ArrayLike | None = None, dose: float | None = None, seed: int = 0
) -> Any:
    """The same after support, from what `twostep.posterior` returned."""
    draws = {name: belief.posterior[name].values for name in PARAMETERS}
    for name in PER_COVARIATE:
        draws[name] = np.atleast_3d(draws[name])
    return predictive(Parameters(**draws), np.random.default_rng(seed), x, dose)


def predictive(
    worlds: Parameters,
    rng: np.random.Generator,
    x: ArrayLike | None = None,
    dose: float | None = None,
) -> Any:
    rows = None if x is None else covariate_rows(x, worlds.mu_x.shape[-1])
    if rows is not None and len(rows) > 1:
        raise InputError("x holds several patients. Give one value for each covariate.")
    records = draw_records(worlds, worlds.effect.shape, rng, x=rows, dose=dose)
    return as_dataset({"X": records.x, "A": records.a, "Y": records.y})


def as_dataset(draws: dict[str, Any]) -> Any:
    """Arrays shaped (chain, draw[, covariate]). A single covariate needs no axis of its own."""
    variables = {}
    for name, values in draws.items():
        values = values[..., 0] if values.shape[2:] == (1,) else values
        variables[name] = (("chain", "draw", "covariate")[: values.ndim], values)
    dataset = xarray.Dataset(variables)
    sizes = dataset.sizes.items()
    return dataset.assign_coords(
        {dim: np.arange(size) + (dim == "covariate") for dim, size in sizes}
    )
