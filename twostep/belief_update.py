"""The belief update: the agent's joint posterior after seeing patients and their predictions."""

import json
import warnings
from typing import Any

import xarray
from numpy.typing import ArrayLike

from twostep.caches import redirect_if_home_is_read_only
from twostep.engines import engine_for
from twostep.given_history import with_history
from twostep.inference_model import as_dataset, predictive
from twostep.observations import Observations, engine_stream, observe
from twostep.resolved import Resolved
from twostep.scenario import Scenario

redirect_if_home_is_read_only()
with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz  # 0.23 announces its successor


def posterior(
    scenario: Scenario | None = None,
    x: ArrayLike | None = None,
    prediction: ArrayLike | None = None,
    seed: int = 0,
    *,
    patient: int = 0,
    effort: int = 0,
    history: Any = None,
) -> Any:
    """The joint posterior over every population parameter, ready for ArviZ.

    Parameters
    ----------
    scenario, seed, patient, effort, history
        As for `simulate`.
    x, prediction : array_like, optional
        As for `simulate`. For several patients, give a row of `x` and a prediction for each;
        the predictions must come from one fitted model.

    Returns
    -------
    arviz.InferenceData, or xarray.DataTree from ArviZ 1
        With the groups posterior, prior, posterior_predictive, prior_predictive and
        constant_data. `.posterior.attrs` holds `converged` and the diagnostics; an unconverged
        result also warns. With equations, the first two also hold the first patient's `cate`,
        unless a parameter has that name. The `simulation` engine's draws are resampled, so
        trust its `effective_draws` and not ArviZ's effective sample size.

    Examples
    --------
    >>> belief = posterior(Scenario().with_values({"inference.engine": "exact"}), 80, 15.78)
    >>> round(float(belief.posterior["effect"].mean()), 1)
    1.0
    """
    scenario, earlier = with_history(scenario or Scenario(), history)
    resolved = scenario.resolved
    engine, agent = engine_for(resolved), resolved.agent
    seen = observe(resolved, x, prediction, seed, patient, earlier)
    rng = engine_stream(resolved, seed, patient)
    update = engine.update(resolved, seen, rng, effort)
    if not update.converged:
        warnings.warn("This posterior is unconverged. Try effort=1.", RuntimeWarning, stacklevel=2)

    after = update.draw()
    before = agent.draw_prior(next(iter(after.values())).shape[:2], rng)
    counts = {"fits": update.fits, "effective_draws": update.effective_draws}
    groups = {}
    for name, draws in (("posterior", after), ("prior", before)):
        if resolved.world.is_named:
            draws = {"cate": agent.believed_cate(draws, seen.x[0], resolved.rule.doses)} | draws
        groups[name] = as_dataset(draws)
    groups["posterior"].attrs.update(
        engine=scenario.inference.engine,
        converged=int(update.converged),  # netCDF has no booleans
        scenario=json.dumps(scenario.values()),
        **(update.diagnostics._asdict() if update.diagnostics else {}),
        **{name: count for name, count in counts.items() if count is not None},
    )
    groups["posterior_predictive"] = predictive(agent, after, rng)
    groups["prior_predictive"] = predictive(agent, before, rng)
    groups["constant_data"] = _constant_data(resolved, seen)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def _constant_data(scenario: Resolved, seen: Observations) -> Any:
    data = xarray.Dataset({"x": (("patient", "covariate"), seen.x)})
    if scenario.world.is_named:
        data = data.assign_coords(covariate=list(scenario.world.covariates))
    if not scenario.predictor.treatment_aware:
        return data.assign(prediction=("patient", seen.prediction))
    pairs = (("patient", "dose"), seen.prediction.reshape(-1, 2))
    return data.assign(prediction=pairs).assign_coords(dose=list(scenario.rule.doses))
