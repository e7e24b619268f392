"""What one would say of a hidden sensor without isobit, from the other sensors' readings in the same step."""

import numpy as np
from scipy.spatial import KDTree

from isobit.estimator.arrays import Floats, Ints

BASELINES = ("inverse distance", "vote")
_NEIGHBOURS = 200
"""On a large network, only so many of the nearest have a say."""


class Neighbours:
    """The readings that are not hidden: each puts the value at `xy` between `low` and `high`."""

    def __init__(self, xy: Floats, low: Floats, high: Floats) -> None:
        self._tree, self._low, self._high = KDTree(xy), low, high

    def chances(self, xy: Floats, level: Floats) -> Floats:
        """(baselines, places): the share that read above each level, of the readings that lie to one side."""
        weights, rows = self._weights(xy)
        above, below = self._low[rows] >= level[:, None], self._high[rows] <= level[:, None]
        total = (weights * (above | below)).sum(axis=2)
        even = np.full(total.shape, 0.5)
        return np.asarray(np.divide((weights * above).sum(axis=2), total, out=even, where=total > 0))

    def values(self, xy: Floats) -> Floats:
        """(baselines, places): the mean of the readings, each taken at its interval's middle or only end."""
        weights, rows = self._weights(xy)
        low, high = self._low[rows], self._high[rows]
        closed = np.isfinite(high - low)
        value = (np.where(np.isfinite(low), low, high) + np.where(np.isfinite(high), high, low)) / 2
        # A bit's threshold is a poor stand-in for its value, so bits count only where there is nothing else.
        weights = weights * (closed | ~closed.any(axis=1, keepdims=True))
        return np.asarray((weights * value).sum(axis=2) / weights.sum(axis=2))

    def _weights(self, xy: Floats) -> tuple[Floats, Ints]:
        distance, rows = self._tree.query(xy, range(1, min(_NEIGHBOURS, self._tree.n) + 1))
        inverse = np.maximum(distance, 1e-6) ** -2
        return np.array([inverse, np.ones_like(inverse)]), np.asarray(rows)
