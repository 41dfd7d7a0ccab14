"""Predict the strength of a year class from survey indices, and see which method has worked."""

from sem_abundance.recruitment.api import hindcast, plot_hindcast, predict
from sem_abundance.recruitment.functional import calibrate, functional_regression
from sem_abundance.recruitment.history import multiplicative
from sem_abundance.recruitment.options import METHODS
from sem_abundance.recruitment.prediction import Prediction
from sem_abundance.recruitment.skill import rank
from sem_abundance.recruitment.text import format_hindcast

__all__ = [
    "METHODS",
    "Prediction",
    "calibrate",
    "format_hindcast",
    "functional_regression",
    "hindcast",
    "multiplicative",
    "plot_hindcast",
    "predict",
    "rank",
]


def __dir__() -> list[str]:
    return __all__
