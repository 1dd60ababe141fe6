"""The science of the 2-Step Agent: world, predictor, agent, engines and decision."""

from typing import TYPE_CHECKING

from twostep.errors import InputError, ScenarioError
from twostep.lazy_exports import lazy_exports
from twostep.result import Result
from twostep.version import __version__

if TYPE_CHECKING:
    from twostep.belief_update import posterior
    from twostep.engines.linear.reduced_plate import sample_fitted_models, sample_plate
    from twostep.inference_model import posterior_predictive, prior_predictive
    from twostep.scenario import Scenario
    from twostep.support_effect import simulate

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "ScenarioError",
    "__version__",
    "posterior",
    "posterior_predictive",
    "prior_predictive",
    "sample_fitted_models",
    "sample_plate",
    "simulate",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Scenario": "scenario",
        "posterior": "belief_update",
        "posterior_predictive": "inference_model",
        "prior_predictive": "inference_model",
        "sample_fitted_models": "engines.linear.reduced_plate",
        "sample_plate": "engines.linear.reduced_plate",
        "simulate": "support_effect",
    },
)
