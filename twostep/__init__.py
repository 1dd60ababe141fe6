"""The science of the 2-Step Agent."""

from twostep.errors import InputError, ScenarioError
from twostep.result import Result
from twostep.scenario import Scenario
from twostep.version import __version__

__all__ = ["InputError", "Result", "Scenario", "ScenarioError", "__version__"]
