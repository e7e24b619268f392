"""The polygons of a GIS layer: all together as an outline, or by name."""

from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.errors import InputError
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.geometry.shapes import from_polygons
from isobit.estimator.tables.gis import Layer, parts_of, read_layer
from isobit.estimator.wording import counted, listed, shown


def read_outline(path: Path) -> Layer:
    return read_layer(path, shapely.Polygon, "outline")


def polygons_of(layer: Layer, projection: Projection) -> tuple[list[list[BaseGeometry]], list[str]]:
    """Each feature's, in the site's coordinates, and notices. With no polygon, closed lines count."""
    features = [parts_of(geometry, shapely.Polygon) for geometry in layer.geometries]
    lines = [parts_of(geometry, shapely.LineString) for geometry in layer.geometries]
    unused = sum(map(len, lines))
    if not any(features):
        rings = ([line.coords for line in each if line.is_closed] for each in lines)
        features = [[shapely.Polygon(ring) for ring in each if len(ring) > 2] for each in rings]
        unused -= sum(map(len, features))
    if not any(features):
        raise InputError(f"{layer.name}: has no Polygon or MultiPolygon")
    crs = projection.crs_of(layer)
    features = [[projection.shape_from(crs, polygon, layer.name) for polygon in each] for each in features]
    notice = f"{layer.name}: {counted(unused, 'line')} not used; draw a wall as a hole in a polygon"
    return features, [notice] if unused else []


def read_named_polygons(path: Path, projection: Projection) -> tuple[dict[str, BaseGeometry], list[str]]:
    """Valid shapes in metres, in the file's order, and notices. Features that share a name are joined.

    Raises InputError if the file cannot be read, or a polygon has no name.
    """
    layer = read_layer(path, shapely.Polygon, "zones")
    features, notices = polygons_of(layer, projection)
    filled = {heading.casefold(): cells for heading, cells in layer.attributes.items() if any(cells)}
    heading = next((key for key in ("name", "zone", "label", "id", "feature id") if key in filled), None)
    if heading is None:
        has = f"; its attributes are {listed(list(map(shown, filled)))}" if filled else ""
        raise InputError(f"{layer.name}: its features have no `name`{has}")
    named: dict[str, list[BaseGeometry]] = {}
    for row, (name, polygons) in enumerate(zip(filled[heading], features, strict=True)):
        if polygons and not name:
            raise InputError(f"{layer.name}: feature {row + 1} has no `{heading}`")
        if polygons:
            named.setdefault(name, []).extend(polygons)
    shapes = {}
    for name, polygons in named.items():
        label = f"{layer.name}, {shown(name)}"
        projection.check(shapely.get_coordinates(polygons), label)
        shapes[name], mended = from_polygons(polygons, projection, label)
        notices += mended
    return shapes, notices
