"""Random worlds of equations, in about the proportions in which users meet them.

Coefficients multiply standardised terms, so one scale serves for all of their priors. Only
parameters that must be positive are cut, so the agent's prior can be drawn without twostep.
"""

from dataclasses import dataclass, field

import numpy as np

# A share of the worlds, the equation around a linear predictor {0}, and that one's usual level.
OUTCOMES = {
    "normal": (0.34, "normal({0}, {sd})", 5),
    "logistic": (0.20, "bernoulli(logistic({0}))", -0.3),
    "rare": (0.12, "bernoulli(logistic({0}))", -4),
    "poisson": (0.12, "poisson(exp({0}))", 0.5),
    "lognormal": (0.08, "lognormal({0}, {sd})", 1),
    "log link": (0.04, "normal(exp({0}), {sd})", 1),
    "cloglog": (0.04, "bernoulli(1 - exp(-exp({0})))", -1.5),
    "uniform": (0.03, "uniform({0} - {sd}, {0} + {sd})", 2),
    "grades": (0.03, "categorical(1, exp({0}), exp({0} - 1))", 0),
}
# The same for the treatment, with its two doses and its standardised term.
TREATMENTS = {
    "yes or no": (0.76, "bernoulli(logistic({0}))", [0, 1], "A"),
    "continuous dose": (0.14, "normal(15 + 4*({0}), 4)", [10, 20], "(A - 10)/10"),
    "counted dose": (0.05, "poisson(3*logistic({0}))", [0, 2], "min(A, 4)/2"),
    "three arms": (0.05, "categorical(1, exp({0}), 0.7)", [0, 1], "(A == 1)"),
}
# A covariate's share, its equation around a standardised level {0}, and its standardised term.
COVARIATES = {
    "normal": (0.34, "normal(60 + 10*({0}), 10*{sd})", "({x} - 60)/10"),
    "bernoulli": (0.22, "bernoulli(logistic({0}))", "{x}"),
    "lognormal": (0.12, "lognormal(3 + 0.4*({0}), 0.4*{sd})", "(log({x}) - 3)/0.4"),
    "categorical": (0.10, "categorical(1, exp({0}), 0.6)", "({x} == 1)"),
    "poisson": (0.09, "poisson(exp(1 + 0.4*({0})))", "(sqrt({x}) - 1.6)"),
    "uniform": (0.07, "uniform(-2, 2)", "{x}"),
    "quantiles": (0.06, "quantiles({0}, {sd}, [0.1, 0.5, 0.9], [1, 3, 9], 0)", "({x} - 4)/3"),
}
BENDS = ("({0} > 0.5)", "max({0}, 0)", "abs({0})", "min(({0})**2, 4)/2")
REGRESSORS = (
    ("DecisionTreeRegressor", {"max_depth": 2, "min_samples_leaf": 5}),
    ("Ridge", {"alpha": 10}),
    ("KNeighborsRegressor", {"n_neighbors": 8}),
)
CLASSIFIERS = (
    ("DecisionTreeClassifier", {"max_depth": 2, "min_samples_leaf": 5}),
    ("LinearDiscriminantAnalysis", {}),
)
_WIDE_SD = 2.0


@dataclass
class RandomWorld:
    equations: dict = field(default_factory=dict)
    priors: dict = field(default_factory=dict)
    """Each parameter's mean and sd."""
    positive: set = field(default_factory=set)
    covariates: list = field(default_factory=list)
    settings: dict = field(default_factory=dict)
    traits: set = field(default_factory=set)

    @property
    def uncertain(self):
        return [name for name, (_, sd) in self.priors.items() if sd]

    def draw_truth(self, rng):
        """From the agent's prior, as it is cut."""
        while True:
            truth = {name: float(rng.normal(*prior)) for name, prior in self.priors.items()}
            if all(truth[name] > 0 for name in self.positive):
                return truth

    def spec(self, truth, *, sure=False):
        """For `Scenario.with_values`. A `sure` agent knows the truth."""
        priors = {name: {"mean": mean, "sd": sd} for name, (mean, sd) in self.priors.items()}
        world = {"world": {"equations": self.equations} | truth}
        return world | self.settings | ({} if sure else {"agent": priors})


def random_world(seed, *, built_in_only=False):
    """`built_in_only` keeps to least squares and logistic regression."""
    return _Builder(np.random.default_rng([seed, 0])).build(built_in_only)


