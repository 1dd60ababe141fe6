"""Small worlds given as equations."""

from twostep import Scenario

WARD = {
    "world": {
        "equations": {
            "age": "normal(mean_age, 10)",
            "frail": "bernoulli(0.3)",
            "A": "bernoulli(logistic(policy + 0.03*(age - 65) + 2*frail))",
            "Y": "bernoulli(logistic(base - 0.04*(age - 65) - 1.5*frail + effect*A))",
        },
        "hidden": ["frail"],
        "mean_age": 65,
        "policy": -0.5,
        "base": 0.3,
        "effect": 1.2,
    },
    "predictor.n": 200,
    "agent": {"policy": {"sd": 0.4}, "base": {"sd": 0.15}, "effect": {"sd": 0.8}},
    "decision.threshold": 0.1,
}


def ward(changes=None):
    return Scenario().with_values(WARD).with_values(changes or {})


def world(equations, truth, changes=None):
    """With a treatment by coin toss and 60 training rows, unless those are given."""
    equations = {"A": "bernoulli(0.5)"} | equations
    values = {"world": {"equations": equations, **truth}, "predictor.n": 60}
    return Scenario().with_values(values | (changes or {}))
