"""A sampler can miss a mode or a tail while its diagnostics look sound. `exact` does not sample."""

from dataclasses import replace

import numpy as np

from twostep.engines.interface import EffectSummary, Update

_SLACK = 0.02  # as a share of the reference's sd
_UNRESOLVED_SLACK = 0.25  # such a reference still exposes a missed mode, but no last digits


def checked_against(reference: Update, update: Update) -> Update:
    """`update`, unconverged if its effect is further from the reference than chance allows."""
    slack = _SLACK if reference.converged else _UNRESOLVED_SLACK
    disagrees = differs(reference.effect, update.effect, slack)
    converged = update.converged and not disagrees
    return replace(update, disagrees_with_exact=disagrees, converged=converged)


def differs(right: EffectSummary, ours: EffectSummary, slack: float = _SLACK) -> bool:
    return bool(
        abs(ours.mean - right.mean) > 4 * np.hypot(ours.error, right.error) + slack * right.sd
        or abs(ours.sd - right.sd) > 4 * right.error + (0.08 + slack) * right.sd
    )
