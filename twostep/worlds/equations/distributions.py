"""The distributions that an equation may name. A new one is a class and a line in the registry."""

from abc import ABC, abstractmethod
from functools import reduce
from itertools import accumulate

import numpy as np
import scipy  # loads scipy.special on first use

from twostep.arrays import Tensor

Shape = tuple[int, ...]

ANY, POSITIVE, _NOT_NEGATIVE = (-np.inf, np.inf), (1e-300, np.inf), (0.0, np.inf)

_SMALL_RATE, _LARGEST_SMALL_COUNT = 40, 120
_SCORES, _SHARES = np.polynomial.hermite_e.hermegauss(9)
_QUADRATURE = list(zip(_SCORES, _SHARES / _SHARES.sum(), strict=True))


class Distribution(ABC):
    """Each method takes the equation's arguments as a list of arrays that broadcast."""

    arguments: tuple[str, ...]
    """Their names. A last one of "..." stands for any number more."""
    ranges: tuple[tuple[float, float], ...] = ()
    """The values that each argument may take; the last range serves the remaining arguments."""
    independent_ranges = True
    """False if `allows` can refuse arguments that each lie in their range."""
    rule = ""
    """What `allows` asks, for a user who broke it."""
    support: tuple[float, float] = ANY
    continuous = True
    step = 0.0
    """Above 0 where every value is a multiple of it."""

    def range_of(self, position: int) -> tuple[float, float]:
        return self.ranges[min(position, len(self.ranges) - 1)] if self.ranges else ANY

    def allows(self, given: list[Tensor]) -> Tensor:
        within = (
            np.isfinite(value) & (value >= self.range_of(i)[0]) & (value <= self.range_of(i)[1])
            for i, value in enumerate(given)
        )
        return reduce(np.logical_and, within)

    def levels(self, argument_count: int) -> int | None:
        """How many values it takes, if those are 0, 1, ... up to a limit."""
        return None

    def chances(self, given: list[Tensor]) -> list[Tensor]:
        """Of each of its `levels`."""
        return [np.exp(self.log_density(given, k)) for k in range(self.levels(len(given)) or 0)]

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """The second, third and fourth: by a sum over its levels, or else by quadrature."""
        cases: list[tuple[Tensor, Tensor]] = list(enumerate(self.chances(given)))
        cases = cases or [(self.quantile(given, score), share) for score, share in _QUADRATURE]
        mean = sum(share * value for value, share in cases)
        second, third, fourth = (
            sum(share * (value - mean) ** power for value, share in cases) for power in (2, 3, 4)
        )
        return second, third, fourth

    def draw(self, given: list[Tensor], shape: Shape, rng: np.random.Generator) -> Tensor:
        return self.quantile(given, rng.standard_normal(shape))

    @abstractmethod
    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        """The value whose rank is that of `score` in a standard normal."""

    @abstractmethod
    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor: ...

    @abstractmethod
    def mean(self, given: list[Tensor]) -> Tensor: ...


class Exactly(Distribution):
    """An equation that is a plain expression."""

    arguments = ("value",)
    continuous = False

    def draw(self, given: list[Tensor], shape: Shape, rng: np.random.Generator) -> Tensor:
        return given[0]

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        return given[0]

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        return np.where(np.isclose(given[0], value, rtol=1e-9, atol=1e-12), 0.0, -np.inf)

    def mean(self, given: list[Tensor]) -> Tensor:
        return given[0]


class Normal(Distribution):
    arguments = ("mean", "sd")
    ranges = (ANY, _NOT_NEGATIVE)
    rule = "its sd cannot be negative. Change the parameters, or wrap the sd in exp()"

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        variance = given[1] * given[1]
        return variance, 0.0, 3 * variance * variance

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        return given[0] + given[1] * score

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        mean, sd = given
        spread = -0.5 * np.divide(value - mean, sd) ** 2 - np.log(sd)
        return (
            spread
            if np.all(sd > 0)
            else np.where(sd > 0, spread, EXACTLY.log_density(given, value))
        )

    def mean(self, given: list[Tensor]) -> Tensor:
        return given[0]


class LogNormal(Normal):
    support = POSITIVE

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        mean, excess = self.mean(given), np.expm1(np.square(given[1]))
        second, w = mean * mean * excess, excess + 1
        kurtosis = w * w * (w * w + 2 * w + 3) - 3
        return second, second * mean * excess * (w + 2), second * second * kurtosis

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        return np.exp(super().quantile(given, score))

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        logarithm = np.log(value)
        return np.where(value > 0, super().log_density(given, logarithm) - logarithm, -np.inf)

    def mean(self, given: list[Tensor]) -> Tensor:
        return np.exp(given[0] + np.square(given[1]) / 2)


