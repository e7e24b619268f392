"""What `[domain]` describes: a polygon, an outline file, a mesh file, or nothing."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.crs import in_degrees
from isobit.estimator.errors import InputError
from isobit.estimator.geometry import shapes
from isobit.estimator.geometry.formats.gmsh import read_gmsh
from isobit.estimator.geometry.formats.polygons import polygons_of, read_outline
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.geometry.snapping import stray_notices
from isobit.estimator.settings.site_file import DomainSettings
from isobit.estimator.tables import Points

_SETTLE = 'if they are degrees, name the columns lon and lat, and if not, set [domain] crs = "local"'
_WIDEST = 6e6
"""Metres from the centre, where the projection stretches lengths by a sixth."""


class Region(NamedTuple):
    projection: Projection
    shape: BaseGeometry
    mesh: Mesh | None
    groups: dict[str, Ints]
    notices: list[str]


def read_region(given: DomainSettings, folder: Path, sensors: Points) -> Region:
    """The sensors decide whether its coordinates are metres or lon,lat."""

    def projection_for(coordinates: Floats, name: str) -> Projection:
        if not sensors.geographic:
            return Projection.of_grid(given.crs, coordinates)
        projection = Projection.around(coordinates)
        projection.check(coordinates, name)
        if np.hypot(*projection.to_xy(coordinates).T).max() > _WIDEST:
            raise InputError(f"{name}: spans too much of the Earth for a flat map")
        return projection

    mesh, groups, notices = None, dict[str, Ints](), list[str]()
    if given.mesh is not None:
        drawn, groups = read_gmsh(folder / given.mesh)
        projection = projection_for(drawn.nodes, given.mesh)
        mesh = Mesh(projection.to_xy(drawn.nodes), drawn.triangles)
        shape = mesh.outline
        notices = ["domain.mesh_size is not used with a mesh file"] if given.mesh_size else []
    elif given.outline is not None:
        layer = read_outline(folder / given.outline)
        features, unused = polygons_of(layer, projection_for(sensors.coordinates[:1], "the sensor table"))
        if not (sensors.geographic or given.crs) and in_degrees(layer.crs()):
            unused.append(
                f"{given.outline}: says it is in degrees, but x and y are taken as metres; {_SETTLE}"
            )
        polygons = [polygon for feature in features for polygon in feature]
        projection = projection_for(shapely.get_coordinates(polygons), given.outline)
        shape, mended = shapes.from_polygons(polygons, projection, given.outline)
        notices = unused + mended
    elif given.polygon is not None:
        projection = projection_for(np.array(given.polygon), "domain.polygon")
        shape = shapes.from_corners(given.polygon, projection)
    else:
        notices = stray_notices(sensors)
        projection = projection_for(sensors.coordinates, "the sensor table")
        shape = shapes.around_sensors(projection.to_xy(sensors.coordinates))
    if not (sensors.geographic or given.crs) and _look_like_degrees(sensors.coordinates, shape, given):
        notices.append(f"x and y are taken as metres; {_SETTLE}")
    return Region(projection, shape, mesh, groups, notices)


def _look_like_degrees(xy: Floats, shape: BaseGeometry, given: DomainSettings) -> bool:
    """Within the range of lon,lat, and far from the origin for their size. An outline is more suspect."""
    if (
        given.outline
        and (np.abs(xy) <= (180, 90)).all()
        and shape.distance(shapely.Point(0, 0)) > shapes.extent(xy)
    ):
        return True
    return bool((np.abs(xy) <= (180, 90)).all() and 0 < 8 * shapes.extent(xy) < np.abs(xy).max())
