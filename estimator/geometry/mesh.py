"""A triangle mesh in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Flags, Floats, Ints

_ROUNDING = 1e-6
"""As a share of the mesh size: a distance this small is no distance."""

Geometries: TypeAlias = NDArray[np.object_]


def points_at(xy: Floats) -> Geometries:
    return np.asarray(shapely.points(xy))


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Floats
    triangles: Ints
    """Counter-clockwise. Every node is in one."""

    @cached_property
    def areas(self) -> Floats:
        a, b, c = self.nodes[self.triangles.T]
        return cross(b - a, c - a) / 2

    @cached_property
    def size(self) -> float:
        """The typical edge: that of the equilateral triangle as large as the one over an average point."""
        return float(np.sqrt(np.average(self.areas, weights=self.areas) * 4 / np.sqrt(3)))

    @cached_property
    def sides(self) -> Ints:
        """Node pairs, three to a triangle."""
        return self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    @cached_property
    def boundary_edges(self) -> Ints:
        """Node pairs, with the domain on their left."""
        _, first, counts = np.unique(self._keys(self.sides), return_index=True, return_counts=True)
        return np.asarray(self.sides[first[counts == 1]])

    @cached_property
    def outline(self) -> BaseGeometry:
        rim = shapely.multilinestrings(self.nodes[self.boundary_edges])
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.node(rim))))
        solid = self.locate(shapely.get_coordinates(shapely.point_on_surface(faces)))[1]
        return shapely.union_all(faces[solid])

    @cached_property
    def parts(self) -> Ints:
        """By node: the number of the connected part that it is in."""
        links = coo_array((np.ones(len(self.sides)), tuple(self.sides.T)), shape=(len(self.nodes),) * 2)
        return connected_components(links, directed=False)[1]

    def length(self, edges: Ints) -> float:
        start, end = self.nodes[edges.T]
        return float(np.hypot(*(end - start).T).sum())

    def locate(self, xy: ArrayLike, tolerance: float = 0.0) -> tuple[csr_array, Flags]:
        """Weights that interpolate nodal values at each point, and whether it is within `tolerance`.

        A point just outside takes the value at the nearest point of the mesh. One further off gets zeros.
        """
        xy = np.asarray(xy, np.float64).reshape(-1, 2)
        rows = np.flatnonzero(np.abs(xy).max(axis=1) < 1e100)
        points = points_at(xy[rows])
        found, cells = self._cells_near(points, tolerance)
        links = shapely.shortest_line(self.tree.geometries[cells], points[found])
        a, b, c = self.nodes[self.triangles[cells].T] - shapely.get_coordinates(links)[::2]
        shares = np.column_stack([cross(b, c), cross(c, a), cross(a, b)]).clip(min=0)
        shares /= shares.sum(axis=1, keepdims=True)
        places = np.repeat(rows[found], 3), self.triangles[cells].ravel()
        weights = csr_array((shares.ravel(), places), shape=(len(xy), len(self.nodes)))
        return weights, np.diff(weights.indptr) > 0

    def refined(self, times: int = 1) -> "Mesh":
        """Each triangle split in four, `times` over. Old nodes keep their numbers."""
        if times == 0:
            return self
        ends = np.divmod(self._edge_keys, len(self.nodes))
        nodes = np.vstack([self.nodes, (self.nodes[ends[0]] + self.nodes[ends[1]]) / 2])
        a, b, c = self.triangles.T
        ab, bc, ca = self._midpoints(self.sides).reshape(-1, 3).T
        triangles = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
        return Mesh(nodes, np.ascontiguousarray(triangles)).refined(times - 1)

    def halves(self, edges: Ints) -> Ints:
        """What some edges become in `refined()`."""
        middle = self._midpoints(edges)
        return np.column_stack([edges[:, 0], middle, middle, edges[:, 1]]).reshape(-1, 2)

    def has_edges(self, edges: Ints) -> Flags:
        return np.isin(self._keys(edges), self._edge_keys)

    def _cells_near(self, points: Geometries, tolerance: float) -> tuple[Ints, Ints]:
        """The points that have a triangle within the tolerance, and the nearest for each."""
        # Searching for the nearest is ten times slower, so it is left for the points outside.
        hit, cells = self.tree.query(points, "dwithin", _ROUNDING * self.size)
        hit, first = np.unique(hit, return_index=True)
        rest = np.setdiff1d(np.arange(len(points) if tolerance else 0), hit)
        limit = tolerance if 0 < tolerance < np.inf else None
        near, others = self.tree.query_nearest(points[rest], limit, all_matches=False)
        return np.concatenate([hit, rest[near]]), np.concatenate([cells[first], others])

    def _midpoints(self, edges: Ints) -> Ints:
        return len(self.nodes) + np.searchsorted(self._edge_keys, self._keys(edges))

    @cached_property
    def _edge_keys(self) -> Ints:
        return np.unique(self._keys(self.sides))

    def _keys(self, edges: Ints) -> Ints:
        """One number per edge, whichever way it runs."""
        a, b = edges.T.astype(np.int64)
        keys: Ints = np.minimum(a, b) * len(self.nodes) + np.maximum(a, b)
        return keys

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.polygons(self.nodes[self.triangles])))
