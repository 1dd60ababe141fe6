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
_HISTORY_STREAM = 4
_SPARE_PATIENTS = 16  # in place of the rare ones who have an undefined value


class Earlier(NamedTuple):
    """The patients whom the agent has already treated, in order."""

    x: Array
    prediction: Array
    dose: Array | None
    """None if the agent and its twin are each to make their own choices."""
    outcome: Array
    """NaN where unseen. Without `dose`, a row for each of the two doses."""
    is_drawn: bool = False


class Observations(NamedTuple):
    """One row of covariates for each patient, and one fitted model's predictions for them.

    A model that takes the treatment gives two in a row for each patient, one for each dose.
    """

    x: Array
    prediction: Array
    earlier: Earlier | None = None


def observe(
    scenario: Resolved,
    x: ArrayLike | None,
    prediction: ArrayLike | None,
    seed: int,
    patient: int,
    earlier: Earlier | None = None,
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
        rows = drawn_patient(scenario, seed, patient)[None]
    else:
        rows = covariate_rows(x, len(world.covariates))
        for row in rows:
            world.check_patient(row)
    drawn = None
    if earlier is None and scenario.history.patients:
        drawn = _draw_earlier(scenario, _stream(seed, _HISTORY_STREAM, patient))
    if prediction is not None:
        if drawn:
            raise InputError(
                "A drawn history has the predictions of a drawn model, which cannot have given "
                "this one. Leave out the prediction, or give the whole history with history=."
            )
        return Observations(rows, checked_predictions(scenario, prediction, len(rows)), earlier)
    if earlier:
        raise InputError(
            "A history's predictions and this patient's come from one model. Give x and prediction."
        )
    path = (_SHARED_TRAINING_STREAM,) if predictor.shared else (_OWN_TRAINING_STREAM, patient)
    everyone = np.vstack([rows, drawn.x]) if drawn else rows
    predictions = _world_predictions(scenario, everyone, _stream(seed, *path))
    if not np.isfinite(predictions).all():
        raise InputError(predictor.estimator.why_unusable)
    # The last digits vary with the BLAS library, and a sampler would amplify that.
    predictions = np.array([float(f"{value:.11g}") for value in predictions])
    now, before = np.split(predictions, [len(rows) * (1 + predictor.treatment_aware)])
    return Observations(rows, now, drawn and drawn._replace(prediction=before))


def drawn_patient(scenario: Resolved, seed: int, patient: int) -> Array:
    """The covariates of the patient with this number."""
    return scenario.world.draw_patient(_stream(seed, _PATIENT_STREAM, patient))


def checked_predictions(scenario: Resolved, given: ArrayLike, patients: int) -> Array:
    predictions, predictor = finite("prediction", given).ravel(), scenario.predictor
    if len(predictions) != patients * (1 + predictor.treatment_aware):
        each = "a pair for each, one for each dose" if predictor.treatment_aware else "one for each"
        raise InputError(
            f"Got {len(predictions)} prediction(s) for {patients} patient(s). Give {each}."
        )
    estimator = predictor.estimator
    if estimator.gives_probability and not ((predictions >= 0) & (predictions <= 1)).all():
        raise InputError(f"{estimator.name} predicts a probability. Give one from 0 to 1.")
    return predictions


def _draw_earlier(scenario: Resolved, rng: np.random.Generator) -> Earlier:
    """Still without predictions. A longer history begins with the same patients and luck."""
    world, count = scenario.world, scenario.history.patients
    graph, doses = world.graph, np.array(scenario.rule.doses)[:, None]
    spare = count + _SPARE_PATIENTS
    scores = dict(zip(graph.order, rng.standard_normal((spare, len(graph.order))).T, strict=True))
    values = graph.at_scores({**world.truth, world.treatment: doses}, scores)
    x = np.column_stack([np.broadcast_to(values[name], spare) for name in world.covariates])
    outcome = np.broadcast_to(values[world.outcome], (2, spare))
    kept = np.flatnonzero(np.isfinite(x.sum(axis=1) + outcome.sum(axis=0)))[:count]
    if scenario.history.outcomes:
        return Earlier(x[kept], np.zeros(0), None, outcome[:, kept], is_drawn=True)
    unseen = np.full(len(kept), np.nan)  # so the doses do not matter either
    return Earlier(x[kept], np.zeros(0), unseen, unseen, is_drawn=True)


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


def finite(name: str, value: ArrayLike) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if not numbers.size or not (np.abs(numbers) <= MAX_MAGNITUDE).all():
        raise InputError(f"{name} is {value!r:.60}. Use finite numbers within ±{MAX_MAGNITUDE:g}.")
    return numbers


def covariate_rows(given: ArrayLike, covariates: int) -> Array:
    """A user's x as one row for each patient."""
    x = finite("x", given)
    rows = x.reshape(-1, 1) if covariates == 1 and x.ndim < 2 else np.atleast_2d(x)
    if rows.ndim != 2 or rows.shape[1] != covariates:
        raise InputError(
            f"x has {rows.shape[-1]} value(s) for a patient, but the world has {covariates} "
            "covariate(s). Give one value for each covariate."
        )
    return rows
