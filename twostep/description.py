"""A scenario and its keys in plain words, for reports and figures."""

import re
from collections.abc import Iterable

from twostep.labels import Labels
from twostep.resolved import Resolved
from twostep.scenario import Scenario

TWIN_WORDS = "Without support is its twin, who met the same patients and never saw a prediction."
_MOST_NAMES = 10
_WORDS = {
    "world.covariates": "number of covariates",
    "world.treatment": "treatment",
    "world.outcome": "outcome",
    "world.better": "better outcome",
    "world.hidden": "hidden variables",
    "predictor.n": "training-set size",
    "predictor.intercept": "predictor's intercept",
    "predictor.training_set": "training set",
    "predictor.model": "prediction model",
    "predictor.features": "predictor's features",
    "decision.doses": "pair of doses",
    "decision.threshold": "decision threshold",
    "history.patients": "number of earlier patients",
    "history.outcomes": "sight of earlier outcomes",
    "inference.engine": "inference engine",
    "inference.chains": "number of chains",
    "inference.draws": "number of draws",
    "inference.tune": "number of tuning steps",
    "inference.target_accept": "target acceptance rate",
    "inference.prediction_noise": "assumed prediction noise",
}


def key_words(scenario: Scenario, key: str) -> str:
    """What a dotted key means in this kind of world, such as "believed treatment effect"."""
    account = scenario.resolved.account
    match key.split("."):
        case _ if key in _WORDS and key in scenario.valid_keys.defaults:
            return _WORDS[key]
        case ["world", "equations", name]:
            return f"true equation of {name}"
        case ["agent", "equations", name]:
            return f"believed equation of {name}"
        case ["predictor", "settings", name]:
            return f"predictor's {name}"
        case ["world", name]:
            return f"true {account.parameter_words(name)}"
        case ["agent", name, "mean"]:
            return f"believed {account.parameter_words(name)}"
        case ["agent", name, "sd"]:
            words = account.parameter_words(name)
            return f"prior sd of {words}" if words == name else f"prior sd of the {words}"
    return key


def opening_lines(scenario: Resolved, labels: Labels | None = None) -> dict[str, str]:
    """A few sentences each on the World, the Predictor, the Agent and the Decision."""
    world, model, rule, account = (
        scenario.world,
        scenario.predictor,
        scenario.rule,
        scenario.account,
    )
    labels = labels or Labels()
    outcome = labels.title(world.outcome)
    if labels[world.outcome].levels.keys() == {0, 1}:
        outcome = f"chance of {labels.setting(world.outcome, 1)}"
    features = listing((_feature_words(f.text, labels) for f in model.features), _MOST_NAMES)
    settings = ", ".join(f"{name}={value}" for name, value in model.estimator.settings.items())
    predictor = (
        f"A {model.estimator.words} model{f' ({settings})' if settings else ''}, trained on "
        f"{model.n:,} past patients, predicts {outcome} from {features}. "
    )
    if model.treatment_aware:
        predictor += "It gives a prediction for each of the two treatment options."
    else:
        predictor += "It is not told how they were treated."
    unsure = listing((account.parameter_words(b.name) for b in account.beliefs()), _MOST_NAMES)
    agent = "A Bayesian decision maker, who knows how the model was trained and is "
    agent += f"unsure of: {unsure}." if unsure else "sure of every parameter."
    if changed := listing(scenario.agent.changes, _MOST_NAMES):
        agent += f" Its account of {changed} differs from the true one."
    if scenario.history.patients:
        agent += (
            f" It has already treated {scenario.history.patients:,} patient(s) with this model's "
            f"predictions, and saw {'' if scenario.history.outcomes else 'none of '}their outcomes."
            f" {TWIN_WORDS}"
        )
    first, second = (labels.setting(world.treatment, dose) for dose in rule.doses)
    decision = (
        f"For {outcome}, {rule.better} is better. The agent chooses {second} over "
        f"{first} when it expects that to {'raise' if rule.sign > 0 else 'lower'} "
        f"the patient's {outcome} by at least {rule.threshold:g}."
    )
    meanings = [
        _meaning(name, labels)
        for name, own in labels.items()
        if own.name or own.column or own.levels
    ]
    return {
        "World": " ".join([account.summary(), *meanings]),
        "Predictor": predictor,
        "Agent": agent,
        "Decision": decision,
    }


def _feature_words(text: str, labels: Labels) -> str:
    level = re.fullmatch(r"(\w+) ?== ?(\d+)", text)
    if level and labels[level[1]].levels:
        return labels.setting(level[1], float(level[2]))
    return labels.name(text)


def _meaning(variable: str, labels: Labels) -> str:
    """What its name and its codes stand for."""
    label = labels[variable]
    codes = listing((f"{code:g} is {word}" for code, word in label.levels.items()), _MOST_NAMES)
    if labels.name(variable) == variable:
        return f"In {variable}, {codes}."
    return f"{variable} is {labels.title(variable)}{f', where {codes}' if codes else ''}."


def listing(items: Iterable[str], most: int = 6) -> str:
    """a, b and c."""
    words = list(items)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
