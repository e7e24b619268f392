"""Noise families, each with mean 0 and sd 1."""

from isobit.estimator.filters.noise.exponential import Exponential
from isobit.estimator.filters.noise.family import Family
from isobit.estimator.filters.noise.laplace import Laplace
from isobit.estimator.filters.noise.logistic import Logistic
from isobit.estimator.filters.noise.normal import Normal
from isobit.estimator.filters.noise.uniform import Uniform

FAMILIES: dict[str, Family] = {
    "normal": Normal(),
    "logistic": Logistic(),
    "laplace": Laplace(),
    "uniform": Uniform(),
    "exponential": Exponential(),
}
