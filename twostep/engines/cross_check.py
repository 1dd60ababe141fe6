"""A sampler can miss a mode or a tail while its diagnostics look sound. `exact` does not sample."""

from dataclasses import replace

import numpy as np

from twostep.engines.interface import Update


def checked_against(reference: Update, update: Update) -> Update:
    """`update`, flagged if its effect is further from the reference than chance allows."""
    ours, right = update.effect, reference.effect
    # An unresolved reference still exposes a missed mode, but says little about the last digits.
    slack = 0.02 if reference.converged else 0.25
    disagrees = bool(
        abs(ours.mean - right.mean) > 4 * np.hypot(ours.error, right.error) + slack * right.sd
        or abs(ours.sd - right.sd) > 4 * right.error + (0.08 + slack) * right.sd
    )
    converged = update.converged and not disagrees
    return replace(update, disagrees_with_exact=disagrees, converged=converged)
