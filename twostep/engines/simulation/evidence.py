"""What the agent knows besides the predictions: its prior, and the patients whom it has met.

Everything is a function of prior z-scores, shaped (draws, uncertain parameters).
"""

from dataclasses import dataclass, replace

import numpy as np

from twostep.arrays import Array
from twostep.engines.simulation.accuracy import TOLERANCE
from twostep.errors import InputError
from twostep.resolved import Resolved
from twostep.worlds.equations.conditioning import Unconditionable
from twostep.worlds.equations.integration import Conditional
from twostep.worlds.equations.priors import Mind, is_allowed


@dataclass(frozen=True)
class Evidence:
    mind: Mind
    present: Conditional
    """The patient whose CATE is wanted."""
    unit: float
    patients: tuple[Conditional, ...]
    """Groups of those who say something about the parameters."""

    @classmethod
    def of(
        cls, scenario: Resolved, present: Array, x: Array, dose: Array, outcome: Array
    ) -> "Evidence":
        """From a row of x for each patient. `outcome` is that of the first few, or NaN."""
        agent, seen = scenario.agent, np.flatnonzero(~np.isnan(outcome))
        groups = [agent.meeting(np.delete(x, seen, axis=0))] if len(seen) < len(x) else []
        if len(seen):
            groups.append(treated(scenario, x[seen], dose[seen, None], outcome[seen, None]))
        informative = tuple(group for group in groups if group.is_informative)
        given = agent.given(present, scenario.rule.doses)
        return cls(agent.mind, given, scenario.effect_unit, informative)

    @property
    def dimension(self) -> int:
        return len(self.mind.uncertain)

    def log_likelihood(self, scores: Array) -> Array:
        """Of the patients' covariates and outcomes."""
        parameters = self.mind.parameters(scores) if self.patients else {}
        each = (group.log_density(parameters).sum(axis=-1) for group in self.patients)
        return np.asarray(sum(each, np.zeros(len(scores))))

    def log_prior(self, scores: Array) -> Array:
        """The cut prior times that likelihood."""
        prior = -np.vecdot(scores, scores) / 2
        if self.mind.graph.is_cut_in(self.mind.uncertain):
            prior = np.where(is_allowed(self.mind, scores), prior, -np.inf)
        return np.asarray(prior + self.log_likelihood(scores))

    def effect(self, scores: Array) -> Array:
        """The CATE, in the world's `effect_unit`."""
        cate = self.present.cate(self.mind.parameters(scores))[:, 0]
        return np.broadcast_to(cate / self.unit, len(scores))

    def tuned(self, typical: Array) -> "Evidence":
        """With the integration over hidden variables suited to these z-scores."""
        pilot = self.mind.parameters(typical)
        patients = tuple(group.tuned(pilot) for group in self.patients)
        return replace(self, present=self.present.tuned(pilot), patients=patients)

    @property
    def is_blurred(self) -> bool:
        """Whether the error of integrating over hidden variables alone rules out convergence."""
        return sum(group.density_error for group in self.patients) > TOLERANCE

    def integration_error(self, effect_sd: float) -> float:
        of_density = sum(group.density_error for group in self.patients) * effect_sd
        return float(np.hypot(self.present.cate_error / self.unit, of_density))


def treated(scenario: Resolved, x: Array, dose: Array, outcome: Array) -> Conditional:
    try:
        return scenario.agent.treating(x, dose, outcome)
    except Unconditionable as error:
        name = error.args[0]
        raise InputError(
            f"{name} has no noise, so one patient's {name} would reveal a parameter exactly. Give "
            "its equation some, or leave the earlier outcomes unseen."
        ) from None
