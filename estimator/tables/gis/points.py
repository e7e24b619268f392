"""A layer of points as a table."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from isobit.estimator.crs import LON_LAT, convert, in_degrees, on_earth
from isobit.estimator.errors import InputError
from isobit.estimator.tables.gis.files import read_layer
from isobit.estimator.tables.gis.layer import Layer, parts_of
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.frames import frame_table
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.table import Table

_PLACES = {key for role in ("x", "y", "lon", "lat") for key in SPELLINGS[role]}


def grid_of(path: Path, role: str) -> str | None:
    """The CRS of a layer of points, unless it is in degrees."""
    crs = read_layer(path, shapely.Point, role).crs(required=True)
    return None if in_degrees(crs) else crs


def layer_table(path: Path, role: str, site_crs: str | None, geographic: bool | None = None) -> Table:
    return points_table(read_layer(path, shapely.Point, role), site_crs, geographic)


def frame_layer(frame: Any, name: str) -> Layer | None:
    """None unless it is a GeoDataFrame."""
    if (
        geometry := getattr(type(frame), "active_geometry_name", None) and frame.active_geometry_name
    ) is None:
        return None
    # A table needs a column, and the geometry's own x will replace this one.
    table = frame_table(frame.drop(columns=geometry).assign(x=0), name, "id")
    shapes = [shapely.GeometryCollection() if shape is None else shape for shape in frame.geometry]
    attributes = {column.heading.text: column.cells() for column in table.columns}
    return Layer(name, shapes, attributes, None if frame.crs is None else frame.crs.to_wkt())


def points_table(layer: Layer, site_crs: str | None, geographic: bool | None = None) -> Table:
    """Its attributes, and each point in the site's coordinates, as far as they are known yet."""
    points = [parts_of(geometry, shapely.Point) for geometry in layer.geometries]
    if not any(points):
        raise InputError(f"{layer.name}: has no points")
    # An outline may share the file.
    rows = [row for row, geometry in enumerate(layer.geometries) if points[row] or geometry.is_empty]
    for row in (row for row in rows if len(points[row]) != 1):
        raise InputError(
            f"{layer.name}: feature {row + 1} has {len(points[row])} points, where one is needed"
        )
    coordinates = shapely.get_coordinates([points[row][0] for row in rows])
    crs = layer.crs(required=True)
    if geographic is not False and (site_crs is None or on_earth(site_crs)):
        crs = crs or (LON_LAT if layer.implies_lon_lat else None)
    if in_degrees(crs) and not (np.abs(coordinates) <= (360, 90)).all():
        crs = None
    target = site_crs or (LON_LAT if geographic or (on_earth(crs) and geographic is None) else None)
    try:
        coordinates = convert(coordinates, crs or target, target)
    except ValueError as error:
        raise InputError(f"{layer.name}: {error}; set [domain] crs") from None
    attributes = {
        heading: [cells[row] for row in rows]
        for heading, cells in layer.attributes.items()
        if Heading.of(heading).key not in _PLACES and any(cells[row] for row in rows)
    }
    if "feature id" in attributes and not {Heading.of(text).key for text in attributes} & {*SPELLINGS["id"]}:
        attributes["id"] = attributes.pop("feature id")
    for axis, values in zip(("lon", "lat") if in_degrees(target) else ("x", "y"), coordinates.T, strict=True):
        attributes[axis] = [f"{value:.17e}" for value in values]
    return Table.of(layer.name, [Column.of(*column) for column in attributes.items()], first_row=1)
