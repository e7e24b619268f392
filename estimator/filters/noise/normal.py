"""Normal noise: P = Φ(margin)."""

import numpy as np
from scipy.special import erfcx, log_ndtr

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.noise.family import Family

_CERTAIN = 20.0
"""A margin past which nothing changes, but numbers underflow."""


class Normal(Family):
    corners = (-6.0, 6.0)
    safe_step = 0.5

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.standard_normal(size)

    def cost(self, margin: Floats, above: Flags) -> Floats:
        return -log_ndtr(margin)

    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        # −φ/Φ through erfcx stays exact far into the tail, where both vanish.
        slope = -((2 / np.pi) ** 0.5) / erfcx(margin * -(0.5**0.5))
        return slope, slope * np.minimum(slope - margin, 0)

    def marginal(self, margin: Floats, above: Flags, sd: Floats) -> tuple[Floats, Floats, Floats]:
        variance = 1 + sd * sd
        scale = np.sqrt(variance)
        margin = np.minimum(margin / scale, _CERTAIN)
        slope, curvature = self.derivatives(margin, above, 0.0)
        # The slope is −φ/Φ, so Φ need not be taken again.
        cost = margin * margin / 2 + np.log(slope * -((2 * np.pi) ** 0.5))
        return cost, slope / scale, np.minimum(curvature, 1) / variance
