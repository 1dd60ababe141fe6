"""What the agent sees (the paper's X° and Pred°): given by the user, or drawn from the world."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twostep.arrays import Array
from twostep.errors import InputError
from twostep.resolved import Resolved
from twostep.settings import MAX_MAGNITUDE
from twostep.training import draw_inputs, fit_and_predict, points_of, quiet_single_threads

_PATIENT_STREAM, _OWN_TRAINING_STREAM, _SHARED_TRAINING_STREAM, _ENGINE_STREAM = range(4)


class Observations(NamedTuple):
    """One row of covariates for each patient, and one fitted model's predictions for them.

    A model that takes the treatment gives two in a row for each patient, one for each dose.
    """

    x: Array
    prediction: Array


def observe(
    scenario: Resolved, x: ArrayLike | None, prediction: ArrayLike | None, seed: int, patient: int
) -> Observations:
    """Check what is given and draw the rest.

    The draws depend on the world, the predictor, the seed and the patient's number alone, so
    agents with different priors meet the same patients and the same fitted models.
    """
    for name, number in (("seed", seed), ("patient", patient)):
        if not isinstance(number, Integral) or number < 0:
            raise InputError(f"{name} is {number!r}. Use a whole number, 0 or more.")
    world, predictor = scenario.world, scenario.predictor
    if x is None:
        rows = world.draw_patient(_stream(seed, _PATIENT_STREAM, patient))[None]
    else:
        rows = covariate_rows(x, len(world.covariates))
        for row in rows:
            world.check_patient(row)
    if prediction is None:
        path = (_SHARED_TRAINING_STREAM,) if predictor.shared else (_OWN_TRAINING_STREAM, patient)
        predictions = _world_predictions(scenario, rows, _stream(seed, *path))
        # The last digits vary with the BLAS library, and a sampler would amplify that.
        return Observations(rows, np.array([float(f"{value:.11g}") for value in predictions]))
    predictions = _finite("prediction", prediction).ravel()
    if len(predictions) != len(rows) * (1 + predictor.treatment_aware):
        each = "a pair for each, one for each dose" if predictor.treatment_aware else "one for each"
        raise InputError(
            f"Got {len(predictions)} prediction(s) for {len(rows)} patient(s). Give {each}."
        )
    estimator = predictor.estimator
    if estimator.gives_probability and not ((predictions >= 0) & (predictions <= 1)).all():
        raise InputError(f"{estimator.name} predicts a probability. Give one from 0 to 1.")
    return Observations(rows, predictions)


def _world_predictions(scenario: Resolved, x: Array, rng: np.random.Generator) -> Array:
    if scenario.reduced_plate:
        return scenario.reduced_plate.true_predictions(x, rng)
    graph = scenario.world.graph
    rows, features = draw_inputs(scenario, graph, scenario.world.truth, 1, rng)
    with quiet_single_threads():
        at = points_of(scenario, x)
        return np.asarray(fit_and_predict(scenario, graph, rows, features, at, rng)[0])


def engine_stream(scenario: Resolved, seed: int, patient: int) -> np.random.Generator:
    """Randomness for the update. It differs between scenarios, so their errors are independent."""
    return _stream(seed, _ENGINE_STREAM, patient, int(scenario.digest, 16))


def _stream(seed: int, *path: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def _finite(name: str, value: ArrayLike) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if not numbers.size or not (np.abs(numbers) <= MAX_MAGNITUDE).all():
        raise InputError(f"{name} is {value!r:.60}. Use finite numbers within ±{MAX_MAGNITUDE:g}.")
    return numbers


def covariate_rows(given: ArrayLike, covariates: int) -> Array:
    """A user's x as one row for each patient."""
    x = _finite("x", given)
    rows = x.reshape(-1, 1) if covariates == 1 and x.ndim < 2 else np.atleast_2d(x)
    if rows.ndim != 2 or rows.shape[1] != covariates:
        raise InputError(
            f"x has {rows.shape[-1]} value(s) for a patient, but the world has {covariates} "
            "covariate(s). Give one value for each covariate."
        )
    return rows
