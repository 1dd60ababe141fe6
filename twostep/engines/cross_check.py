"""The reference engines can miss a mode while their diagnostics look sound."""

from dataclasses import replace

import numpy as np

from twostep.engines import exact
from twostep.engines.interface import Update
from twostep.observations import Observations
from twostep.scenario import Scenario


def checked_against_exact(
    update: Update, scenario: Scenario, seen: Observations, rng: np.random.Generator
) -> Update:
    """The same update, flagged if its effect is further from `exact` than chance allows."""
    reference = exact.update(scenario, seen, rng)
    ours, right = update.effect, reference.effect
    disagrees = bool(
        abs(ours.mean - right.mean) > 4 * np.hypot(ours.error, right.error) + 0.02 * right.sd
        or abs(ours.sd - right.sd) > 4 * ours.error + 0.1 * right.sd
    )
    trusted = update.converged and reference.converged and not disagrees
    return replace(update, disagrees_with_exact=disagrees, converged=trusted)
