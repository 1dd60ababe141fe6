"""Faults between the keys of the linear world."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from twostep.errors import Problem
from twostep.worlds.equations.checks import MAX_VARIABLES
from twostep.worlds.linear.historical_model import PER_COVARIATE


def problems(stated: Mapping[str, Any], *, needs_graph: bool) -> Iterator[Problem]:
    k, n = stated["world.covariates"], stated["predictor.n"]
    if n <= k:
        message = f"{n} rows cannot fit {k} covariates. Use at least {k + 1}."
        yield Problem("predictor.n", message, ("world.covariates",))
    if needs_graph and k > MAX_VARIABLES - 2:
        message = f"this predictor takes at most {MAX_VARIABLES - 2} covariates. Use fewer."
        yield Problem("world.covariates", message, ("predictor.model", "predictor.features"))
    for key, value in stated.items():
        if not isinstance(value, tuple) or not key.startswith(("world.", "agent.")):
            continue
        if key.split(".")[1] not in PER_COVARIATE:
            yield Problem(key, "this takes one number, not a list.")
        elif len(value) != k:
            message = f"{len(value)} numbers for {k} covariate(s). Give one number, or exactly {k}."
            yield Problem(key, message, ("world.covariates",))
    for key in ("world.sigma_x", "agent.sigma_x.mean"):
        if stated[key] is not None and np.any(np.less_equal(stated[key], 0)):
            yield Problem(key, "covariates must vary for a model to be fitted. Use more than 0.")
    for key in ("agent.sigma_a.mean", "agent.sigma_y.mean"):
        if stated[key] is not None and np.any(np.less(stated[key], 0)):
            yield Problem(key, "a standard deviation cannot be negative. Use 0 or more.")