class _Builder:
    def __init__(self, rng):
        self.rng, self.world = rng, RandomWorld()
        self.doubt = rng.choice([0.2, 0.5, 1], p=[0.35, 0.35, 0.3])
        """The chance that the agent is unsure of any one coefficient."""
        self.width = rng.choice([0.1, 0.25, 0.5], p=[0.3, 0.45, 0.25])

    def build(self, built_in_only):
        world, equations = self.world, self.world.equations
        hidden = ["u"] if self.has("hidden", 0.3) else []
        if hidden:
            equations["u"] = str(self.rng.choice(["bernoulli(0.3)", "normal(0, 1)"]))
            world.settings["world.hidden"] = hidden
        terms = self.covariates(hidden)
        wide = _WIDE_SD * self.has("wide priors", 0.15)

        _, equation, doses, dose = self.pick(TREATMENTS)
        causes = [term for term in terms if self.rng.random() < 0.6] + hidden
        equations["A"] = equation.format(self.linear("policy", -0.3, causes, wide / 2))
        causes = terms + hidden
        if self.has("mediator", 0.2):
            form = self.rng.choice(["normal({0}, 1)", "bernoulli(logistic({0}))"])
            equations["m"] = form.format(self.linear("path", 0, [dose, terms[0]]))
            causes.append("m")
        if self.has("interaction", 0.25):
            causes.append(f"{dose}*{terms[0]}")
        if self.has("bend", 0.2):
            causes.append(self.rng.choice(BENDS).format(terms[-1]))

        _, equation, level = self.pick(OUTCOMES)
        effect = self.parameter("effect", self.rng.normal(0, 0.5), wide or 2 * self.width)
        mean = f"{self.linear('base', level, causes, wide)} + {effect}*{dose}"
        equations["Y"] = self.filled(equation, mean, "noise", self.rng.choice([0.3, 0.6, 1]))
        world.settings |= {"decision.doses": doses, "predictor": self.predictor(built_in_only)}
        return world

    def covariates(self, hidden):
        count = self.rng.choice([1, 2, 3, 4, 8], p=[0.25, 0.3, 0.25, 0.15, 0.05])
        terms, is_unsure = [], self.has("uncertain covariates", 0.3)
        for name in (f"x{number}" for number in range(1, count + 1)):
            _, equation, term = self.pick(COVARIATES, "{} covariate")
            level = "0"
            if "{0}" in equation:
                level = self.parameter(f"{name}_level", 0, self.width * is_unsure)
                level += "".join(
                    f" + 0.5*{t}" for t in hidden + terms[-1:] if self.rng.random() < 0.3
                )
            self.world.equations[name] = self.filled(
                equation, level, f"{name}_sd", 1, 0.5 * is_unsure
            )
            self.world.covariates.append(name)
            terms.append(term.format(x=name))
        return terms

    def predictor(self, built_in_only):
        world, rng = self.world, self.rng
        is_small, is_binary = self.has("small n", 0.15), world.equations["Y"].startswith("bern")
        low, high = (12, 50) if is_small else (80, 4000)
        predictor = {"n": round(np.exp(rng.uniform(np.log(low), np.log(high))))}
        features = [
            feature
            for x in world.covariates
            for feature in (
                [f"{x} == 1", f"{x} == 2"] if world.equations[x].startswith("categ") else [x]
            )
        ]
        if self.has("treatment-aware", 0.2):
            features += ["A", "A*x1"][: rng.integers(1, 3)]
        if self.has("scikit-learn", 0 if built_in_only else 0.07):
            models = CLASSIFIERS if is_binary else REGRESSORS
            model, settings = models[rng.integers(len(models))]
            predictor = {"model": model, "settings": settings, "n": min(predictor["n"], 300)}
        elif is_binary and self.has("linear probability", 0.12):
            predictor["model"] = "least_squares"
        elif self.has("no intercept", 0.05):
            predictor["intercept"] = False
        return predictor | {"features": features}

    def linear(self, name, level, terms, wide=0):
        sd = wide or self.width * (self.rng.random() < max(self.doubt, 0.7))
        parts = [self.parameter(name, self.rng.normal(level, 0.3), sd)]
        for number, term in enumerate(terms, 1):
            sd = 0.6 * self.width * (self.rng.random() < self.doubt)
            mean = self.rng.normal(0, 0.8 / np.sqrt(1 + len(terms)))
            parts.append(f"{self.parameter(f'{name}_{number}', mean, sd)}*{term}")
        return " + ".join(parts)

    def filled(self, equation, level, sd_name, sd, chance_of_doubt=0.35):
        if "{sd}" in equation:
            doubt = self.has("uncertain sd", chance_of_doubt) * self.rng.choice([0.1, 0.3, 0.5])
            self.world.positive.add(self.parameter(sd_name, sd, doubt * sd))
        return equation.format(level, sd=sd_name)

    def parameter(self, name, mean, sd):
        self.world.priors[name] = (round(float(mean), 2), round(float(sd), 3))
        return name

    def has(self, trait, chance):
        if found := bool(self.rng.random() < chance):
            self.world.traits.add(trait)
        return found

    def pick(self, kinds, trait="{}"):
        kind = str(self.rng.choice(list(kinds), p=[share for share, *_ in kinds.values()]))
        self.world.traits.add(trait.format(kind))
        return kinds[kind]
