"""Compile and sample a PyMC model with nutpie, and diagnose the draws with ArviZ."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow
from filelock import FileLock

from twostep.arrays import Array
from twostep.engines.interface import Diagnostics, EffectSummary, Update
from twostep.engines.limits import THREADS_VARIABLE
from twostep.engines.linear.libraries import arviz, nutpie, pytensor
from twostep.engines.linear.quick_compile import plain_shape_errors
from twostep.settings import Inference

_compiling = threading.Lock()
_compiled: dict[object, Any] = {}


def compile_once(key: object, build: Callable[[], Any], *, cached: bool) -> Any:
    """The model that `build` makes, compiled on the first call with this key.

    Chains start within 1 of 0 in every unbounded coordinate, whatever data the model was
    compiled with, so a result does not depend on which task a worker met first. `cached`
    keeps a large graph's parts on disk, at the price of processes taking turns to compile.
    """
    with _compiling:
        if key not in _compiled:
            config = pytensor.config
            turn = FileLock(config.base_compiledir / "twostep.lock") if cached else nullcontext()
            flags = config.change_flags(cxx="", mode="FAST_COMPILE", numba__cache=cached)
            with turn, flags, plain_shape_errors():
                model = nutpie.compile_pymc_model(build())
            start = partial(_starting_point, model.n_dim)
            _compiled[key] = replace(model, initial_point_func=start)
        return _compiled[key]


def sample(
    model: Any, settings: Inference, rng: np.random.Generator, names: Iterable[str]
) -> tuple[dict[str, Array], int]:
    """The named variables, shaped (chain, draw, values), and the number of divergences."""
    threads = int(os.environ.get(THREADS_VARIABLE) or os.cpu_count() or 1)
    running = nutpie.sample(
        model,
        chains=settings.chains,
        draws=settings.draws,
        tune=settings.tune,
        target_accept=settings.target_accept,
        cores=min(threads, settings.chains),
        seed=int(rng.integers(2**63)),
        progress_bar=False,
        return_raw_trace=True,  # converting to xarray would double the cost
        blocking=False,  # the blocking form swallows Ctrl-C and returns a short trace
    )
    try:
        chains, statistics = running.wait().get_arrow_trace()
    except BaseException:
        running.cancel()
        raise
    if [chain.num_rows for chain in chains] != [settings.tune + settings.draws] * settings.chains:
        raise RuntimeError("The sampler stopped before it had made all of its draws.")
    draws = {
        name: np.stack([_values(chain, name, settings.draws) for chain in chains]) for name in names
    }
    return draws, sum(
        int(_values(chain, "diverging", settings.draws).sum()) for chain in statistics
    )


def diagnose(variables: Array, divergences: int) -> Diagnostics:
    """`variables` is shaped (chain, draw, variable)."""
    r_hats, sizes = [], []
    for series in np.ascontiguousarray(np.moveaxis(variables, -1, 0)):
        with np.errstate(all="ignore"):
            r_hats.append(arviz.rhat(_at_least_two_chains(series)))
            sizes.append(arviz.ess(series, method="bulk") if np.ptp(series) else 0.0)
    # A chain that never moved has no R-hat, and must not pass for a healthy one.
    r_hat = np.nan_to_num(r_hats, nan=1e6, posinf=1e6).max()
    return Diagnostics(float(r_hat), float(np.nan_to_num(sizes).min()), divergences)


def summarise(effects: Array, shares: Array | float = 1.0) -> EffectSummary:
    """From draws (chain, draw, component), where each draw is split between components."""
    means = (shares * effects).sum(axis=-1)
    p_negative = min(1.0, float((shares * (effects < 0)).sum(axis=-1).mean()))
    if not np.ptp(effects):
        return EffectSummary(float(effects.flat[0]), 0.0, 0.0, float(effects.flat[0] < 0))
    mean = means.mean()
    variance = (shares * (effects - mean) ** 2).sum(axis=-1).mean()
    spread = means.std()  # ArviZ takes values of a tiny scale for constant
    error = spread * np.asarray(arviz.mcse((means - mean) / spread, method="mean")).item()
    return EffectSummary(float(mean), float(np.sqrt(variance)), float(error), p_negative)


def until_healthy(
    attempt: Callable[[Inference, bool], Update], settings: Inference, effort: int
) -> Update:
    """Run `attempt(settings, stronger)`, and once more with stronger settings if it is poor."""
    for count, (tried, stronger) in enumerate(_escalation(settings, effort), start=1):
        update = replace(attempt(tried, stronger), attempts=count)
        if update.converged:
            break
    return update


def _escalation(settings: Inference, effort: int) -> Iterator[tuple[Inference, bool]]:
    for factor, rejection in ((1, 1.0), (2, 0.05)):
        scale = factor * 4**effort
        accept = 1 - (1 - settings.target_accept) * rejection / 3**effort
        changes = {"tune": scale * settings.tune, "draws": scale * settings.draws}
        if scale > 1:
            changes["target_accept"] = max(settings.target_accept, min(accept, 0.999))
        yield settings.model_copy(update=changes), scale > 1


def _starting_point(dimension: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-1, 1, dimension)


def _values(batch: Any, name: str, draws: int) -> Array:
    column = pyarrow.array(batch.column(name))[-draws:]
    column = column.flatten() if hasattr(column, "flatten") else column
    return np.asarray(column.to_numpy(zero_copy_only=False), dtype=float).reshape(draws, -1)


def _at_least_two_chains(series: Array) -> Array:
    return series if len(series) > 1 else series[0, : series.size // 2 * 2].reshape(2, -1)
