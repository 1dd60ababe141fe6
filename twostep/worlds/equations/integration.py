"""p(x | parameters) and E[Y | x, do(dose), parameters], over hidden variables and mediators.

Yes-or-no and categorical variables are summed over. The rest get weighted quasi-random nodes,
placed where x says that they lie. Arrays are shaped ([doses,] parameter sets, patients, nodes).
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Self

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.worlds.equations.conditioning import Conditioning
from twostep.worlds.equations.distributions import EXACTLY
from twostep.worlds.equations.priors import even_normal_points

Values = Mapping[str, Tensor]
Doses = tuple[float, float]

_MOST_COMBINATIONS = 64
_BLOCK = 2**16  # parameter sets times patients times nodes
_MOST_WORK = 2**13  # nodes times patients, beyond which several patients get no more nodes
_MOST_GRID_AXES, _GRID_REACH = 2, 3.5  # in the sds of the nodes' placement
_PILOT_CASES = 64  # parameter sets times patients, on which the nodes are placed


@dataclass(frozen=True)
class Conditional:
    """A graph given some patients. Parameters are numbers, or shaped (sets, 1 or patients)."""

    plan: Conditioning
    x: dict[str, Array]
    """What was seen of each patient, in columns shaped ([doses, 1,] patients, 1)."""
    treatment: str
    dose: Tensor
    """Set by intervention: `either` of two, or a column with each patient's own."""
    outcome: str | None
    """None when only the density of x is wanted."""
    count: int = 16
    variant: int = 0
    placement: tuple[Array, Array] | None = None
    """For each patient, the centre of the nodes and a root of their covariance."""
    cate_error: float = 0.0
    density_error: float = 0.0
    """Of its logarithm, over all the patients. Both are measured by `tuned`."""

    @property
    def is_informative(self) -> bool:
        """Whether the density of x depends on anything unknown."""
        return bool(self.plan.informative or self.plan.solved)

    def log_density(self, parameters: Values) -> Array:
        """Of x, ([doses,] sets, patients), up to a term that no uncertain parameter changes."""
        parts = []
        for _, prior, fit in self._blocks(parameters):
            total = prior + fit
            if total.shape[-1] > 1:
                top = np.nan_to_num(total.max(axis=-1, keepdims=True), neginf=0.0)
                with np.errstate(divide="ignore"):
                    total = top + np.log(np.exp(total - top).sum(axis=-1, keepdims=True))
            parts.append(total[..., 0])
        return np.concatenate(parts, axis=-2)

    def outcomes(self, parameters: Values) -> Array:
        """(doses, sets, patients)."""
        assert self.outcome is not None
        equation, parts = self.plan.graph.equations[self.outcome], []
        for values, prior, fit in self._blocks(parameters):
            with np.errstate(all="ignore"):
                mean = values.get(self.outcome)
                if mean is None:
                    mean = equation.distribution.mean(equation.given_in_range(values))
                if fit.shape[-1] > 1:
                    weights = _weights(prior, fit) * ~np.isnan(mean)
                    mean = np.vecdot(weights, np.where(weights > 0, mean, 0)) / weights.sum(axis=-1)
                    mean = mean[..., None]
            parts.append(np.broadcast_to(mean, (2, *fit.shape[-3:-1], 1))[..., 0])
        return np.concatenate(parts, axis=-2)

    def cate(self, parameters: Values) -> Array:
        """(sets, patients)."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.diff(self.outcomes(parameters), axis=0)[0])

    def draw(self, parameters: Values, rng: np.random.Generator) -> dict[str, Tensor]:
        """One patient's x, and a column of its hidden causes, drawn given x under each set."""
        nodes = self._placed(_first(parameters, _PILOT_CASES // 2)) if self._scored else self
        drawn: dict[str, list[Array]] = {name: [] for name in self._needed}
        for values, prior, fit in nodes._blocks(parameters):
            mass = _weights(prior, fit).cumsum(axis=-1)
            node = (mass < rng.random((len(mass), 1, 1)) * mass[..., -1:]).sum(-1, keepdims=True)
            for name, parts in drawn.items():
                parts.append(
                    np.take_along_axis(np.broadcast_to(values[name], mass.shape), node, -1)
                )
        return self.x | {name: np.concatenate(parts)[:, 0] for name, parts in drawn.items()}

    def impossible(self, parameters: Values) -> Iterator[tuple[str, int]]:
        """Each variable that its own distribution cannot give, with the first such patient."""
        values, _, fit = next(replace(self, count=4096)._blocks(parameters))
        for name, value in self.x.items():
            equation = self.plan.graph.equations[name]
            if equation.distribution is not EXACTLY:
                with np.errstate(all="ignore"):
                    density = equation.distribution.log_density(equation.given(values), value)
                possible = np.ravel((np.broadcast_to(density, fit.shape) > -np.inf).any(axis=-1))
                if not possible.all():
                    yield name, int(possible.argmin())

    def tuned(self, pilot: Values) -> Self:
        """With the nodes that these typical parameters need, and the error that is left."""
        if not self._scored:
            return self
        alone = _set_count(pilot) * self._patients == 1
        pilot = _first(pilot, int(np.clip(_PILOT_CASES // self._patients, 4, _PILOT_CASES // 2)))
        tuned = self._placed(pilot)
        for count in (16, 64, 256, 1024, *((2**13, 2**16) if alone else ())):
            tuned = replace(tuned, count=count)
            rivals = [replace(tuned, variant=variant) for variant in range(3)]
            with np.errstate(invalid="ignore"):
                density = np.nan_to_num([rival.log_density(pilot) for rival in rivals], neginf=-1e3)
                density = density.sum(axis=-1)
                density -= density.mean(axis=-1, keepdims=True)
            cate = np.nan_to_num([r.cate(pilot) if self.outcome else [0.0] for r in rivals])
            errors = [float(np.sqrt(np.var(v, axis=0, ddof=1).mean())) for v in (cate, density)]
            enough = 1e-5 * abs(cate.mean()) + 0.004 * cate[0].std()
            is_fine = errors[0] <= enough and errors[1] <= 0.01
            if is_fine or (count > 16 and not alone and count * self._patients > _MOST_WORK):
                break
        return replace(tuned, cate_error=errors[0], density_error=errors[1])

    def _placed(self, pilot: Values) -> Self:
        dimension = len(self._scored)
        widening = 1 + 0.5 / np.sqrt(dimension)
        placement = np.zeros((1, dimension)), widening * np.eye(dimension)[None]
        placed = replace(self, count=1024 if self._patients == 1 else 256, placement=placement)
        informed = self.plan.graph.ancestry(self.x)
        informed_axes = np.array([name in informed for name in self._scored])
        for _ in range(3 * informed_axes.any()):
            blocks = (_weights(prior, fit) for _, prior, fit in placed._blocks(pilot))
            shares = np.concatenate([block.reshape(-1, *block.shape[-2:]) for block in blocks])
            weights = np.nan_to_num(shares / shares.sum(axis=-1, keepdims=True))
            weights, scores = weights.mean(axis=0)[:, None], placed._nodes[0]
            centre = weights @ scores * informed_axes
            assert placed.placement is not None
            # The old spread stands in for what a handful of heavy nodes cannot show.
            old, doubt = placed.placement[1], np.clip(2 * weights @ weights.mT, 1e-9, 0.25)
            spread = (scores - centre).mT * weights @ (scores - centre) + doubt * old @ old.mT
            spread = np.where(np.outer(informed_axes, informed_axes), spread, np.eye(dimension))
            placed = replace(
                placed, placement=(centre[:, 0], widening * np.linalg.cholesky(spread))
            )
        return placed

    @cached_property
    def _patients(self) -> int:
        return max((column.shape[-2] for column in self.x.values()), default=1)

    @cached_property
    def _needed(self) -> list[str]:
        """The unobserved variables to integrate over or compute."""
        graph, stop = self.plan.graph, [self.treatment]
        causes = graph.parents[self.outcome] if self.outcome else []
        needed = graph.ancestry([*self.x, *causes], stop)
        return [name for name in self.plan.order if name in needed and name != self.treatment]

    @cached_property
    def _summed(self) -> dict[str, int]:
        summed: dict[str, int] = {}
        for name in self._needed:
            equation = self.plan.graph.equations[name]
            levels = equation.distribution.levels(len(equation.arguments))
            if levels and levels * prod(summed.values()) <= _MOST_COMBINATIONS:
                summed[name] = levels
        return summed

    @cached_property
    def _scored(self) -> list[str]:
        equations, settled = self.plan.graph.equations, self._summed | self.plan.solved
        random = (name for name in self._needed if equations[name].distribution is not EXACTLY)
        return [name for name in random if name not in settled]

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Normal scores, levels, and the log weight of each node."""
        standard = even_normal_points(len(self._scored), self.count, self.variant)
        log_density: Tensor = -(standard**2).sum(axis=-1) / 2
        if self._patients > 1 and 0 < standard.shape[1] <= _MOST_GRID_AXES:
            standard, log_density = _grid(standard.shape[1], self.count, self.variant), 0.0
        scores = standard[None]
        if self.placement is not None:
            scores = self.placement[0][:, None] + standard @ self.placement[1].mT
        log_weight = -log_density - (scores**2).sum(axis=-1) / 2
        levels = np.array(list(product(*map(range, self._summed.values()))), dtype=float)
        return (
            np.tile(scores, (len(levels), 1)),
            np.repeat(levels, len(standard), axis=0),
            np.tile(log_weight, len(levels)),
        )

    def _blocks(self, parameters: Values) -> Iterator[tuple[dict[str, Tensor], Array, Array]]:
        """Each node's values, its log weight before x is seen, and the log density of x."""
        sets, shape = _set_count(parameters), (self._patients, len(self._nodes[1]))
        size = max(1, _BLOCK // prod(shape))
        for start in range(0, sets, size):
            values = {
                name: value[start : start + size, :, None] if _is_column(value) else value
                for name, value in parameters.items()
            }
            values |= self.x | {self.treatment: self.dose}
            with np.errstate(all="ignore"):
                logs = self._fill(values, (min(size, sets - start), *shape))
            prior, fit = (np.where(np.isnan(log), -np.inf, log) for log in logs)
            yield values, prior, fit

    def _fill(self, values: dict[str, Tensor], shape: tuple[int, ...]) -> tuple[Array, Array]:
        scores, levels, log_weight = self._nodes
        equations, fit = self.plan.graph.equations, np.zeros(shape)
        prior = np.broadcast_to(log_weight, shape)
        for name in self._needed:
            distribution, given = (
                equations[name].distribution,
                equations[name].given_in_range(values),
            )
            if name in self.plan.solved:
                values[name], slope = self.plan.solve(name, values)
                fit = fit + distribution.log_density(given, values[name]) - np.log(np.abs(slope))
            elif name in self._summed:
                values[name] = levels[:, list(self._summed).index(name)]
                prior = prior + distribution.log_density(given, values[name])
            else:
                score = scores[..., self._scored.index(name)] if name in self._scored else 0.0
                values[name] = distribution.quantile(given, score)
        for name in self.plan.informative:
            given = equations[name].given_in_range(values)
            fit = fit + equations[name].distribution.log_density(given, self.x[name])
        return prior, fit


def either(doses: Doses) -> Array:
    """Both doses, on an axis of their own."""
    return np.reshape(doses, (2, 1, 1, 1))


def columns_of(names: Iterable[str], x: Array) -> dict[str, Array]:
    """From one patient's values, or a row for each patient."""
    return dict(zip(names, np.atleast_2d(x).T[..., None], strict=True))


def _grid(axes: int, count: int, variant: int) -> Array:
    """For a smooth integrand it beats any scattered nodes, whose errors add up over patients."""
    side = round(count ** (1 / axes))
    line = _GRID_REACH * (2 * (np.arange(side) + (0.5 + variant / 3) % 1) / side - 1)
    return np.array(list(product(line, repeat=axes)))


def _is_column(value: Tensor) -> bool:
    return isinstance(value, np.ndarray)


def _set_count(parameters: Values) -> int:
    return max((len(value) for value in parameters.values() if _is_column(value)), default=1)


def _first(parameters: Values, count: int) -> Values:
    return {name: v[:count] if _is_column(v) else v for name, v in parameters.items()}


def _weights(prior: Array, fit: Array) -> Array:
    """Parameters under which x cannot occur learn nothing from it."""
    total = prior + fit
    total = np.where(np.isfinite(total).any(axis=-1, keepdims=True), total, prior)
    return np.asarray(np.exp(total - total.max(axis=-1, keepdims=True)))
