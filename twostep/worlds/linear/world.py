"""The linear world behind the common interface, in closed form."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from twostep.arrays import Array
from twostep.errors import Problem
from twostep.settings import PARAMETERS, PER_COVARIATE, SIGMAS
from twostep.worlds.equations.checks import MAX_VARIABLES, predictor_problems
from twostep.worlds.equations.graph import Graph, graph_of
from twostep.worlds.interface import Belief, Covariate, Mind, TrueEffect, WorldModel
from twostep.worlds.linear.beliefs import Beliefs, draw_parameters
from twostep.worlds.linear.historical_model import (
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


class LinearModel(WorldModel):
    treatment, outcome, same_effect_for_all = "A", "Y", True

    def __init__(self, stated: Mapping[str, Any]) -> None:
        super().__init__(stated)
        count = stated["world.covariates"]
        self._suffixes = [""] if count == 1 else [f"_{j + 1}" for j in range(count)]
        self.effect_unit = self.doses[1] - self.doses[0]

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return tuple(f"x{suffix}" for suffix in self._suffixes)

    def parameters(self, key: str = "world.{}") -> Parameters:
        named = {name: self.values[key.format(name)] for name in PARAMETERS}
        return parameters_from(named, len(self.covariates))

    @cached_property
    def graph(self) -> Graph:
        protocol, direct = (
            " + ".join(f"{slope}{j}*x{j}" for j in self._suffixes) for slope in ("x_to_a", "x_to_y")
        )
        return graph_of(
            (
                *((f"x{j}", f"normal(mu_x{j}, sigma_x{j})") for j in self._suffixes),
                ("A", f"normal(mu_a + {protocol}, sigma_a)"),
                ("Y", f"normal(baseline + mu_y + {direct} + effect*A, sigma_y)"),
            )
        )

    @cached_property
    def truth(self) -> dict[str, float]:
        return self._flat(self.parameters())

    @cached_property
    def mind(self) -> Mind:
        return Mind.of(self.graph, *map(self._flat, self._beliefs))

    @property
    def _beliefs(self) -> Beliefs:
        return Beliefs(self.parameters("agent.{}.mean"), self.parameters("agent.{}.sd"))

    def named_draws(self, scores: Array, shape: tuple[int, ...]) -> dict[str, Array]:
        flat = super().named_draws(scores, shape)
        return {
            name: np.stack([flat[name + j] for j in self._suffixes], axis=-1)
            if name in PER_COVARIATE
            else flat[name]
            for name in PARAMETERS
        }

    def _flat(self, parameters: Parameters) -> dict[str, float]:
        return {
            name + suffix: float(number)
            for name, value in parameters._asdict().items()
            for suffix, number in zip(
                self._suffixes if value.ndim else [""], value.flat, strict=True
            )
        }

    def problems(self) -> Iterator[Problem]:
        found = list(self._disagreements())
        yield from found
        as_in_paper = self.predictor.name == "least_squares" and not self.predictor.settings
        if found or (as_in_paper and not self.values["predictor.features"]):
            return
        if len(self.covariates) > MAX_VARIABLES - 2:
            message = f"this predictor takes at most {MAX_VARIABLES - 2} covariates. Use fewer."
            yield Problem("world.covariates", message, ("predictor.model", "predictor.features"))
        else:
            yield from predictor_problems(self)

    def _disagreements(self) -> Iterator[Problem]:
        stated, k, n = self.stated, len(self.covariates), self.values["predictor.n"]
        if n <= k:
            yield Problem(
                "predictor.n",
                f"{n} rows cannot fit {k} covariates. Use at least {k + 1}.",
                ("world.covariates",),
            )
        for key, value in stated.items():
            if not isinstance(value, tuple) or not key.startswith(("world.", "agent.")):
                continue
            if key.split(".")[1] not in PER_COVARIATE:
                yield Problem(key, "this takes one number, not a list.")
            elif len(value) != k:
                yield Problem(
                    key,
                    f"{len(value)} numbers for {k} covariate(s). Give one number, or exactly {k}.",
                    ("world.covariates",),
                )
        for key in ("world.sigma_x", "agent.sigma_x.mean"):
            if _least(stated[key]) <= 0:
                message = "covariates must vary for a model to be fitted. Use more than 0."
                yield Problem(key, message)
        for key in ("agent.sigma_a.mean", "agent.sigma_y.mean"):
            if _least(stated[key]) < 0:
                yield Problem(key, "a standard deviation cannot be negative. Use 0 or more.")

    def draw_patient(self, rng: np.random.Generator) -> Array:
        return np.asarray(draw_records(self.parameters(), (1,), rng).x[0])

    def check_patient(self, x: Array) -> None:
        """A normal covariate can take any value."""

    def true_effect(self, x: Array) -> TrueEffect:
        truth = self.parameters()
        first, second = (float(expected_outcome(truth, x, dose)) for dose in self.doses)
        return TrueEffect((first, second), self.effect_unit * self.values["world.effect"])

    def prior_cate(self, x: Array) -> tuple[float, float]:
        mean, sd = self.values["agent.effect.mean"], self.values["agent.effect.sd"]
        return self.effect_unit * mean, abs(self.effect_unit) * sd

    def draw_prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        return draw_parameters(self._beliefs, shape, rng)._asdict()

    def believed_cate(self, draws: Mapping[str, Array], x: Array) -> Array:
        return self.effect_unit * draws["effect"]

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

    def describe_covariates(self) -> list[Covariate]:
        truth = self.parameters()
        moments = zip(self.covariates, truth.mu_x.tolist(), truth.sigma_x.tolist(), strict=True)
        return [Covariate(x, x, mu, sd, mu - 3.09 * sd, mu + 3.09 * sd) for x, mu, sd in moments]

    def beliefs(self) -> list[Belief]:
        values = self.values
        return [
            Belief(
                name,
                values[f"agent.{name}.mean"],
                values[f"agent.{name}.sd"],
                values[f"world.{name}"],
                0.0 if name in SIGMAS else -np.inf,
                np.inf,
            )
            for name in PARAMETERS
            if np.any(values[f"agent.{name}.sd"])
        ]

    def summary(self) -> str:
        count = len(self.covariates)
        covariates = "one covariate, x (a measured trait, such as weight)"
        if count > 1:
            covariates = f"{count} covariates, x_1 to x_{count} (measured traits, such as weight)"
        return (
            f"Each patient has {covariates}. Past doses (A) followed a rule based on that, plus a "
            "common offset and some scatter. The outcome (Y) is linear in both, plus an offset "
            "and noise of its own. Each unit of dose changes it by "
            f"{self.values['world.effect']:g} for every patient."
        )

    def parameter_words(self, name: str) -> str:
        return _WORDS.get(name, name)


def _least(value: float | tuple[float, ...] | None) -> float:
    if value is None:
        return float("inf")
    return min(value, default=float("inf")) if isinstance(value, tuple) else value
