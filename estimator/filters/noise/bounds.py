"""Interior-point forms of a bounded family's wall and kink. Both become exact as the softness falls."""

import numpy as np

from isobit.estimator.arrays import Floats

_LEAST_FLOOR = 1e-6


def soft_wall(probability: Floats, softness: float) -> tuple[Floats, Floats, Floats]:
    """−ln p and two derivatives, continued as a parabola below a floor so that any start is allowed."""
    inside = np.maximum(probability, max(softness, _LEAST_FLOOR))
    beyond = probability / inside - 1
    return -np.log(inside) - beyond + beyond**2 / 2, (beyond - 1) / inside, inside**-2


def soft_kink(cost: Floats, slope: Floats, curvature: Floats, softness: float) -> tuple[Floats, Floats]:
    """Two derivatives of max(cost, 0), taken as (cost + √(cost² + 4 softness²)) / 2."""
    root = np.hypot(cost, 2 * softness)
    share = (1 + cost / root) / 2
    return share * slope, share * curvature + 2 * softness**2 / root**3 * slope**2
