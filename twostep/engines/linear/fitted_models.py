"""The reduced plate of a scenario, for users."""

import numpy as np

from twostep.errors import InputError
from twostep.scenario import Scenario
from twostep.worlds.linear.prediction_model import FittedModel
from twostep.worlds.linear.reduced_plate import LinearPlate


def sample_fitted_models(
    scenario: Scenario, draws: int = 1000, *, seed: int | np.random.Generator = 0
) -> FittedModel:
    """Draws of the model that least squares would fit to a training set from the world.

    Parameters
    ----------
    scenario : Scenario
        Of the linear world, with least squares on its covariates.
    draws : int
    seed : int or numpy.random.Generator

    Returns
    -------
    FittedModel
        `intercept` and `slopes`, with the draws on the first axis.

    Examples
    --------
    >>> sample_fitted_models(Scenario(), draws=3).slopes.shape
    (3, 1)
    """
    plate = plate_of(scenario, "sample_fitted_models")
    return plate.models(plate.truth, draws, seed)


def plate_of(scenario: Scenario, function: str) -> LinearPlate:
    if not isinstance(plate := scenario.resolved.reduced_plate, LinearPlate):
        raise InputError(
            f"{function} needs the linear world with least squares on its covariates. "
            "For this scenario, use twostep.posterior or twostep.simulate."
        )
    return plate
