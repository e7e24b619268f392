"""Laplace noise: P = ½ exp(margin / scale) below zero, where the cost has no curvature, mirrored above."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.family import Family

_SCALE = 0.5**0.5


class Laplace(Family):
    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.laplace(0, _SCALE, size)

    def cost(self, margin: Floats, above: Flags) -> Floats:
        return -np.log1p(-_tail(margin)) - np.minimum(margin, 0) / _SCALE

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        tail = _tail(margin)
        odds = tail / (1 - tail)
        return -odds / _SCALE, np.where(margin > 0, odds * (1 + odds) / _SCALE**2, 0)


def _tail(margin: Floats) -> Floats:
    return np.exp(-np.maximum(margin, 0) / _SCALE) / 2
