"""Constrained Delaunay meshing of polygons."""

import numpy as np
import pythoncdt as cdt
import shapely
from shapely.geometry.base import BaseGeometry

from estimator.arrays import Floats, Ints
from estimator.geometry.mesh import Mesh

_ROW_HEIGHT = np.sqrt(3) / 2


def triangulate(shape: BaseGeometry, size: float) -> Mesh:
    """A mesh with edges of about `size`, which has every vertex of the shape as a node."""
    # Work near the origin in units of the size, so that UTM coordinates and microns mesh alike.
    origin = np.array(shape.bounds[:2])
    unit = shapely.transform(shape, lambda xy: (xy - origin) / size)
    rim, edges = _rim(unit)
    work = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 1e-9)
    work.insert_vertices(np.vstack([rim, _lattice(unit)]))
    work.insert_edges(edges.astype(np.uintc))
    outside = work.collect_outer_triangles_and_holes()
    budget = 10 * len(rim) + 1000
    work.refine_triangles(budget, cdt.RefinementCriterion.LARGEST_AREA, 0.7, outside)
    work.refine_triangles(budget, cdt.RefinementCriterion.SMALLEST_ANGLE, np.radians(20), outside, 0.1)
    work.finalize_triangulation(outside)
    vertices = work.vertices_array()
    used, triangles = np.unique(work.triangles_array()["vertices"], return_inverse=True)
    nodes = np.column_stack([vertices["x"], vertices["y"]])[used] * size + origin
    return Mesh(nodes, triangles.reshape(-1, 3))


def _rim(shape: BaseGeometry) -> tuple[Floats, Ints]:
    """The boundary, cut into edges of about unit length."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    rings = shapely.segmentize(shapely.linearrings(corners, indices=ring), 1.05)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points, numbers = np.unique(points, axis=0, return_inverse=True)
    edges = np.column_stack([numbers[:-1], numbers[1:]])[ring[:-1] == ring[1:]]
    return points, edges[edges[:, 0] != edges[:, 1]]


def _lattice(shape: BaseGeometry) -> Floats:
    inner = shape.buffer(-0.55)
    *_, width, height = shape.bounds
    column, row = np.meshgrid(np.arange(width + 1), np.arange(height / _ROW_HEIGHT + 1))
    points = np.column_stack([(column + row % 2 / 2).ravel(), row.ravel() * _ROW_HEIGHT])
    return points[shapely.contains_xy(inner, points)]
