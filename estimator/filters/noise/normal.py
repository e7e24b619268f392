"""Normal noise: P = Φ(margin)."""

import numpy as np
from scipy.special import erfcx, log_ndtr

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.family import Family


class Normal(Family):
    safe_step = 0.5

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.standard_normal(size)

    def cost(self, margin: Floats, above: Flags) -> Floats:
        return -log_ndtr(margin)

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        # −φ/Φ through erfcx stays exact far into the tail, where both vanish.
        slope = -((2 / np.pi) ** 0.5) / erfcx(margin * -(0.5**0.5))
        return slope, slope * np.minimum(slope - margin, 0)
