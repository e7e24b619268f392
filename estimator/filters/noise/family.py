"""What a noise family must say about a bit.

A bit's margin is how far the value lies on the side of the threshold that the bit claims, in noise sds.
Its cost is −ln P(bit | margin). `above` is true where the bit is 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from isobit.estimator.arrays import Flags, Floats


class Family(ABC):
    safe_step = 0.0
    """A Newton step shorter than this needs no line search, since the curvature changes slowly."""
    bounded = False
    """Whether some margins are impossible and others certain, so that the cost has a wall and a kink."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats: ...

    @abstractmethod
    def cost(self, margin: Floats, above: Flags) -> Floats: ...

    @abstractmethod
    def derivatives(self, margin: Floats, above: Flags, softness: float) -> tuple[Floats, Floats]:
        """The cost's slope and curvature. A bounded family rounds its wall and kink by `softness`."""

    def wall(self, above: Flags) -> Floats:
        """The margin at and below which the bit is impossible."""
        return np.full(above.shape, -np.inf)
