"""Interpolation between values at scattered points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from isobit.estimator.arrays import Floats

_NEIGHBOURS = 6
_MOST_TRIANGULATED = 50_000
"""More points take seconds to triangulate, and lie so close that distance alone does as well."""


@dataclass(frozen=True, eq=False)
class Scattered:
    """Linear on the points' Delaunay triangles, and by inverse squared distance beyond them."""

    xy: Floats
    values: Floats

    def __call__(self, xy: Floats) -> Floats:
        values = self._by_distance(xy)
        if (triangles := self._triangles) is not None:
            shifted = xy - self.xy[0]
            cell = triangles.find_simplex(shifted)
            inside = cell >= 0
            corners = triangles.simplices[cell[inside]]
            affine = triangles.transform[cell[inside]]
            shares = np.einsum("pij,pj->pi", affine[:, :2], shifted[inside] - affine[:, 2])
            shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
            values[inside] = (shares * self.values[corners]).sum(axis=1)
        return values

    def distance(self, xy: Floats) -> Floats:
        """To the nearest point that has a value."""
        return np.asarray(self._tree.query(xy)[0])

    @cached_property
    def spacing(self) -> float:
        """The mean distance from a point to its nearest neighbour; inf for a lone point."""
        return float(np.asarray(self._tree.query(self.xy, [2])[0]).mean()) or np.inf

    def sd(self, xy: Floats) -> Floats:
        """The error to expect: that of leaving each point out in turn, and less near a point."""
        if len(self.xy) < 2:
            return np.zeros(len(xy))
        left_out = np.sqrt(np.mean((self._by_distance(self.xy, skip=1) - self.values) ** 2))
        return np.asarray(left_out * np.sqrt(np.minimum(self.distance(xy) / self.spacing, 1.5)))

    def _by_distance(self, xy: Floats, skip: int = 0) -> Floats:
        ranks = list(range(1 + skip, min(_NEIGHBOURS + skip, len(self.xy)) + 1))
        distances, nearest = map(np.asarray, self._tree.query(xy, ranks))
        weights = 1 / (distances**2 + 1e-18)
        return np.asarray((weights * self.values[nearest]).sum(axis=1) / weights.sum(axis=1))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy)

    @cached_property
    def _triangles(self) -> Delaunay | None:
        if len(self.xy) > _MOST_TRIANGULATED:
            return None
        try:
            # Qhull drops points whose coordinates are as large as UTM's.
            return Delaunay(self.xy - self.xy[0])
        except QhullError:  # Fewer than three points, or all on a line.
            return None
