"""What every prediction model (the paper's f) takes and returns. It fits many sets at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twostep.arrays import Array, Tensor
from twostep.errors import Problem
from twostep.worlds.equations.distributions import Distribution


class Law(NamedTuple):
    """For each training set, the predictions' density near the observed ones, as a Gaussian.

    A fitted model's predictions are a law with covariance 0.
    """

    mean: Array
    covariance: Array
    log_factor: Array
    """What the Gaussian's log density lacks there."""

    @classmethod
    def touching(
        cls, observed: Array, slope: Array, covariance: Array, divergence: Array, log_scale: Tensor
    ) -> "Law":
        """From a saddlepoint: exp(log_scale − divergence) / √|covariance|, falling by `slope`."""
        shift = np.vecdot(covariance, slope[:, None, :])
        quadratic = np.vecdot(slope, shift) / 2
        stretch = np.where(quadratic > 0.05, divergence / quadratic, 1.0)
        lacking = len(observed) * np.log(stretch) / 2 + stretch * quadratic - divergence
        mean = observed - stretch[:, None] * shift
        return cls(mean, stretch[:, None, None] * covariance, log_scale + lacking)


class Outcomes(NamedTuple):
    """Each training row's outcome as a mixture: the chance of each case, and its arguments."""

    distribution: Distribution
    chances: list[Tensor]
    given: list[list[Tensor]]

    def mean(self) -> Tensor:
        cases = zip(self.chances, self.given, strict=True)
        return sum(chance * self.distribution.mean(given) for chance, given in cases)


@dataclass(frozen=True)
class Predictor(ABC):
    """Features are shaped (sets, features, rows), and `at` is (predictions, features)."""

    name: str
    intercept: bool
    settings: Mapping[str, Any]

    @property
    def words(self) -> str:
        return self.name

    @property
    def gives_probability(self) -> bool:
        return False

    @abstractmethod
    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        """Fit a model to each set, and predict: (sets, predictions)."""

    def has_law(self, outcome: Distribution, at: Array) -> bool:
        return False

    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """Optional: the sets for which the outcomes' noise can be integrated out, and their law.

        This reaches predictions that no drawn training set would. Probabilities are in logits.
        """
        raise NotImplementedError

    def problems(self, features: Array, outcome: Array) -> Iterator[Problem]:
        """What is wrong with the settings, given one training set from the world."""
        for name, value in self.settings.items():
            if value is not None:
                yield Problem(
                    f"predictor.settings.{name}",
                    f"{self.name} takes no settings. Remove it, or name a scikit-learn model.",
                    ("predictor.model",),
                )
