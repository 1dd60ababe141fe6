"""Draw training sets from a graph, fit the predictor to each, and predict (the paper's plate).

The world and the agent's mind both use this, so the agent knows the predictor exactly.
"""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from twostep.arrays import Array, Tensor
from twostep.errors import InputError
from twostep.resolved import Resolved
from twostep.worlds.equations.graph import Graph


@contextmanager
def quiet_single_threads() -> Iterator[None]:
    """Libraries' own threads would change the last digits, and their warnings come by thousands."""
    with warnings.catch_warnings(action="ignore"), thread_pools().limit(limits=1):
        yield


def thread_pools() -> Any:
    return _thread_pools("sklearn" in sys.modules)


@cache
def _thread_pools(_with_openmp: bool) -> Any:
    return ThreadpoolController()  # slow, and knows only the libraries that are loaded by now


def points_of(scenario: Resolved, x: Array) -> Array:
    """The features (predictions, features) of each patient, at each dose if the model takes it."""
    world, doses = scenario.world, scenario.rule.doses[: 1 + scenario.predictor.treatment_aware]
    values = dict(zip(world.covariates, x.T[..., None], strict=True))
    features = features_of(
        scenario, values | {world.treatment: np.array(doses)}, (len(x), len(doses))
    )
    if not np.isfinite(features).all():
        raise InputError("A feature of the predictor is undefined at this x. Check its values.")
    return features.transpose(0, 2, 1).reshape(-1, len(scenario.predictor.features))


def features_of(scenario: Resolved, rows: Mapping[str, Tensor], shape: tuple[int, int]) -> Array:
    """(sets, features, rows)."""
    features = np.empty((shape[0], len(scenario.predictor.features), shape[1]))
    with np.errstate(all="ignore"):
        for index, feature in enumerate(scenario.predictor.features):
            features[:, index] = feature.given(rows)[0]
    return features


def draw_inputs(
    scenario: Resolved,
    graph: Graph,
    parameters: Mapping[str, Tensor],
    sets: int,
    rng: np.random.Generator,
) -> tuple[dict[str, Tensor], Array]:
    """The variables of some training sets, short of the outcome where possible; their features."""
    shape = (sets, scenario.predictor.n)
    used = [*scenario.predictor.inputs, *graph.parents[scenario.world.outcome]]
    rows = graph.draw(parameters, shape, rng, graph.ancestry(used))
    return rows, features_of(scenario, rows, shape)


def fit_and_predict(
    scenario: Resolved,
    graph: Graph,
    rows: Mapping[str, Tensor],
    features: Array,
    at: Array,
    rng: np.random.Generator,
) -> Array:
    """(sets, predictions). Rows with an undefined value are left out; NaN if none is left."""
    name, estimator = scenario.world.outcome, scenario.predictor.estimator
    outcome = graph.draw(rows, features.shape[::2], rng, [name])[name]
    with np.errstate(all="ignore"):
        if np.isfinite(features.sum() + outcome.sum()):
            return estimator.predict(features, outcome, at, rng)
        predictions = np.full((len(features), len(at)), np.nan)
        for index, kept in enumerate(np.isfinite(features.sum(axis=1) + outcome)):
            if kept.any():
                one_set = features[index][None, :, kept], outcome[index][None, kept]
                predictions[index] = estimator.predict(*one_set, at, rng)[0]
    return predictions
