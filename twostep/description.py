"""A scenario and its keys in plain words, for reports and figures."""

from collections.abc import Sequence

from twostep.scenario import Scenario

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
    "inference.engine": "inference engine",
    "inference.chains": "number of chains",
    "inference.draws": "number of draws",
    "inference.tune": "number of tuning steps",
    "inference.target_accept": "target acceptance rate",
    "inference.prediction_noise": "assumed prediction noise",
}


def key_words(scenario: Scenario, key: str) -> str:
    """What a dotted key means in this kind of world, such as "believed treatment effect"."""
    world = scenario.world_model()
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
            return f"true {world.parameter_words(name)}"
        case ["agent", name, "mean"]:
            return f"believed {world.parameter_words(name)}"
        case ["agent", name, "sd"]:
            words = world.parameter_words(name)
            return f"prior sd of {words}" if words == name else f"prior sd of the {words}"
    return key


def opening_lines(scenario: Scenario) -> dict[str, str]:
    """A few sentences each on the World, the Predictor, the Agent and the Decision."""
    world, rule = scenario.world_model(), scenario.decision
    features = _listing([feature.text for feature in world.features])
    settings = ", ".join(f"{name}={value}" for name, value in world.predictor.settings.items())
    predictor = (
        f"A {world.predictor.words} model{f' ({settings})' if settings else ''}, trained on "
        f"{scenario.predictor.n:,} past patients, predicts {world.outcome} from {features}. "
    )
    if world.treatment_aware:
        predictor += "It gives a prediction for each of the two treatment options."
    else:
        predictor += "It is not told how they were treated."
    unsure = _listing([world.parameter_words(belief.name) for belief in world.beliefs()])
    agent = "A Bayesian decision maker, who knows how the model was trained and is "
    agent += f"unsure of: {unsure}." if unsure else "sure of every parameter."
    if changed := list(world.group("agent.equations")):
        agent += f" Its account of {_listing(changed)} differs from the true one."
    first, second = (f"{world.treatment} = {dose:g}" for dose in rule.doses)
    decision = (
        f"For {world.outcome}, {scenario.world.better} is better. The agent chooses {second} over "
        f"{first} when it expects that to {'raise' if scenario.benefit_sign > 0 else 'lower'} "
        f"the patient's {world.outcome} by at least {rule.threshold:g}."
    )
    return {"World": world.summary(), "Predictor": predictor, "Agent": agent, "Decision": decision}


def _listing(words: Sequence[str], most: int = 10) -> str:
    shown = [*words[:most], f"{len(words) - most} more"] if len(words) > most else list(words)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
