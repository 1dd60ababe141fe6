"""What every prediction model (the paper's f) takes and returns. It fits many sets at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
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
        shift = np.vecdot(covariance, slope[..., None, :])
        quadratic = np.vecdot(slope, shift) / 2
        stretch = np.where(quadratic > 0.05, divergence / quadratic, 1.0)
        lacking = slope.shape[-1] * np.log(stretch) / 2 + stretch * quadratic - divergence
        mean = observed - stretch[..., None] * shift
        return cls(mean, stretch[..., None, None] * covariance, log_scale + lacking)


class Outcomes(NamedTuple):
    """Each training row's outcome as a mixture: the chance of each case, and its arguments."""

    distribution: Distribution
    chances: list[Tensor]
    given: list[list[Tensor]]

    def mean(self) -> Tensor:
        cases = zip(self.chances, self.given, strict=True)
        return reduce(np.add, (chance * self.distribution.mean(given) for chance, given in cases))

    def mean_square_from(self, fitted: Array) -> Array:
        squares = (
            chance
            * (
                (self.distribution.mean(given) - fitted) ** 2
                + self.distribution.central_moments(given)[0]
            )
            for chance, given in zip(self.chances, self.given, strict=True)
        )
        return np.asarray(reduce(np.add, squares))

    def cumulants(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The first four."""
        mean, second, third, fourth = self.mean(), 0.0, 0.0, 0.0
        for chance, given in zip(self.chances, self.given, strict=True):
            gap = self.distribution.mean(given) - mean
            square, (m2, m3, m4) = gap * gap, self.distribution.central_moments(given)
            second = second + chance * (square + m2)
            third = third + chance * (gap * (square + 3 * m2) + m3)
            fourth = fourth + chance * (square * (square + 6 * m2) + 4 * gap * m3 + m4)
        return mean, second, third, fourth - 3 * second * second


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

    @property
    def why_unusable(self) -> str:
        """What to tell a user whose own patient gets NaN."""
        return f"The {self.words} has no finite prediction here. Rescale the outcome's units."

    @abstractmethod
    def predict(
        self, features: Array, outcome: Array, at: Array, rng: np.random.Generator
    ) -> Array:
        """Fit a model to each set, and predict: (sets, predictions)."""

    def problems(self, features: Array, outcome: Array) -> Iterator[Problem]:
        """What is wrong with the settings, given one training set from the world."""
        for name, value in self.settings.items():
            if value is not None:
                yield Problem(
                    f"predictor.settings.{name}",
                    f"{self.name} takes no settings. Remove it, or name a scikit-learn model.",
                    ("predictor.model",),
                )


class Regression(Predictor):
    """A fit that solves Σ x·(y − fitted) = 0, so that its predictions have laws of their own.

    Both laws are of the linear predictor, which for a probability is its logit.
    """

    @abstractmethod
    def large_sample_law(
        self, features: Array, outcomes: Outcomes, at: Array, weights: Tensor, *, covariances: bool
    ) -> tuple[Array, Array]:
        """The predictions' mean and covariance, if each row stands for `weights` training rows.

        That is the fit to the expected outcomes, and the sandwich covariance around it.
        """

    @abstractmethod
    def law(
        self, features: Array, outcomes: Outcomes, at: Array, observed: Array
    ) -> tuple[NDArray[np.bool_], Law]:
        """Given real training sets' features, with only the outcomes' noise integrated out.

        This reaches predictions that no drawn set would. It holds for the sets that are marked.
        """
