"""The belief update: the agent's joint posterior after seeing patients and their predictions."""

import warnings
from typing import Any

import xarray
from numpy.typing import ArrayLike

from twostep.engines import engine_for
from twostep.engines.linear.libraries import arviz
from twostep.inference_model import as_dataset, predictive
from twostep.observations import engine_stream, observe
from twostep.scenario import Scenario
from twostep.worlds.linear.beliefs import draw_parameters, prior_beliefs


def posterior(
    scenario: Scenario | None = None,
    x: ArrayLike | None = None,
    prediction: ArrayLike | None = None,
    seed: int = 0,
    *,
    patient: int = 0,
    effort: int = 0,
) -> Any:
    """The joint posterior over every population parameter, ready for ArviZ.

    For several patients, give a row of `x` and a prediction for each; the predictions must come
    from one fitted model. The other arguments are those of `simulate`.

    The groups are posterior, prior, posterior_predictive, prior_predictive and constant_data.
    `.posterior.attrs` holds `converged` and the diagnostics; an unconverged result also warns.
    """
    scenario = scenario or Scenario()
    engine = engine_for(scenario)
    seen = observe(scenario, x, prediction, seed, patient)
    rng = engine_stream(scenario, seed, patient)
    update = engine.update(scenario, seen, rng, effort)
    if not update.converged:
        warnings.warn(
            "This posterior did not converge. Try effort=1.", RuntimeWarning, stacklevel=2
        )

    after = update.draw()
    before = draw_parameters(prior_beliefs(scenario), after.effect.shape, rng)
    groups = {
        "posterior": as_dataset(after._asdict()).assign_attrs(
            engine=scenario.inference.engine,
            converged=int(update.converged),  # netCDF has no booleans
            **(update.diagnostics._asdict() if update.diagnostics else {}),
        ),
        "prior": as_dataset(before._asdict()),
        "posterior_predictive": predictive(after, rng),
        "prior_predictive": predictive(before, rng),
        "constant_data": xarray.Dataset(
            {"x": (("patient", "covariate"), seen.x), "prediction": ("patient", seen.prediction)}
        ),
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)
