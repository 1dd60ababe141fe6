"""Spec keys and values in words, for axes and sentences."""

from collections.abc import Iterable, Mapping
from typing import Any

_PARAMETERS = {
    "mu_x": "covariate mean",
    "sigma_x": "covariate spread",
    "mu_a": "past dose offset",
    "sigma_a": "past dose spread",
    "mu_y": "outcome offset",
    "sigma_y": "outcome noise",
    "effect": "treatment effect",
    "baseline": "baseline outcome",
    "x_to_a": "dose per unit of covariate",
    "x_to_y": "direct effect of the covariate",
}
_WORDS = {
    **{f"world.{name}": f"true {words}" for name, words in _PARAMETERS.items()},
    **{f"agent.{name}.mean": f"believed {words}" for name, words in _PARAMETERS.items()},
    **{f"agent.{name}.sd": f"prior sd of the {words}" for name, words in _PARAMETERS.items()},
    "world.covariates": "number of covariates",
    "predictor.n": "training-set size",
    "predictor.intercept": "predictor's intercept",
    "predictor.training_set": "training set",
    "decision.doses": "pair of doses",
    "decision.threshold": "decision threshold",
    "inference.engine": "inference engine",
    "inference.chains": "number of chains",
    "inference.draws": "number of draws",
    "inference.tune": "number of tuning steps",
    "inference.target_accept": "target acceptance rate",
    "inference.prediction_noise": "assumed prediction noise",
}


def key_words(key: str) -> str:
    return _WORDS[key]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def value_words(value: Any, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return f"[{', '.join(value_words(item, digits) for item in value)}]"
    if isinstance(value, int):
        return f"{value:,}"
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def cell_words(values: Mapping[str, Any]) -> str:
    settings = (f"{key_words(key)} {value_words(value)}" for key, value in values.items())
    return ", ".join(settings) or "the base scenario"


def listing(items: Iterable[str], most: int = 6) -> str:
    """a, b and c."""
    words = list(items)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
