"""The sections of a scenario: each key with its default, its limits and its meaning.

The defaults are the paper's.
"""

from numbers import Integral, Real
from typing import Annotated, Any, Literal, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    field_validator,
    model_validator,
)

from twostep.errors import closest
from twostep.predictors import PREDICTORS
from twostep.worlds.equations.distributions import DISTRIBUTIONS, EXACTLY
from twostep.worlds.equations.expressions import names_in, terms
from twostep.worlds.equations.parser import MAX_NAME_LENGTH, NAME, parse

MAX_FEATURES = 200
MAX_COVARIATES = 256
MAX_HISTORY = 1000
MAX_MAGNITUDE = 1e12  # keeps products of squares far from overflow

EngineName = Literal["nuts", "exact", "paper", "full-plate", "simulation"]


def finite_number(value: object) -> float:
    """`value` as a float, or a ValueError that says what to write instead."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{value!r:.60} is not a number. Write a plain one, such as 2 or 0.5.")
    if not abs(cast(float, value)) <= MAX_MAGNITUDE:
        raise ValueError(
            f"{value!s:.60} is not usable. Write a finite number within ±{MAX_MAGNITUDE:g}."
        )
    return float(value) + 0.0  # −0.0 and 0.0 must give one task key


def _spread(value: object) -> float:
    number = finite_number(value)
    if number < 0:
        raise ValueError(f"a standard deviation cannot be negative ({number:g}). Use 0 or more.")
    return number


def _whole(value: object) -> int:
    number = finite_number(value)
    if not number.is_integer():
        raise ValueError(f"{number:.12g} is not a whole number. Round it.")
    return int(number)


def _numbers(value: Any) -> float | tuple[float, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return tuple(map(finite_number, value))
    return finite_number(value)


def _spreads(value: object) -> float | tuple[float, ...]:
    numbers = _numbers(value)
    return tuple(map(_spread, numbers)) if isinstance(numbers, tuple) else _spread(numbers)


def _two_doses(value: object) -> tuple[float, ...]:
    doses = _numbers(value)
    if not isinstance(doses, tuple) or len(doses) != 2 or doses[0] == doses[1]:
        raise ValueError("the agent chooses between two different doses. Write, say, [10, 20].")
    return doses


def _name(value: object) -> str:
    if not isinstance(value, str) or not NAME.fullmatch(value) or len(value) > MAX_NAME_LENGTH:
        raise ValueError(
            f"{value!r:.80} is not a name. Use up to {MAX_NAME_LENGTH} letters, digits and _, "
            "starting with a letter."
        )
    if value in ("chain", "draw"):
        raise ValueError(f"ArviZ keeps the name {value} for an axis of the draws. Use another.")
    return value


def _equation(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        value = repr(finite_number(value))
    if not isinstance(value, str):
        raise ValueError(f"{value!r:.60} is not an equation. Write, say, normal(mean_age, 10).")
    return parse(" ".join(value.split())).text


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _features(value: object) -> tuple[str, ...]:
    features = tuple(map(_equation, _listed(value)))
    if not 0 < len(features) <= MAX_FEATURES:
        raise ValueError(f"give 1 to {MAX_FEATURES} features, such as [age, A, age*A].")
    for text in features:
        if parse(text).distribution is not EXACTLY:
            raise ValueError(f"{text} is a distribution. A feature is an expression, as age*A is.")
    added = [term for term in terms(parse(features[0]).arguments[0]) if any(names_in(term))]
    if isinstance(value, str) and "+" in value and len(added) > 1:
        raise ValueError(
            f"{value:.200} would be added up into one feature. Write a list with a term for each, "
            "such as [age, A, age*A]. If the sum is meant, put it in [ ]."
        )
    return features


def _model(value: object) -> str:
    if isinstance(value, str) and value in PREDICTORS:
        return value
    close = closest(str(value).rpartition(".")[2][:80], PREDICTORS)
    raise ValueError(
        f"{value!r:.60} is not a known model. {f'Did you mean {close}? ' if close else ''}Use "
        "least_squares, logistic, or a scikit-learn class name such as DecisionTreeRegressor."
    )


def _plain(value: Any, *, inner: bool = False) -> Any:
    if value is None or isinstance(value, bool) or (isinstance(value, str) and len(value) < 100):
        return value
    if isinstance(value, list | tuple) and not inner and len(value) < 100:
        return tuple(_plain(item, inner=True) for item in value)
    if not isinstance(value, Real):
        raise ValueError(f"{value!r:.60} is not plain. Use a number, a word or a list of them.")
    number = finite_number(value)
    return int(number) if isinstance(value, Integral) else number


Name = Annotated[str, BeforeValidator(_name)]
EquationText = Annotated[str, BeforeValidator(_equation, json_schema_input_type=str | float)]
Better = Literal["higher", "lower"]
_OneOrEach = float | tuple[float, ...]
Number = Annotated[float, BeforeValidator(finite_number)]
Spread = Annotated[float, BeforeValidator(_spread)]
Numbers = Annotated[_OneOrEach, PlainValidator(_numbers, json_schema_input_type=_OneOrEach)]
Spreads = Annotated[_OneOrEach, PlainValidator(_spreads, json_schema_input_type=_OneOrEach)]


class Section(BaseModel):
    """Immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class World(Section):
    """The true parameters of the historical model (the paper's Hist)."""

    covariates: Annotated[int, Field(ge=1, le=MAX_COVARIATES), BeforeValidator(_whole)] = 1
    """Number of covariates, k."""
    mu_x: Numbers = 80.0
    """Mean of X: one number, or one per covariate."""
    sigma_x: Spreads = 10.0
    """Standard deviation of X: one number, or one per covariate."""
    mu_a: Number = 2.0
    """Mean departure of past doses from the protocol."""
    sigma_a: Spread = 1.0
    """Standard deviation of that departure."""
    mu_y: Number = 0.0
    """Mean of the outcome's noise."""
    sigma_y: Spread = 0.1
    """Standard deviation of the outcome's noise."""
    effect: Number = 1.0
    """Change in the outcome for one unit of dose."""
    baseline: Number = 12.0
    """Constant term of the outcome."""
    x_to_a: Numbers = 0.125
    """The past protocol: dose for one unit of X. One number, or one per covariate."""
    x_to_y: Numbers = -0.1
    """Direct effect of X on the outcome. One number, or one per covariate."""
    better: Better = "higher"
    """Whether a higher or a lower outcome is the better one."""