class Uniform(Distribution):
    arguments = ("low", "high")
    independent_ranges = False
    rule = "its low end must be below its high end. Change the parameters"

    def allows(self, given: list[Tensor]) -> Tensor:
        return super().allows(given) & (given[0] < given[1])

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        square = np.square(given[1] - given[0])
        return square / 12, 0.0, square * square / 80

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        return given[0] + (given[1] - given[0]) * scipy.special.ndtr(score)

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        low, high = given
        return np.where((low <= value) & (value <= high), -np.log(high - low), -np.inf)

    def mean(self, given: list[Tensor]) -> Tensor:
        return (given[0] + given[1]) / 2


class Bernoulli(Distribution):
    arguments = ("p",)
    ranges = ((0.0, 1.0),)
    support = (0.0, 1.0)
    rule = "a probability must lie in [0, 1]. Change the parameters, or wrap it in logistic()"
    continuous = False

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        variance = given[0] * (1 - given[0])
        return variance, variance * (1 - 2 * given[0]), variance * (1 - 3 * variance)

    def levels(self, argument_count: int) -> int:
        return 2

    def chances(self, given: list[Tensor]) -> list[Tensor]:
        return [1 - given[0], given[0]]

    def draw(self, given: list[Tensor], shape: Shape, rng: np.random.Generator) -> Tensor:
        return (rng.random(shape) < given[0]).astype(float)

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        return (scipy.special.ndtr(-score) < given[0]).astype(float)

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        return np.log((value == 1) * given[0] + (value == 0) * (1 - given[0]))

    def mean(self, given: list[Tensor]) -> Tensor:
        return given[0]


class Categorical(Distribution):
    arguments = ("w0", "w1", "...")
    ranges = (_NOT_NEGATIVE,)
    support = _NOT_NEGATIVE
    rule = "its weights cannot be negative or all 0. Change the parameters, or wrap them in exp()"
    continuous = False

    def allows(self, given: list[Tensor]) -> Tensor:
        return super().allows(given) & (sum(given) > 0)

    def levels(self, argument_count: int) -> int:
        return argument_count

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        *edges, total = accumulate(given)
        rank = scipy.special.ndtr(score) * total
        return sum((rank >= edge for edge in edges), 0.0)

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        return np.log(sum((value == level) * w for level, w in enumerate(given)) / sum(given))

    def mean(self, given: list[Tensor]) -> Tensor:
        return np.divide(sum(level * weight for level, weight in enumerate(given)), sum(given))


class Poisson(Distribution):
    arguments = ("rate",)
    ranges = (_NOT_NEGATIVE,)
    support = _NOT_NEGATIVE
    rule = "its rate cannot be negative. Change the parameters, or wrap the rate in exp()"
    step = 1.0
    continuous = False

    def central_moments(self, given: list[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        return given[0], given[0], given[0] * (1 + 3 * given[0])

    def draw(self, given: list[Tensor], shape: Shape, rng: np.random.Generator) -> Tensor:
        countable = np.less(given[0], 1e18)  # beyond what NumPy can count, the rate itself serves
        return np.where(countable, rng.poisson(np.where(countable, given[0], 0), shape), given[0])

    def quantile(self, given: list[Tensor], score: Tensor) -> Tensor:
        # SciPy's own quantile is a hundred times slower than mending this Cornish–Fisher guess.
        rate, score = given[0], np.clip(score, -7, 7)
        rank = scipy.special.ndtr(score)
        if np.max(rate) < _SMALL_RATE:  # then it is quicker still to add up the chances
            below = chance = np.exp(-rate)
            total = np.zeros(np.broadcast_shapes(np.shape(rate), np.shape(rank)))
            for value in range(1, _LARGEST_SMALL_COUNT):
                if not (beyond := below < rank).any():
                    break
                total, chance = total + beyond, chance * rate / value
                below = below + chance
            return total
        count = np.maximum(0, np.floor(rate + np.sqrt(rate) * score + (score**2 + 2) / 6))
        for _ in range(12):
            too_low = scipy.special.pdtr(count, rate) < rank
            too_high = scipy.special.pdtr(count - 1, rate) >= rank
            if not (too_low | too_high).any():
                break
            count = count + too_low - too_high
        return count

    def log_density(self, given: list[Tensor], value: Tensor) -> Tensor:
        mass = scipy.special.xlogy(value, given[0]) - given[0] - scipy.special.gammaln(value + 1)
        return np.where((value >= 0) & (value == np.floor(value)), mass, -np.inf)

    def mean(self, given: list[Tensor]) -> Tensor:
        return given[0]


EXACTLY = Exactly()
DISTRIBUTIONS: dict[str, Distribution] = {
    "normal": Normal(),
    "lognormal": LogNormal(),
    "bernoulli": Bernoulli(),
    "poisson": Poisson(),
    "uniform": Uniform(),
    "categorical": Categorical(),
}
