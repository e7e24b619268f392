"""Uniform noise: P rises in a straight line from 0 to 1."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.bounds import soft_kink, soft_wall
from isobit.estimator.filters.noise.family import Family

_REACH = 3**0.5


class Uniform(Family):
    bounded = True

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.uniform(-_REACH, _REACH, size)

    def cost(self, margin: Floats, above: Flags) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(np.clip(_ramp(margin), 0, 1))

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        cost, slope, curvature = soft_wall(_ramp(margin), softness)
        return soft_kink(cost, slope / (2 * _REACH), curvature / (2 * _REACH) ** 2, softness)

    def wall(self, above: Flags) -> Floats:
        return np.full(above.shape, -_REACH)


def _ramp(margin: Floats) -> Floats:
    return (margin + _REACH) / (2 * _REACH)