class EquationWorld(Section):
    """A world given as equations. Every other key is a parameter, with its true value."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[Name, Number]

    equations: dict[Name, EquationText] = {}
    """For each variable, an expression or one distribution of expressions."""
    treatment: Name = "A"
    """The variable that the agent sets."""
    outcome: Name = "Y"
    """The variable that the model predicts and the agent cares about."""
    better: Better = "higher"
    """Whether a higher or a lower outcome is the better one."""
    hidden: Annotated[tuple[Name, ...], BeforeValidator(_listed)] = ()
    """Variables seen by neither the predictor nor the agent."""

    def is_binary(self, name: str) -> bool:
        return parse(self.equations.get(name, "0")).distribution is DISTRIBUTIONS["bernoulli"]


class Predictor(Section):
    """The model whose prediction the agent sees."""

    n: Annotated[int, Field(ge=2), BeforeValidator(_whole)] = 1000
    """Rows in the training set; more than the number of covariates."""
    intercept: StrictBool = False
    """Whether the model has an intercept."""
    training_set: Literal["per_patient", "shared"] = "per_patient"
    """A model fitted anew for each patient, or one for all."""
    model: Annotated[
        str, BeforeValidator(_model), Field(json_schema_extra={"enum": list(PREDICTORS)})
    ] = "least_squares"
    """least_squares, logistic, or the class name of a scikit-learn regressor or classifier."""
    settings: dict[Name, Annotated[Any, BeforeValidator(_plain)]] = {}
    """A scikit-learn estimator's arguments, as plain values."""
    features: Annotated[tuple[str, ...], BeforeValidator(_features)] | None = None
    """Expressions in the covariates and the treatment. Defaults to the covariates."""


