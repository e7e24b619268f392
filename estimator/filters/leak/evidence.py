"""What a bit says for or against a hypothesis."""

from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.bits import Bits

WRONG_BIT = 1e-3
"""The chance of a bit that no field explains."""


def log_chance(bits: Bits, mean: Floats, variance: Floats) -> Floats:
    """Of each bit. The value's variance widens the noise and leaves its shape: exact for normal noise."""
    widened = replace(bits, noise=replace(bits.noise, sd=np.sqrt(bits.noise.sd**2 + variance)))
    return np.log(WRONG_BIT + np.exp(-widened.cost(mean)))
