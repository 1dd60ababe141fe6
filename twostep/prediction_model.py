"""The prediction model (the paper's f): an estimator, its features and its training set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twostep.errors import Problem, suggestion
from twostep.predictors.interface import Predictor
from twostep.worlds.equations.graph import PILOT
from twostep.worlds.equations.integration import Doses
from twostep.worlds.equations.parser import Equation, place
from twostep.worlds.equations.world import World


@dataclass(frozen=True)
class PredictionModel:
    estimator: Predictor
    features: tuple[Equation, ...]
    n: int
    """Rows in the training set."""
    shared: bool
    """Whether one training set serves every patient."""
    treatment_aware: bool
    """Whether the agent sees a prediction for each dose."""

    @property
    def intercept(self) -> bool:
        return self.estimator.intercept

    @property
    def is_built_in(self) -> bool:
        """Least squares or logistic regression, whose fits have a known law."""
        return self.estimator.name in ("least_squares", "logistic")

    @property
    def inputs(self) -> set[str]:
        """The variables that its features use."""
        return {name for feature in self.features for name in feature.names}

    def problems(self, world: World, doses: Doses) -> Iterator[Problem]:
        """Why it cannot be trained in this world."""
        graph, key = world.graph, "predictor.features"
        usable = [*world.covariates, world.treatment]
        misused = [
            Problem(
                key,
                f"{place(feature.text, at)}: a feature may use only the covariates and the "
                f"treatment, and {name} is neither. {suggestion(name, usable)}",
            )
            for feature in self.features
            for name, at in feature.names.items()
            if name not in usable
        ]
        if misused:
            yield from misused
            return
        rows = {
            name: values for name, _, values in graph.probe(world.truth, PILOT, graph.equations)
        }
        with np.errstate(all="ignore"):
            features = np.array([np.broadcast_to(f.given(rows)[0], PILOT) for f in self.features])
            at_doses = [
                [np.isfinite(f.given(rows | {world.treatment: dose})[0]).all() for dose in doses]
                for f in self.features
            ]
        outcome, predictor = np.broadcast_to(rows[world.outcome], PILOT), self.estimator
        defined = np.isfinite(features).all(axis=1) & np.all(at_doses, axis=1)
        n, count = self.n, len(features)
        if not defined.all():
            text = self.features[defined.argmin()].text
            yield Problem(
                key, f"{text} is undefined for some patients. Keep it in range, as with max()."
            )
        elif n <= count:
            yield Problem("predictor.n", f"{n} rows cannot fit {count} features. Use more.", (key,))
        elif predictor.gives_probability and not np.isin(outcome, (0, 1)).all():
            yield Problem(
                "predictor.model",
                f"{predictor.name} predicts a probability, but {world.outcome} is not yes-or-no. "
                "Use least_squares or a regressor.",
            )
        else:
            yield from predictor.problems(features[:, :n], outcome[:n])
