"""Fold the modes of the posterior onto one hill that a sampler can cover.

Component j maps the sampler's v to a point θ_j(v) near one mode, and claims the share
π_j q_j / Σ π_i q_i of the posterior there, where q_j is a Gaussian in the effect. The sampler's
target is the sum of these claims over j, and j is drawn afterwards. The shares add to 1
everywhere, so this is exact for any components; good ones only make it fast.
"""

from typing import NamedTuple

import numpy as np

from twostep.arrays import Array
from twostep.engines.linear.conditional_mode import find_conditionals
from twostep.engines.linear.effect_scan import Scan
from twostep.engines.linear.rounding import coarsened
from twostep.engines.linear.standard_space import StandardSpace

_NEGLIGIBLE = 1e-6  # a mode's share of the mass and of the variance
_HEAVY_TAILS = 1.5  # a mode's sd over the width of its top


class Folding(NamedTuple):
    log_weights: Array
    """Shape (2, components): log(π_j / width_j), then the log volume of each map."""
    maps: Array
    """Shape (components, 3, dimension): a centre, a scale, and a slope on the effect."""

    def points(self, v: Array) -> Array:
        """θ_j(v), with the components on the second last axis."""
        v = v[..., None, :]
        return self.maps[:, 0] + self.maps[:, 1] * v + self.maps[:, 2] * v[..., :1]

    def log_claims(self, scores: Array) -> Array:
        """The log of each component's share at its own score, times its map's volume."""
        distance = (scores[..., None] - self.maps[:, 0, 0]) / self.maps[:, 1, 0]
        terms = self.log_weights[0] - 0.5 * distance**2
        terms = terms - terms.max(axis=-1, keepdims=True)
        own = np.diagonal(terms, axis1=-2, axis2=-1)
        return np.asarray(self.log_weights[1] + own - np.log(np.exp(terms).sum(axis=-1)))


def fold(space: StandardSpace, scan: Scan, *, finely: bool) -> Folding:
    """One component for each mode; three where the tails are heavy, or `finely`."""
    mass, centre, width = np.array([(m.mass, m.mean, m.sd) for m in scan.modes]).T
    main = mass.argmax()
    matters = mass * (1 + ((centre - centre[main]) / width[main]) ** 2) > _NEGLIGIBLE
    mass, centre, width = mass[matters], centre[matters], width[matters]
    peak, top_width = np.array([(m.peak, m.width) for m in scan.modes])[matters].T
    if finely or scan.modes[main].sd > _HEAVY_TAILS * scan.modes[main].width:
        mass, centre, width = _fit_mixture(
            scan,
            np.concatenate([mass, mass, mass / 10]),
            np.concatenate([peak, centre, centre]),
            np.concatenate([top_width / 2, width, 3 * width]),
        )

    at = find_conditionals(space, centre, scan.conditionals.modes_at(centre))
    precision, directions = at.informed_directions()
    explained = (precision / (1 + precision))[..., None] * directions**2
    sd = np.sqrt(np.maximum(1 - explained.sum(axis=1), 1e-12))
    modes_at = scan.conditionals.modes_at
    middle, low, high, left, right = space.coordinates(
        np.stack(
            [
                at.mode,
                at.mode - sd,
                at.mode + sd,
                modes_at(centre - width),
                modes_at(centre + width),
            ]
        )
    )
    of_effect = np.stack([centre, width, 0 * centre], axis=1)[..., None]
    of_rest = np.stack([middle, np.maximum((high - low) / 2, 1e-12), (right - left) / 2], axis=1)
    maps = np.concatenate([of_effect, of_rest], axis=-1)
    maps = coarsened(maps, maps[:, 1:2], 8)
    log_volume = coarsened(np.log(maps[:, 1]).sum(axis=-1), 1, 24)
    return Folding(np.stack([coarsened(np.log(mass / width), 1, 8), log_volume]), maps)


def _fit_mixture(
    scan: Scan, mass: Array, centre: Array, width: Array
) -> tuple[Array, Array, Array]:
    """Expectation-maximisation on the scanned density."""
    score, narrowest = scan.score[:, None], width / 4
    for _ in range(30):
        terms = np.log(mass / width) - 0.5 * ((score - centre) / width) ** 2
        share = np.exp(terms - terms.max(axis=1, keepdims=True))
        share *= (scan.mass / share.sum(axis=1))[:, None]
        mass = share.sum(axis=0) + 1e-300
        centre = centre + (share * (score - centre)).sum(axis=0) / mass
        width = np.maximum(np.sqrt((share * (score - centre) ** 2).sum(axis=0) / mass), narrowest)
    return mass, centre, width
