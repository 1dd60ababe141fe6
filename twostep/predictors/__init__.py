"""Prediction models, by the name that `predictor.model` gives."""

from twostep.predictors.interface import Predictor
from twostep.predictors.least_squares import LeastSquares
from twostep.predictors.logistic import Logistic
from twostep.predictors.scikit_learn import ESTIMATORS, ScikitLearn

PREDICTORS: dict[str, type[Predictor]] = {
    "least_squares": LeastSquares,
    "logistic": Logistic,
    **dict.fromkeys(ESTIMATORS, ScikitLearn),
}
