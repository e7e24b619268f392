"""Coordinate reference systems, each named by any text that PROJ takes."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from isobit.estimator.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

LON_LAT = "OGC:CRS84"
LOCAL = "local"
"""Metres from any origin, whatever the files say."""


@lru_cache(64)
def parse_crs(name: str) -> "CRS":
    """Its horizontal part. Raises ValueError if it has none, or is unknown."""
    from pyproj import CRS  # Slow to load, and most x,y sites never need it.
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(name).to_2d()
    except ProjError:
        raise ValueError("is not a known coordinate system") from None
    if not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        raise ValueError("is not the coordinate system of a map")
    return crs


def check_site_crs(name: str) -> None:
    """Raises ValueError unless it is a grid, or lon,lat within about ten metres of WGS 84."""
    if in_degrees(name):
        area = parse_crs(name).area_of_use
        corner = np.array([[area.west, area.south] if area else [0, 0]], np.float64)
        if not np.abs(convert(corner, name, LON_LAT) - corner).max() < 1e-4:
            raise ValueError("is in degrees, but not those of WGS 84")


def in_degrees(name: str | None) -> bool:
    return name == LON_LAT or (name not in (None, LOCAL) and parse_crs(name).is_geographic)


def on_earth(name: str | None) -> bool:
    return name == LON_LAT or (name not in (None, LOCAL) and not parse_crs(name).is_engineering)


def metres_per_unit(name: str | None) -> float:
    """1 for no system, and for one in degrees."""
    if name in (None, LOCAL) or in_degrees(name):
        return 1.0
    return float(parse_crs(name).axis_info[0].unit_conversion_factor)


@lru_cache(64)
def to_publish(name: str) -> str:
    """As other programs know it best: by its EPSG code if it has one, and otherwise as WKT."""
    code = 4326 if name == LON_LAT else parse_crs(name).to_epsg()
    return f"urn:ogc:def:crs:EPSG::{code}" if code else parse_crs(name).to_wkt()


def convert(coordinates: Floats, source: str | None, target: str | None) -> Floats:
    """(k, 2), east first. Unless both systems are on Earth, only the unit changes; None is metres.

    Raises ValueError if one is in degrees and the other is not on Earth.
    """
    if source == target or LOCAL in (source, target):
        return coordinates
    if on_earth(source) and on_earth(target):
        return np.column_stack(_transformer(source, target).transform(*coordinates.T.tolist()))
    if in_degrees(source) or in_degrees(target):
        raise ValueError("degrees cannot be related to x,y that have no coordinate system")
    return coordinates * (metres_per_unit(source) / metres_per_unit(target))


@lru_cache(64)
def _transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except ProjError:
        raise ValueError(f"{parse_crs(source).name} cannot be related to {parse_crs(target).name}") from None
