"""Which edges of the mesh each `[[boundary]]` means."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesh import Mesh, points_at
from isobit.estimator.geometry.mesher import MAX_SHIFT
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.geometry.shapes import extent
from isobit.estimator.settings.site_file import BoundarySettings
from isobit.estimator.wording import distance, listed, shown


def boundary_lines(boundaries: Sequence[BoundarySettings], projection: Projection) -> dict[int, BaseGeometry]:
    """In metres, by position in the site file."""
    lines = {}
    for index, boundary in enumerate(boundaries):
        if boundary.line:
            projection.check(boundary.line, f"boundary[{index + 1}].line")
            lines[index] = projection.shape_to_xy(shapely.LineString(projection.unwrapped(boundary.line)))
    return lines


def line_ends(lines: dict[int, BaseGeometry]) -> Floats:
    return np.reshape([shapely.get_coordinates(line)[[0, -1]] for line in lines.values()], (-1, 2))


def find_edges(
    boundaries: Sequence[BoundarySettings],
    lines: dict[int, BaseGeometry],
    mesh: Mesh,
    groups: dict[str, Ints],
) -> tuple[tuple[Ints, ...], list[str]]:
    """Node pairs for each boundary, and notices."""
    found, notices = [], []
    for index, boundary in enumerate(boundaries):
        key = f"boundary[{index + 1}]"
        if boundary.name is not None:
            if boundary.name not in groups:
                known = f"it has {listed(list(map(shown, groups)), 20)}" if groups else "use line instead"
                raise InputError(
                    f"{key}.name: the mesh has no boundary named {shown(boundary.name)}; {known}"
                )
            found.append(groups[boundary.name])
            continue
        line = lines[index]
        edges = _edges_along(mesh, line)
        if not len(edges):
            gap = line.distance(mesh.outline.boundary)
            detail = f"; the nearest is {distance(gap)} away" if gap > mesh.size / 100 else ""
            raise InputError(f"{key}.line: runs along no boundary of the domain{detail}")
        if (covered := mesh.length(edges)) < 0.8 * line.length:
            notices.append(
                f"{key}.line: only {distance(covered)} of its {distance(line.length)} is on the boundary"
            )
        found.append(edges)
    return tuple(found), notices


def _edges_along(mesh: Mesh, line: BaseGeometry) -> Ints:
    """The boundary edges that lie near a line and face it."""
    start, end = mesh.nodes[mesh.boundary_edges.T]
    points = points_at(np.stack([start, (start + end) / 2, end]))
    reach = max(1.2 * MAX_SHIFT * mesh.size, extent(mesh.nodes) / 100)
    near = shapely.dwithin(line, points, reach).all(axis=0)
    links = shapely.shortest_line(line, points[1, near])
    # The far face of a thin wall is near the line too, but another edge is nearer. So is one round a corner.
    nearest = shapely.distance(shapely.get_point(links, 0), mesh.outline.boundary)
    facing = shapely.length(links) <= 1.3 * nearest + 1e-4 * mesh.size
    # An edge that only meets the line, at an angle, has a short shadow on it.
    feet = shapely.get_point(shapely.shortest_line(line, points[::2, near]), 0)
    facing &= shapely.distance(*feet) > 0.5 * shapely.distance(*points[::2, near])
    edges: Ints = mesh.boundary_edges[near][facing]
    return edges
