"""Logistic noise: P = 1 / (1 + exp(−margin / scale))."""

import numpy as np
from scipy.special import expit, log_expit

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.family import Family

_SCALE = 3**0.5 / np.pi


class Logistic(Family):
    safe_step = 0.3

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.logistic(0, _SCALE, size)

    def cost(self, margin: Floats, above: Flags) -> Floats:
        return -log_expit(margin / _SCALE)

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        opposite = expit(-margin / _SCALE)
        return -opposite / _SCALE, opposite * expit(margin / _SCALE) / _SCALE**2
