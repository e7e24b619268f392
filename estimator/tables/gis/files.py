"""Which kind of GIS file a path is, and its reader."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from isobit.estimator.errors import InputError
from isobit.estimator.tables.gis.geojson import read_geojson
from isobit.estimator.tables.gis.layer import Layer
from isobit.estimator.tables.gis.ogr import read_ogr

_LAYER = "|layername="
"""As QGIS writes it, between a file and one of its layers."""
_MARKS = {
    "a Shapefile": rb"\A\0\0\x27\x0a",
    "a GeoPackage": rb"(?s)\ASQLite format 3\0.{52}GP",
    "KML": rb"(?s)\A\W*<.*\b(kml|KML)\b",
    "GeoJSON": rb'(?s)\A[^\w\[]*\{.*"type"\s*:\s*"Feature(Collection)?"',
}


def file_of(path: Path) -> Path:
    """Without the name of a layer."""
    return Path(str(path).partition(_LAYER)[0])


def is_layer(path: Path) -> bool:
    return path.suffix.lower() == ".geojson" or _format(file_of(path)) is not None


def read_layer(path: Path, kind: type[BaseGeometry], role: str) -> Layer:
    """From GeoJSON, a Shapefile (zipped or not), a GeoPackage, KML or KMZ, told apart by their content.

    Of several layers, it takes the one that holds this `kind` of geometry, or that is named for its `role`.
    """
    file = file_of(path)
    format = _format(file)
    if file.suffix.lower() in (".dbf", ".shx", ".prj"):
        raise InputError(f"{file}: is a part of a Shapefile; name the .shp")
    if format in (None, "GeoJSON"):
        return read_geojson(file)
    return read_ogr(file, str(format), str(path).partition(_LAYER)[2] or None, kind, role)


def _format(path: Path) -> str | None:
    """None also for what cannot be opened, which the reader that comes next will explain."""
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as file:
            start = file.read(2048)
        if not start.startswith(b"PK\x03\x04"):
            return next((format for format, mark in _MARKS.items() if re.search(mark, start)), None)
        with zipfile.ZipFile(path) as archive:
            suffixes = {Path(name).suffix.lower() for name in archive.namelist()}
        return "a zipped Shapefile" if ".shp" in suffixes else "KMZ" if ".kml" in suffixes else None
    return None
