"""Exponential noise, skewed upward and never below −1.

A 1 has P = min(1, exp(margin − 1)), with a kink. A 0 has P = 1 − exp(−margin − 1), with a wall.
"""

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.bounds import soft_kink, soft_wall
from isobit.estimator.filters.noise.family import Family


class Exponential(Family):
    bounded = True

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.standard_exponential(size) - 1

    def cost(self, margin: Floats, above: Flags) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(above, np.maximum(1 - margin, 0), -np.log(-np.expm1(-np.maximum(margin + 1, 0))))

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        one = soft_kink(1 - margin, -np.ones_like(margin), np.zeros_like(margin), softness)
        # Past the wall P goes on along its tangent, which keeps the cost convex and finite.
        room = margin + 1
        rise = np.exp(-np.maximum(room, 0))
        _, slope, curvature = soft_wall(np.where(room > 0, -np.expm1(-np.abs(room)), room), softness)
        zero = slope * rise, curvature * rise**2 - slope * rise * (room > 0)
        return np.where(above, one[0], zero[0]), np.where(above, one[1], zero[1])

    def wall(self, above: Flags) -> Floats:
        return np.where(above, -np.inf, -1.0)
