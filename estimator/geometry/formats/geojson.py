"""The polygons in a GeoJSON file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import shapely

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.wording import counted, shown

_CHILDREN = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def read_polygons(path: Path, geographic: bool) -> tuple[list[shapely.Polygon], list[str]]:
    """The polygons as drawn, valid or not, and notices. A closed line counts where there is no polygon."""
    document = _load(path)
    try:
        geometries = list(_geometries(document))
        polygons = [_polygon(rings) for rings in _parts(geometries, "Polygon") if rings]
        lines = list(_parts(geometries, "LineString"))
        if not polygons:
            polygons = [_polygon([line]) for line in lines if line[0] == line[-1]]
            lines = [line for line in lines if line[0] != line[-1]]
        system = (document.get("crs") or {}).get("properties", {}).get("name")
    except KeyError as error:
        raise InputError(f"{path}: not valid GeoJSON: a member {error} is missing") from None
    except (TypeError, ValueError, IndexError, AttributeError, RecursionError, shapely.GEOSException):
        raise InputError(
            f"{path}: not valid GeoJSON: each ring must be a list of 3 or more number pairs"
        ) from None
    except LookupError as error:
        raise InputError(f"{path}: not valid GeoJSON: {error}") from None
    if not polygons:
        raise InputError(f"{path}: has no Polygon or MultiPolygon")
    if system and geographic:
        polygons = _to_lon_lat(polygons, str(system), path)
    notices = (
        [f"{path}: {counted(len(lines), 'line')} not used; draw a wall as a hole in a polygon"]
        if lines
        else []
    )
    return polygons, notices


def _load(path: Path) -> Any:
    try:
        return orjson.loads(Source.load(path).text()[0])
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not GeoJSON: {error.msg}") from None


def _geometries(item: Any) -> Iterator[dict[str, Any]]:
    if item is None:
        return
    if item["type"] == "Feature":
        yield from _geometries(item["geometry"])
    elif item["type"] in _CHILDREN:
        for child in item[_CHILDREN[item["type"]]]:
            yield from _geometries(child)
    elif str(item["type"]).removeprefix("Multi") in ("Polygon", "LineString", "Point"):
        yield item
    else:
        raise LookupError(f"{shown(item['type'])} is not one of its types")


def _parts(geometries: list[dict[str, Any]], kind: str) -> Iterator[Any]:
    for geometry in geometries:
        if geometry["type"] == kind:
            yield geometry["coordinates"]
        elif geometry["type"] == f"Multi{kind}":
            yield from geometry["coordinates"]


def _polygon(rings: Any) -> shapely.Polygon:
    shell, *holes = (np.array([(point[0], point[1]) for point in ring], np.float64) for ring in rings)
    if not all(ring.ndim == 2 and (np.abs(ring) < 1e100).all() for ring in (shell, *holes)):
        raise ValueError
    return shapely.Polygon(shell, holes)


def _to_lon_lat(polygons: list[shapely.Polygon], system: str, path: Path) -> list[shapely.Polygon]:
    """GIS programs still write the `crs` member of GeoJSON's first edition."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise InputError(f"{path}: unknown crs {shown(system)}; export it as WGS 84") from None

    def convert(points: Floats) -> Floats:
        return np.column_stack(transformer.transform(*points.T))

    return [shapely.transform(polygon, convert) for polygon in polygons]
