"""Which of an estimator's settings count something, so that a range over them is rounded."""

from collections.abc import Collection, Sequence

import numpy as np

from twostep.predictors import PREDICTORS

_PREFIX = "predictor.settings."


def is_count(key: str, ends: Sequence[float], models: Collection[object]) -> bool:
    """Whether one of the models takes the greater end, and no fraction beside it."""
    if not key.startswith(_PREFIX) or any(end % 1 for end in ends) or max(ends) <= 1:
        return False
    return any(
        _takes(m, key, int(max(ends))) and not _takes(m, key, max(ends) + 0.5) for m in models
    )


def may_be_a_share(key: str, models: Collection[object]) -> bool:
    """Then 1.0 is all of something, where 1 is one."""
    return any(_takes(model, key, 0.5) for model in models)


def _takes(model: object, key: str, value: float) -> bool:
    if not isinstance(model, str) or model not in PREDICTORS:
        return False
    estimator = PREDICTORS[model](model, True, {key.removeprefix(_PREFIX): value})
    # With a constant outcome nothing is fitted, and only the settings are checked.
    return not any(problem.key == key for problem in estimator.problems(np.eye(2), np.zeros(2)))
