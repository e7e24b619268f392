"""GeoJSON, which needs no extra. Unlike GEOS, this takes rings that are left open, and keeps properties."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.tables.gis.layer import Layer, as_text
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.wording import shown

_MALFORMED = (TypeError, ValueError, IndexError, AttributeError, RecursionError, shapely.GEOSException)
_CHILDREN = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def read_geojson(path: Path) -> Layer:
    document = _load(path)
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        features = [feature for feature in features if feature is not None]
        geometries: list[BaseGeometry] = [shapely.GeometryCollection(list(_parts(f))) for f in features]
        # GIS programs still write the `crs` member of GeoJSON's first edition.
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
    except KeyError as error:
        raise InputError(f"{path}: not valid GeoJSON: a member {error} is missing") from None
    except _MALFORMED:
        raise InputError(
            f"{path}: not valid GeoJSON: each ring must be a list of 3 or more number pairs"
        ) from None
    except LookupError as error:
        raise InputError(f"{path}: not valid GeoJSON: {error}") from None
    rows = list(map(_properties, features))
    headings = dict.fromkeys(key for row in rows for key in row)
    attributes = {key: [as_text(row.get(key)) for row in rows] for key in headings}
    if "id" not in map(str.casefold, headings) and all("id" in feature for feature in features):
        attributes["feature id"] = [as_text(feature["id"]) for feature in features]
    return Layer(str(path), geometries, attributes, str(crs) if crs else None, implies_lon_lat=True)


def _load(path: Path) -> Any:
    try:
        return orjson.loads(Source.load(path).text()[0])
    except orjson.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not GeoJSON: {error.msg}; "
            "the other formats read are Shapefile, GeoPackage and KML"
        ) from None


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _parts(item: Any) -> Iterator[BaseGeometry]:
    if item is None:
        return
    if item["type"] == "Feature":
        yield from _parts(item["geometry"])
    elif item["type"] in _CHILDREN:
        for child in item[_CHILDREN[item["type"]]]:
            yield from _parts(child)
    elif (kind := str(item["type"]).removeprefix("Multi")) in ("Polygon", "LineString", "Point"):
        for part in filter(None, [item["coordinates"]] if kind == item["type"] else item["coordinates"]):
            if kind == "Polygon":
                shell, *holes = map(_pairs, part)
                yield shapely.Polygon(shell, holes)
                continue
            # A bad label or wall must not spoil an outline. Where points are wanted, the gap is refused.
            with suppress(*_MALFORMED):
                yield shapely.Point(_pairs([part])) if kind == "Point" else shapely.LineString(_pairs(part))
    else:
        raise LookupError(f"{shown(item['type'])} is not one of its types")


def _pairs(positions: Any) -> Floats:
    pairs = np.array([(position[0], position[1]) for position in positions], np.float64)
    if pairs.ndim != 2 or not (np.abs(pairs) < 1e100).all():
        raise ValueError
    return pairs
