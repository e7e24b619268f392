"""Noise families, each with mean 0 and sd 1."""

from estimator.filters.noise.exponential import Exponential
from estimator.filters.noise.family import Family
from estimator.filters.noise.laplace import Laplace
from estimator.filters.noise.logistic import Logistic
from estimator.filters.noise.normal import Normal
from estimator.filters.noise.uniform import Uniform

FAMILIES: dict[str, Family] = {
    "normal": Normal(),
    "logistic": Logistic(),
    "laplace": Laplace(),
    "uniform": Uniform(),
    "exponential": Exponential(),
}
