"""The linear world and its agent: a graph like any other, with closed forms for its answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from twostep.arrays import Array
from twostep.worlds.equations.account import Account, Belief, Covariate
from twostep.worlds.equations.agent import Agent
from twostep.worlds.equations.integration import Doses
from twostep.worlds.equations.priors import Mind
from twostep.worlds.equations.world import TrueEffect, World
from twostep.worlds.linear.beliefs import draw_parameters, prior_beliefs
from twostep.worlds.linear.historical_model import (
    PARAMETERS,
    PER_COVARIATE,
    SIGMAS,
    Parameters,
    draw_records,
    expected_outcome,
    parameters_from,
)

_WORDS = {
    "mu_x": "covariate mean",
    "sigma_x": "covariate spread",
    "mu_a": "past dose offset",
    "sigma_a": "past dose spread",
    "mu_y": "outcome offset",
    "sigma_y": "outcome noise",
    "effect": "treatment effect",
    "baseline": "baseline outcome",
    "x_to_a": "dose per unit of covariate",
    "x_to_y": "direct effect of the covariate",
}


@dataclass(frozen=True, eq=False)
class LinearWorld(World):
    stated: Mapping[str, float | tuple[float, ...]]
    """Each parameter as the spec has it: one number for all covariates, or one for each."""
    parameters: Parameters

    is_named, same_effect_for_all, yes_or_no = False, True, frozenset[str]()

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.equations)[:-2]  # without the graph, which takes fewer covariates

    def effect_unit(self, doses: Doses) -> float:
        return doses[1] - doses[0]

    def draw_patient(self, rng: np.random.Generator) -> Array:
        return np.asarray(draw_records(self.parameters, (1,), rng).x[0])

    def check_patient(self, x: Array) -> None:
        """A normal covariate can take any value."""

    def true_effect(self, x: Array, doses: Doses) -> TrueEffect:
        first, second = (float(expected_outcome(self.parameters, x, dose)) for dose in doses)
        return TrueEffect((first, second), self.effect_unit(doses) * self.truth["effect"])


@lru_cache(maxsize=256)
def world_of(covariates: int, *values: float | tuple[float, ...]) -> LinearWorld:
    """From the true value of each of PARAMETERS."""
    parameters, each = parameters_from(values, covariates), _suffixes(covariates)
    protocol, direct = (" + ".join(f"x_to_{to}{j}*x{j}" for j in each) for to in "ay")
    equations = {f"x{j}": f"normal(mu_x{j}, sigma_x{j})" for j in each} | {
        "A": f"normal(mu_a + {protocol}, sigma_a)",
        "Y": f"normal(baseline + mu_y + {direct} + effect*A, sigma_y)",
    }
    stated = dict(zip(PARAMETERS, values, strict=True))
    return LinearWorld(equations, _flat(parameters), "A", "Y", (), stated, parameters)


class LinearAgent(Agent):
    @cached_property
    def mind(self) -> Mind:
        return Mind.of(self.graph, *map(_flat, prior_beliefs(self)))

    def prior_cate(self, doses: Doses) -> tuple[float, float]:
        unit, (mean, sd) = self.world.effect_unit(doses), self.priors["effect"]
        return unit * mean, abs(unit) * sd

    def draw_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        return draw_parameters(prior_beliefs(self), shape, rng)._asdict()

    def named_draws(self, scores: Array, shape: tuple[int, ...]) -> dict[str, Array]:
        flat, each = super().named_draws(scores, shape), _suffixes(len(self.world.covariates))
        return {
            name: np.stack([flat[name + j] for j in each], axis=-1)
            if name in PER_COVARIATE
            else flat[name]
            for name in PARAMETERS
        }

    def believed_cate(self, draws: Mapping[str, Array], x: Array, doses: Doses) -> Array:
        return self.world.effect_unit(doses) * draws["effect"]

    def draw_expected(
        self,
        draws: Mapping[str, Array],
        x: Array | None,
        dose: float | None,
        rng: np.random.Generator,
    ) -> dict[str, Array]:
        worlds = Parameters(
            *(np.atleast_3d(draws[n]) if n in PER_COVARIATE else draws[n] for n in PARAMETERS)
        )
        records = draw_records(worlds, worlds.effect.shape, rng, x=x, dose=dose)
        return {"X": records.x, "A": records.a, "Y": records.y}


class LinearAccount(Account):
    world: LinearWorld

    def covariates(self) -> list[Covariate]:
        truth = self.world.parameters
        moments = zip(truth.mu_x.tolist(), truth.sigma_x.tolist(), strict=True)
        return [Covariate(mu, sd, mu - 3.09 * sd, mu + 3.09 * sd) for mu, sd in moments]

    def beliefs(self) -> list[Belief]:
        return [
            Belief(name, *prior, self.world.stated[name], 0 if name in SIGMAS else -np.inf, np.inf)
            for name, prior in self.agent.priors.items()
            if np.any(prior.sd)
        ]

    def summary(self) -> str:
        count = len(self.world.covariates)
        covariates = "one covariate, x (a measured trait, such as weight)"
        if count > 1:
            covariates = f"{count} covariates, x_1 to x_{count} (measured traits, such as weight)"
        return (
            f"Each patient has {covariates}. Past doses (A) followed a rule based on that, plus a "
            "common offset and some scatter. The outcome (Y) is linear in both, plus an offset "
            "and noise of its own. Each unit of dose changes it by "
            f"{self.world.truth['effect']:g} for every patient."
        )

    def parameter_words(self, name: str) -> str:
        return _WORDS.get(name, name)

    def all_given(self, dose: float) -> dict[str, Any]:
        means = {"mu_a": dose, "x_to_a": 0.0, "sigma_a": 0.0}
        keys = {f"agent.{name}.mean": mean for name, mean in means.items()}
        return keys | {f"agent.{name}.sd": 0.0 for name in means}

    def arms(self) -> list[float]:
        return []

    def past_dose(self) -> float:
        truth = self.world.parameters
        return float(truth.mu_a + truth.x_to_a @ truth.mu_x)


def _suffixes(covariates: int) -> list[str]:
    return [""] if covariates == 1 else [f"_{j + 1}" for j in range(covariates)]


def _flat(parameters: Parameters) -> dict[str, float]:
    """Under the graph's names."""
    return {
        name + suffix: float(number)
        for name, value in parameters._asdict().items()
        for suffix, number in zip(_suffixes(value.size), value.flat, strict=True)
    }
