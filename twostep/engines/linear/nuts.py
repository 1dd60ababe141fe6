"""The `nuts` engine: the reduced plate, sampled by nutpie with its modes folded together."""

from functools import cache, partial

import numpy as np
from scipy.special import softmax

from twostep.arrays import Array
from twostep.engines.interface import Update
from twostep.engines.linear import exact
from twostep.engines.linear.cross_check import checked_against, differs
from twostep.engines.linear.effect_scan import Scan, scan_effect
from twostep.engines.linear.evidence import condense
from twostep.engines.linear.folding import Folding, fold
from twostep.engines.linear.fused_density import pack
from twostep.engines.linear.likelihood import log_posterior, nuisance_at
from twostep.engines.linear.nuisance_first import is_curved
from twostep.engines.linear.reduced_model import build_model
from twostep.engines.linear.restoration import restore
from twostep.engines.linear.sampling import compile_once, diagnose, sample, summarise, until_healthy
from twostep.engines.linear.standard_space import StandardSpace
from twostep.observations import Observations
from twostep.resolved import Resolved
from twostep.settings import Inference
from twostep.worlds.linear.beliefs import Beliefs, prior_beliefs

_QUICK_BUDGET = 4e6  # keeps the usual cross-check cheaper than the sampling that it checks
_HOPELESS_ESS = 50  # twice the draws will not make that 400


def update(
    scenario: Resolved, seen: Observations, rng: np.random.Generator, effort: int = 0
) -> Update:
    beliefs = prior_beliefs(scenario.agent)
    space = StandardSpace(*condense(scenario, beliefs, seen))
    scan = scan_effect(space)
    solve = cache(partial(exact.solve, space, scan, beliefs, scenario.inference, rng))

    def attempt(settings: Inference, stronger: bool) -> Update:
        sampled = _attempt(space, scan, beliefs, rng, settings, stronger)
        reference = solve(_QUICK_BUDGET)
        if not reference.converged and not _confirms(reference, sampled):
            reference = solve(exact.BUDGET)
        checked = checked_against(reference, sampled)
        if not checked.converged and (stronger or _crawls(sampled)) and is_curved(space):
            integrated = solve(exact.BUDGET * 4**effort)  # no chain gets around that posterior
            return integrated if integrated.converged else checked
        return checked

    return until_healthy(attempt, scenario.inference, effort)


def _crawls(sampled: Update) -> bool:
    """A second attempt cures divergences, but its smaller steps would only crawl for longer."""
    health = sampled.diagnostics
    return health is not None and health.ess_bulk_min < _HOPELESS_ESS and not health.divergences


def _confirms(rough: Update, sampled: Update) -> bool:
    """Two independent methods agree, and the rough one's own error gives them no extra room."""
    return not differs(rough.effect._replace(error=0.0), sampled.effect)


def _attempt(
    space: StandardSpace,
    scan: Scan,
    beliefs: Beliefs,
    rng: np.random.Generator,
    settings: Inference,
    stronger: bool,
) -> Update:
    layout, evidence = space.layout, space.evidence
    folding = fold(space, scan, finely=stronger)
    dimension, several = 1 + space.dimension, layout.rank is not None
    build = partial(build_model, dimension, several=several)
    model = compile_once((__name__, dimension, several), build, cached=False)
    model = model.with_data(packed=pack(layout, evidence, folding))
    draws, divergences = sample(model, settings, rng, ["v"])

    candidates = folding.points(draws["v"])
    shares = _shares(space, folding, candidates)
    drawn = (shares.cumsum(axis=-1)[..., :-1] < rng.uniform(size=shares[..., :1].shape)).sum(
        axis=-1
    )
    points = np.take_along_axis(candidates, drawn[..., None, None], axis=2)[:, :, 0]
    # Drawing the component at random would hide a stuck chain, so v is diagnosed as well.
    watched = points if len(folding.maps) == 1 else np.concatenate([points, draws["v"]], axis=-1)
    diagnostics = diagnose(watched, divergences)
    return Update(
        effect=summarise(space.effect(candidates[..., 0]), shares),
        converged=diagnostics.healthy and space.proper,
        attempts=1,
        draw=lambda: restore(
            layout,
            evidence,
            beliefs,
            space.effect(points[..., 0]),
            nuisance_at(layout, evidence, points[..., 1:]),
            rng,
        )._asdict(),
        diagnostics=diagnostics,
    )


def _shares(space: StandardSpace, folding: Folding, candidates: Array) -> Array:
    """The probability that each draw belongs to each component."""
    if len(folding.maps) == 1:
        return np.ones(candidates.shape[:-1])
    with np.errstate(all="ignore"):
        terms = np.stack([log_posterior(space.layout, space.evidence, c) for c in candidates])
    terms += folding.log_claims(candidates[..., 0])
    return np.asarray(softmax(np.where(np.isnan(terms), -np.inf, terms), axis=-1))
