"""The part of a mesh that a polygon covers, cut exactly, however small the polygon is."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.geometry.mesh import Mesh, cross

_SLIVER = 1e-9
"""As a share of the polygon's area: a piece this small is a rounding error."""


@dataclass(frozen=True, eq=False)
class Cover:
    """The mesh's triangles, clipped to the polygon.

    A field is linear on each piece, so its extremes lie at the pieces' corners, and its integral is the sum
    of each piece's area times its value at the centroid.
    """

    corners: csr_array
    """(corners, nodes): interpolates a nodal field."""
    centroids: csr_array
    """(pieces, nodes)"""
    areas: Floats
    """By piece, in m²."""


def cover(mesh: Mesh, shape: BaseGeometry | None) -> Cover:
    """The cover of a shape in metres, or of the whole mesh for None. It is empty if the two do not meet."""
    whole, cut = np.arange(len(mesh.triangles)), np.zeros(0, np.intp)
    pieces = np.zeros(0, object)
    if shape is not None:
        whole = mesh.tree.query(shape, "contains")
        cut = np.setdiff1d(mesh.tree.query(shape, "intersects"), whole)
        pieces, owner = shapely.get_parts(
            shapely.intersection(mesh.tree.geometries[cut], shape), return_index=True
        )
        solid = shapely.area(pieces) > _SLIVER * min(shape.area, mesh.areas.sum())
        pieces, cut = pieces[solid], cut[owner[solid]]
    xy, piece = shapely.get_coordinates(pieces, return_index=True)
    corner_xy = np.vstack([mesh.nodes[mesh.triangles[whole].ravel()], xy])
    corner_cells = np.concatenate([np.repeat(whole, 3), cut[piece]])
    distinct = np.unique(np.rint(corner_xy / mesh.size * 1e6) @ [1, 1j], return_index=True)[1]
    centroid_xy = np.vstack(
        [mesh.nodes[mesh.triangles[whole]].mean(axis=1), shapely.get_coordinates(shapely.centroid(pieces))]
    )
    return Cover(
        corners=_barycentric(mesh, corner_cells[distinct], corner_xy[distinct]),
        centroids=_barycentric(mesh, np.concatenate([whole, cut]), centroid_xy),
        areas=np.concatenate([mesh.areas[whole], shapely.area(pieces)]),
    )


def _barycentric(mesh: Mesh, cells: Ints, xy: Floats) -> csr_array:
    a, b, c = mesh.nodes[mesh.triangles[cells].T] - xy
    shares = np.column_stack([cross(b, c), cross(c, a), cross(a, b)]) / (2 * mesh.areas[cells, None])
    shares[shares < 1e-6] = 0
    shares /= shares.sum(axis=1, keepdims=True)
    places = np.repeat(np.arange(len(xy)), 3), mesh.triangles[cells].ravel()
    weights = csr_array((shares.ravel(), places), shape=(len(xy), len(mesh.nodes)))
    weights.eliminate_zeros()
    return weights
