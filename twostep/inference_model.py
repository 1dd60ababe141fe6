"""The agent's inference model (the paper's A_inf): what it expects of new patients.

Each draw of the parameters is one possible world, and yields one patient.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.observations import covariate_rows
from twostep.scenario import Scenario
from twostep.settings import finite_number
from twostep.worlds.equations.agent import NO_PARAMETER, Agent


def prior_predictive(
    scenario: Scenario, *, x: ArrayLike | None = None, dose: float | None = None, seed: int = 0
) -> Any:
    """The patients that the agent expects before support.

    Parameters
    ----------
    scenario : Scenario
    x : array_like, optional
        One value for each covariate, held fixed. Hidden variables are drawn given these.
    dose : float, optional
        The intervention do(A = dose).
    seed : int

    Returns
    -------
    xarray.Dataset
        Shaped (chain, draw): X, A and Y, or every variable of the agent's equations by name.

    Examples
    --------
    >>> list(prior_predictive(Scenario(), x=80, dose=20))
    ['X', 'A', 'Y']
    """
    rng, agent = np.random.default_rng(seed), scenario.resolved.agent
    shape = (scenario.inference.chains, scenario.inference.draws)
    return predictive(agent, agent.draw_prior(shape, rng), rng, x, dose)


def posterior_predictive(
    belief: Any, *, x: ArrayLike | None = None, dose: float | None = None, seed: int = 0
) -> Any:
    """The patients that the agent expects after support.

    Parameters
    ----------
    belief : arviz.InferenceData or xarray.DataTree
        What `twostep.posterior` returned.
    x, dose, seed
        As for `prior_predictive`.

    Returns
    -------
    xarray.Dataset
        As from `prior_predictive`.

    Examples
    --------
    >>> from twostep import posterior
    >>> belief = posterior(Scenario().with_values({"inference.engine": "exact"}), 80, 15.78)
    >>> round(float(posterior_predictive(belief, x=80, dose=20)["Y"].mean()))
    24
    """
    draws = {name: values.values for name, values in belief.posterior.data_vars.items()}
    if "scenario" in belief.posterior.attrs:
        values = json.loads(belief.posterior.attrs["scenario"])
    else:  # saved by a release that had only the linear world
        values = {"world.covariates": belief.posterior.sizes.get("covariate", 1)}
    agent = Scenario().with_values(values).resolved.agent
    return predictive(agent, draws, np.random.default_rng(seed), x, dose)


def predictive(
    agent: Agent,
    draws: Mapping[str, Array],
    rng: np.random.Generator,
    x: ArrayLike | None = None,
    dose: float | None = None,
) -> Any:
    rows = None if x is None else covariate_rows(x, len(agent.world.covariates))
    if rows is not None and len(rows) > 1:
        raise InputError("x holds several patients. Give one value for each covariate.")
    try:
        dose = None if dose is None else finite_number(np.asarray(dose).item())
    except ValueError:
        raise InputError(f"dose is {dose!r:.60}. Give one finite number.") from None
    return as_dataset(agent.draw_expected(draws, None if rows is None else rows[0], dose, rng))


def as_dataset(draws: Mapping[str, Any]) -> Any:
    """Arrays shaped (chain, draw[, covariate]). A single covariate needs no axis of its own."""
    variables = {}
    for name, values in draws.items():
        values = values[..., 0] if values.shape[2:] == (1,) else values
        variables[name] = (("chain", "draw", "covariate")[: values.ndim], values)
    variables.pop(NO_PARAMETER, None)
    dataset = xarray.Dataset(variables)
    sizes = dataset.sizes.items()
    return dataset.assign_coords(
        {dim: np.arange(size) + (dim == "covariate") for dim, size in sizes}
    )
