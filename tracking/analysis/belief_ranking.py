"""An audit's result: each belief with the errors tried, ranked by the harm that they do."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tracking.analysis.table import Results
from tracking.analysis.wording import share_words
from twostep.worlds.equations.account import Account, Belief

Value = float | tuple[float, ...]


@dataclass(frozen=True)
class BeliefHarm:
    """What an audit found for one belief.

    Attributes
    ----------
    key : str
        The belief's spec key, such as ``agent.policy.mean``.
    truth : float or None
        None for a parameter that only the agent's equations have. Here and below, a belief with
        a number for each covariate has a tuple.
    harm_below, harm_above : float or None
        The nearest believed value tried on that side at which support does harm on average.
    tried : tuple of float
        The believed values that have results, in rising order.
    worst_harm : float
        The largest mean loss at any of them, in the outcome's units.
    flagged : int
        How many of its results are unconverged or otherwise in doubt.
    """

    key: str
    truth: Value | None
    harm_below: Value | None
    harm_above: Value | None
    tried: tuple[Value, ...]
    worst_harm: float
    flagged: int


class Audited(NamedTuple):
    """One belief, ready to be put in words and drawn."""

    belief: Belief
    words: str
    cells: pd.DataFrame
    """Its summary rows in rising order of `error` (in prior sds), with `value` and `label`."""
    true_label: str

    @property
    def known(self) -> pd.DataFrame:
        return self.cells[self.cells["benefit"].notna()]

    @property
    def harm(self) -> "pd.Series[float]":
        """The mean loss at each wrong value that has results."""
        return (-self.known.loc[self.known["error"] != 0, "benefit"]).clip(lower=0) + 0.0

    @property
    def harmful(self) -> list[dict[str, Any]]:
        """The cells with a wrong value in which support harms on average."""
        harms = (self.cells["error"] != 0) & (self.cells["benefit"] < 0)
        return list(self.cells[harms].to_dict("records"))

    def nearest_harm(self, side: int) -> dict[str, Any] | None:
        """The first cell below (−1) or above (1) the truth among those."""
        return next((cell for cell in self.harmful[::side] if side * cell["error"] > 0), None)

    @property
    def first_harms(self) -> list[dict[str, Any]]:
        return list(filter(None, map(self.nearest_harm, (-1, 1))))

    @property
    def later_worst(self) -> dict[str, Any] | None:
        """The most harmful cell, if it does more harm than the first on either side."""
        worst = min([*self.first_harms, *self.harmful], key=lambda c: c["benefit"], default=None)
        firsts = [cell["error"] for cell in self.first_harms]
        return None if not worst or worst["error"] in firsts else worst

    def public(self) -> BeliefHarm:
        below, above = (cell["value"] if cell else None for cell in map(self.nearest_harm, (-1, 1)))
        tried, worst = tuple(self.known["value"].tolist()), max(self.harm, default=0.0)
        flagged = int(self.cells["flagged"].sum())
        return BeliefHarm(self.belief.key, self.belief.truth, below, above, tried, worst, flagged)


def rank_beliefs(results: Results, summary: pd.DataFrame) -> list[Audited]:
    """Most harmful first: by the harm summed over the errors tried, so early harm counts most."""
    account, audited = results.base.account, []
    panels = {panel.keys: panel for panel in reversed(results.plan.panels)}
    for belief in account.beliefs():
        if panel := panels.get((belief.key,)):
            values = results.values(panel, belief.key)
            words, labels = _in_words(account, belief, [*values, _centre(belief)])
            cells = summary[summary["panel"] == panel.name].assign(
                value=values, label=labels[:-1], error=[_error(belief, v) for v in values]
            )
            audited.append(Audited(belief, words, cells.sort_values("error"), labels[-1]))
    return sorted(audited, key=lambda each: -each.harm.sum())


def _centre(belief: Belief) -> Value:
    return belief.mean if belief.truth is None else belief.truth


def _error(belief: Belief, value: Value) -> float:
    off, sd = np.broadcast_arrays(np.subtract(value, _centre(belief)), belief.sd)
    return round(float(np.mean(off[sd > 0] / sd[sd > 0])), 4) + 0.0


def _in_words(account: Account, belief: Belief, values: list[Any]) -> tuple[str, list[str]]:
    """The belief's subject, and a label for each of these values."""
    world, role = account.world, account.log_odds_role(belief.name)
    if role and role.is_constant:
        shares = [account.implied_share(role.variable, belief.name, value) for value in values]
        return f"share of past patients with {role.variable} = 1", list(map(_share_label, shares))
    # Underscores become spaces, except within a variable's own name.
    own = sorted((world.treatment, world.outcome, *world.covariates), key=len, reverse=True)
    pattern = "|".join([*map(re.escape, own), "(_)"])
    words = re.sub(pattern, lambda m: " " if m[1] else m[0], account.parameter_words(belief.name))
    words += f" on the log odds of {role.variable}" if role else ""
    for digits in range(3, 16):  # as few as tell the values apart
        labels = [_number_label(value, digits) for value in values]
        if len(set(labels)) == len(set(values)):
            break
    return words, labels


def _share_label(share: float) -> str:
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else share_words(share)


def _number_label(value: Value, digits: int) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(_number_label(each, digits) for each in value)}]"
    return f"{float(f'{value:.{digits}g}'):,.15g}"
