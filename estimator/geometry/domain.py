"""The meshed domain of a site, with its sensors and boundaries placed on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.boundaries import boundary_lines, find_edges, line_ends
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.geometry.mesher import size_for, triangulate
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.geometry.region import read_region
from isobit.estimator.geometry.shapes import extent, without_islets
from isobit.estimator.geometry.snapping import SNAP_SHARE, nearest_within, snapped
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables import Points
from isobit.estimator.wording import counted, shown


@dataclass(frozen=True, eq=False)
class Domain:
    projection: Projection
    mesh: Mesh
    shape: BaseGeometry
    """In metres, with the detail that the mesh leaves out."""
    mesh_size: float
    snap_distance: float
    sensor_xy: Floats
    """On the mesh."""
    boundary_edges: tuple[Ints, ...]
    """Node pairs, for each `[[boundary]]`."""
    notices: tuple[str, ...]

    @cached_property
    def coordinates(self) -> Floats:
        """The nodes, in the user's coordinates."""
        return self.projection.to_coordinates(self.mesh.nodes)

    def weights(self, coordinates: ArrayLike, names: Sequence[str] | None = None) -> csr_array:
        """(points, nodes): interpolates a nodal field. A point outside is an error."""
        xy = self.projection.to_xy(coordinates)
        weights, inside = self.mesh.locate(xy, self._slack)
        if inside.all():
            return weights
        for row in np.flatnonzero(~self.holds(coordinates))[:1].tolist():
            x, y = np.reshape(coordinates, (-1, 2))[row]
            raise InputError(
                f"{shown(names[row]) if names else 'the point'} at ({x:.9g}, {y:.9g}) is outside the domain"
            )
        return self.mesh.locate(xy, np.inf)[0]

    def holds(self, coordinates: ArrayLike) -> Flags:
        """Whether each point is on the mesh, or in the detail of the outline that the mesh leaves out."""
        xy = self.projection.to_xy(coordinates)
        inside = nearest_within(self.shape, xy)[1] <= self._slack
        inside[~inside] = self.mesh.locate(xy[~inside], self._slack)[1]
        return inside

    @property
    def _slack(self) -> float:
        """For coordinates that were rounded, or lie on a parallel that the shape has as chords."""
        return self.mesh_size / 500

    def snap(self, points: Points, noun: str = "point") -> tuple[csr_array, tuple[str, ...]]:
        """Weights and notices. Like a sensor, a point just outside is moved to the edge."""
        xy, notices = snapped(points, noun, self.shape, self.projection, self.snap_distance)
        return self.mesh.locate(xy, np.inf)[0], (*points.notices, *notices)

    def place(self, sensors: Points) -> tuple[Floats, list[str]]:
        """Sensors' positions on the mesh, and notices. InputError for one that is far outside."""
        xy, notices = snapped(sensors, "sensor", self.shape, self.projection, self.snap_distance)
        return _onto(self.mesh, xy), notices

    def reaches(self, coordinates: Floats) -> Flags:
        """Whether each point is inside, or near enough to be moved to the edge."""
        gaps = nearest_within(self.shape, self.projection.to_xy(coordinates))[1]
        return gaps <= max(self.snap_distance, self._slack)

    def on_mesh(self, coordinates: Floats) -> Floats:
        """The nearest point of the mesh to each, in metres. NaN stays NaN."""
        xy, given = np.full(coordinates.shape, np.nan), ~np.isnan(coordinates[:, 0])
        if given.any():
            xy[given] = _onto(self.mesh, self.projection.to_xy(coordinates[given]))
        return xy

    def refined(self, times: int = 1) -> "Domain":
        if times == 0:
            return self
        halves = tuple(map(self.mesh.halves, self.boundary_edges))
        return replace(self, mesh=self.mesh.refined(), boundary_edges=halves).refined(times - 1)


def build_domain(settings: Settings, folder: Path, sensors: Points) -> Domain:
    given = settings.domain
    projection, shape, mesh, groups, notices = read_region(given, folder, sensors)
    reach = given.snap_distance
    if reach is None:
        reach = SNAP_SHARE * extent(shapely.get_coordinates(shape))
    xy, moved = snapped(sensors, "sensor", shape, projection, reach)
    lines = boundary_lines(settings.boundary, projection)
    if mesh is None:
        size = given.mesh_size or size_for(shape, min(max(1200, 8 * len(sensors)), 100_000))
        sources = projection.to_xy([source.at for source in settings.source])
        anchors = np.vstack([xy, sources[np.isfinite(sources).all(axis=1)]])
        shape, dropped = without_islets(shape, size, anchors)
        mesh = triangulate(shape, size, anchors, marks=line_ends(lines))
        notices += dropped
    else:
        size = mesh.size
    edges, partial = find_edges(settings.boundary, lines, mesh, groups)
    weights, _ = mesh.locate(xy, np.inf)
    xy = _onto(mesh, xy)
    notices = [*sensors.notices, *notices, *moved, *partial, *_unwatched(mesh, weights)]
    return Domain(projection, mesh, shape, size, reach, xy, edges, tuple(notices))


def _onto(mesh: Mesh, xy: Floats) -> Floats:
    outside, xy = ~mesh.locate(xy)[1], xy.copy()
    if outside.any():
        xy[outside] = mesh.locate(xy[outside], np.inf)[0] @ mesh.nodes
    return xy


def _unwatched(mesh: Mesh, sensor_weights: csr_array) -> Iterator[str]:
    empty = np.setdiff1d(mesh.parts, mesh.parts[sensor_weights.indices])
    if len(empty):
        parts = counted(len(empty), "separate part")
        share = mesh.areas[np.isin(mesh.parts[mesh.triangles[:, 0]], empty)].sum() / mesh.areas.sum()
        yield f"no sensor informs {parts} of the domain ({share:.2%} of the area)"
