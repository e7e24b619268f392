"""The meshed domain of a site, with its sensors and boundaries placed on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from estimator.arrays import Floats, Ints
from estimator.errors import InputError
from estimator.geometry.mesh import Mesh
from estimator.geometry.mesher import triangulate
from estimator.geometry.projection import Projection
from estimator.site.settings import Settings
from estimator.tables import SensorTable


@dataclass(frozen=True, eq=False)
class Domain:
    projection: Projection
    mesh: Mesh
    sensor_xy: Floats
    boundary_edges: tuple[Ints, ...]
    notices: tuple[str, ...]

    @cached_property
    def coordinates(self) -> Floats:
        return self.projection.to_coordinates(self.mesh.nodes)

    def weights(self, coordinates: ArrayLike, names: Sequence[str] | None = None) -> csr_array:
        weights, inside = self.mesh.locate(self.projection.to_xy(coordinates))
        if not inside.all():
            raise InputError(f"point {names[int(inside.argmin())] if names else ''} is outside the domain")
        return weights

    def refined(self, times: int = 1) -> "Domain":
        if times == 0:
            return self
        halves = tuple(
            np.column_stack(
                [edges[:, 0], np.repeat(self.mesh.midpoints(edges), 2).reshape(-1, 2), edges[:, 1]]
            ).reshape(-1, 2)
            for edges in self.boundary_edges
        )
        return replace(self, mesh=self.mesh.refined(), boundary_edges=halves).refined(times - 1)


def build_domain(settings: Settings, folder: Path, sensors: SensorTable) -> Domain:
    projection = Projection.around(sensors.coordinates) if sensors.geographic else Projection()
    xy = projection.to_xy(sensors.coordinates)
    if settings.domain.polygon:
        shape = shapely.Polygon(projection.to_xy(settings.domain.polygon))
    else:
        extent = np.ptp(xy, axis=0).max()
        if extent == 0:
            raise InputError("the sensors are all at one point: set [domain] polygon")
        shape = shapely.MultiPoint(xy).convex_hull.buffer(extent / 3).simplify(extent / 300)
    size = settings.domain.mesh_size or float(np.sqrt(shape.area / 0.866 / max(1200, 8 * len(xy))))
    mesh = triangulate(shape, size)
    edges = tuple(mesh.edges_along(projection.to_xy(b.line or [])) for b in settings.boundary)
    return Domain(projection, mesh, xy, edges, ())
