"""Constrained Delaunay meshing of polygons."""

import numpy as np
import pythoncdt as cdt
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesh import Mesh, points_at

MAX_NODES = 1_000_000
MAX_SHIFT = 1 / 4
"""As a share of the mesh size: how far simplifying may move the boundary."""
_ROW_HEIGHT = 3**0.5 / 2


def size_for(shape: BaseGeometry, nodes: int) -> float:
    """The mesh size that gives about this many nodes, however thin the shape."""
    rim = float(shapely.length(shapely.convex_hull(shapely.get_parts(shape))).max())
    return max(float(np.sqrt(shape.area / _ROW_HEIGHT / nodes)), rim / nodes)


def triangulate(shape: BaseGeometry, size: float, anchors: ArrayLike = (), marks: ArrayLike = ()) -> Mesh:
    """A mesh with edges of about `size`, and with the shape's parts and holes.

    The boundary is simplified, but never across one of the `anchors`. Its nearest point to each of the
    `marks` becomes a node.
    """
    if (nodes := shape.area / _ROW_HEIGHT / size / size + shape.length / size / 2) > MAX_NODES:
        raise InputError(
            f"mesh_size {size:g} would give about {nodes:.2g} nodes, and the limit is {MAX_NODES:,}; "
            f"mesh_size is in metres, and {size_for(shape, 2000):.2g} would give about 2,000"
        )
    # Work near the origin in units of the size, so that UTM coordinates and microns mesh alike.
    origin = np.array(shape.bounds[:2])
    size = min(size, float(np.max(shape.bounds[2:] - origin)))

    def scaled(xy: ArrayLike) -> Floats:
        return np.asarray((np.reshape(xy, (-1, 2)) - origin) / size)

    unit = _simplified(shapely.transform(shape, scaled), scaled(anchors))
    rim, edges = _rim(_with_vertices(unit, scaled(marks)))
    work = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 1e-9)
    work.insert_vertices(np.vstack([rim, *map(_lattice, shapely.get_parts(unit))]))
    work.insert_edges(edges.astype(np.uintc))
    outside = work.collect_outer_triangles_and_holes()
    budget = 10 * len(rim) + 1000
    work.refine_triangles(budget, cdt.RefinementCriterion.LARGEST_AREA, 0.7, outside)
    work.refine_triangles(budget, cdt.RefinementCriterion.SMALLEST_ANGLE, np.radians(20), outside, 0.1)
    work.finalize_triangulation(outside)
    vertices = work.vertices_array()
    whole = Mesh(np.column_stack([vertices["x"], vertices["y"]]), work.triangles_array()["vertices"])
    # A triangle with no area, where a corner all but touches another side, would ruin the matrices.
    used, triangles = np.unique(whole.triangles[whole.areas > 1e-8], return_inverse=True)
    return _unpinched(Mesh(whole.nodes[used] * size + origin, triangles.reshape(-1, 3)))


def _simplified(shape: BaseGeometry, anchors: Floats) -> BaseGeometry:
    """As little as leaves about a vertex per edge of the mesh. A plain floor plan keeps every corner."""
    boundary = shape.boundary
    shapely.prepare(boundary)
    near = anchors[shapely.dwithin(boundary, points_at(anchors), MAX_SHIFT)]
    # GEOS moves no ring across another, nor across these specks.
    specks = [shapely.LineString([point, point + 1e-9]) for point in near]
    for tolerance in MAX_SHIFT * np.array([1e-3, 1 / 16, 1 / 4, 1 / 2, 1]):
        simple = shapely.GeometryCollection([shape, *specks]).simplify(tolerance)
        simple = shapely.get_parts(simple)[0]
        if shapely.get_num_coordinates(simple) <= max(100, simple.length):
            break
    return simple if simple.is_valid else shape


def _with_vertices(shape: BaseGeometry, marks: Floats) -> BaseGeometry:
    for mark in points_at(marks):
        nearest = shapely.get_point(shapely.shortest_line(shape.boundary, mark), 0)
        if not shapely.dwithin(shapely.extract_unique_points(shape), nearest, 1e-3):
            shape = shapely.snap(shape, nearest, 1e-7)
    return shape


def _rim(shape: BaseGeometry) -> tuple[Floats, Ints]:
    """The boundary, cut into edges of about unit length."""
    rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(shape)), 1.05)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points, numbers = np.unique(points, axis=0, return_inverse=True)
    edges = np.column_stack([numbers[:-1], numbers[1:]])[ring[:-1] == ring[1:]]
    return points, edges[edges[:, 0] != edges[:, 1]]


def _lattice(part: BaseGeometry) -> Floats:
    """Hexagonal points well inside. They are laid row by row, since a river's bounding box is mostly land."""
    left, bottom, right, top = part.bounds
    heights = np.arange(np.ceil(bottom / _ROW_HEIGHT), top / _ROW_HEIGHT) * _ROW_HEIGHT
    rows = shapely.MultiLineString([[(left, y), (right, y)] for y in heights])
    points = [np.empty((0, 2))]
    for start, y, end, _ in shapely.bounds(shapely.get_parts(rows & part.buffer(-0.55))):
        if end > start:
            stagger = round(y / _ROW_HEIGHT) % 2 / 2
            x = np.arange(np.ceil(start - stagger) + stagger, end)
            points.append(np.column_stack([x, np.full_like(x, y)]))
    return np.vstack(points)


def _unpinched(mesh: Mesh) -> Mesh:
    """Where two shores touch at a point, each side gets its own node, so that nothing flows through."""
    if np.bincount(mesh.boundary_edges[:, 0]).max() == 1:
        return mesh
    # Join the corners of triangles that meet at a node and share an edge; each fan is then one node.
    node, count = mesh.triangles.ravel().astype(np.int64), len(mesh.nodes)
    ahead, behind = (node * count + np.roll(mesh.triangles, turn, axis=1).ravel() for turn in (-1, 1))
    _, first, second = np.intersect1d(ahead, behind, return_indices=True)
    _, fan = connected_components(coo_array((np.ones(len(first)), (first, second)), shape=(len(node),) * 2))
    return Mesh(mesh.nodes[node[np.unique(fan, return_index=True)[1]]], fan.reshape(-1, 3))