class Prior(Section):
    """A normal belief about one world parameter, cut at 0 for the sigmas."""

    mean: Numbers | None = None
    """Defaults to the world's true value."""
    sd: Spreads
    """0 means certain."""


class Agent(Section):
    """The agent's priors, one for each world parameter."""

    mu_x: Prior = Prior(sd=0.1)
    sigma_x: Prior = Prior(sd=0.1)
    mu_a: Prior = Prior(sd=1)
    sigma_a: Prior = Prior(sd=0.1)
    mu_y: Prior = Prior(sd=0.01)
    sigma_y: Prior = Prior(sd=0.01)
    effect: Prior = Prior(sd=1)
    baseline: Prior = Prior(sd=0)
    x_to_a: Prior = Prior(sd=0)
    x_to_y: Prior = Prior(sd=0)

    @model_validator(mode="before")
    @classmethod
    def _keep_default_sds(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = cls.model_fields
        return {
            name: {"sd": fields[name].default.sd} | prior
            if name in fields and isinstance(prior, dict)
            else prior
            for name, prior in given.items()
        }


class EquationPrior(Section):
    """A normal belief about one parameter, cut to where the equations are defined."""

    mean: Number | None = None
    """Defaults to the world's true value."""
    sd: Spread = 0.0
    """0 means certain."""


class EquationAgent(Section):
    """The agent's picture of a world of equations. Every other key is a parameter's prior."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[Name, EquationPrior]

    equations: dict[Name, EquationText | None] = {}
    """Equations that replace the world's or add to them. null removes one."""


class Decision(Section):
    """The decision rule."""

    doses: Annotated[tuple[float, float], BeforeValidator(_two_doses)] = (10.0, 20.0)
    """The default dose, then the alternative."""
    threshold: Number = 5.0
    """The alternative is given when its expected CATE is at least this."""


class History(Section):
    """The patients whom the agent has already treated, with predictions from the same model."""

    patients: Annotated[int, Field(ge=0, le=MAX_HISTORY), BeforeValidator(_whole)] = 0
    """How many. With any, the predictor must be least_squares or logistic."""
    outcomes: StrictBool = True
    """Whether it saw how each of them did."""


class Inference(Section):
    """How the agent's posterior is computed."""

    engine: EngineName = "nuts"
    """The method. `exact` ignores the sampler's settings."""
    chains: Annotated[int, Field(ge=1, le=256), BeforeValidator(_whole)] = 4
    """Number of chains."""
    draws: Annotated[int, Field(ge=8, le=10**8), BeforeValidator(_whole)] = 1000
    """Draws kept from each chain."""
    tune: Annotated[int, Field(ge=1, le=10**8), BeforeValidator(_whole)] = 1000
    """Tuning steps of each chain."""
    target_accept: Number = 0.85
    """The acceptance rate that tuning aims for."""
    prediction_noise: Spread = 0.001
    """Standard deviation of the noise that the agent assumes on the prediction."""

    @field_validator("target_accept")
    @classmethod
    def _is_a_rate(cls, rate: float) -> float:
        if not 0 < rate < 1:
            raise ValueError(f"{rate:g} is not a rate. Use a number between 0 and 1, such as 0.9.")
        return rate


class Sections(Section):
    world: World | EquationWorld = World()
    predictor: Predictor = Field(default=Predictor(), validate_default=True)
    agent: Agent | EquationAgent = Field(default=Agent(), validate_default=True)
    decision: Decision = Field(default=Decision(), validate_default=True)
    history: History = History()
    inference: Inference = Field(default=Inference(), validate_default=True)

    @property
    def has_reduced_plate(self) -> bool:
        """Whether this is the linear world with least squares on its covariates."""
        as_in_paper = self.predictor.model == "least_squares" and self.predictor.features is None
        return isinstance(self.world, World) and as_in_paper
