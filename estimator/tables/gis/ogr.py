"""Shapefile, GeoPackage and KML, through GDAL."""

import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.errors import InputError
from isobit.estimator.extras import need
from isobit.estimator.tables.gis.layer import Layer, as_text, parts_of
from isobit.estimator.wording import listed, shown

_KML_FIELDS = ("id", "tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon", "snippet")


def read_ogr(path: Path, format: str, chosen: str | None, kind: type[BaseGeometry], role: str) -> Layer:
    """The layer `chosen`, or else the one that holds this `kind` of geometry, or is named for its `role`."""
    try:
        pyogrio = need("pyogrio", "gis", f"{path}: reading {format}")
    except InputError as error:
        raise InputError(
            f"{error}; or convert it: ogr2ogr -t_srs EPSG:4326 out.geojson {path.name}"
        ) from None
    if format == "a Shapefile" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        raise InputError(f"{path}: a Shapefile is several files, and {path.stem}.shx is not beside it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = _for_gdal(path.resolve(), format)
            names = [str(name) for name, _ in pyogrio.list_layers(content)]
            if chosen is not None and chosen not in names:
                raise InputError(f"{path}: has no layer {shown(chosen)}; it has {_listed(names)}")
            wanted = (number for number, name in enumerate(names) if chosen in (None, name))
            layers = {number: _read(pyogrio, content, number, path) for number in wanted}
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(
            f"{path}: not readable as {format}: {str(error).partition('; It might')[0]}"
        ) from None
    fitting = [n for n, layer in layers.items() if any(parts_of(each, kind) for each in layer.geometries)]
    fitting = [n for n in fitting if names[n].casefold().rstrip("s") == role.rstrip("s")] or fitting
    # KML's layers are only the folders that its features are sorted into.
    if len(fitting) > 1 and format not in ("KML", "KMZ"):
        rivals = [names[number] for number in fitting]
        raise InputError(
            f'{path}: layers {_listed(rivals)} all fit; name one, as in "{path.name}|layername={rivals[0]}"'
        )
    layer = _joined(str(path), [layers[number] for number in fitting or layers])
    return replace(layer, attributes=_own(layer.attributes)) if format in ("KML", "KMZ") else layer


def _for_gdal(path: Path, format: str) -> str | bytes:
    if format == "a zipped Shapefile":
        with zipfile.ZipFile(path) as archive:
            shapes = [name for name in archive.namelist() if name.lower().endswith(".shp")]
        # macOS adds a folder of files with the same names.
        folder = min(shapes, key=lambda name: name.startswith("__MACOSX")).rpartition("/")[0]
        return f"/vsizip/{{{path}}}/{folder}"
    # pyogrio would take a "!" in a path for the start of an archive's member.
    return path.read_bytes() if "!" in str(path) and format != "a Shapefile" else str(path)


def _own(attributes: dict[str, list[str]]) -> dict[str, list[str]]:
    """Less what KML itself gives a placemark. GDAL calls the user's `id` "id2", since KML has one too."""
    own = {heading: cells for heading, cells in attributes.items() if heading not in _KML_FIELDS}
    if "id2" in own:
        own["id"] = own.pop("id2")
    return own


def _read(pyogrio: Any, source: str | bytes, number: int, path: Path) -> Layer:
    about, _, shapes, columns = pyogrio.raw.read(source, layer=number, force_2d=True, datetime_as_string=True)
    if shapes is None:
        return Layer(str(path), [], {}, None)
    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    for row, (shape, geometry) in enumerate(zip(shapes, geometries, strict=True)):
        if geometry is None and shape is not None:
            raise InputError(f"{path}: feature {row + 1} has a broken geometry")
    attributes = {
        str(heading): list(map(as_text, column))
        for heading, column in zip(about["fields"], columns, strict=True)
    }
    filled = [shapely.GeometryCollection() if geometry is None else geometry for geometry in geometries]
    return Layer(str(path), filled, attributes, about["crs"])


def _joined(name: str, layers: list[Layer]) -> Layer:
    headings = dict.fromkeys(heading for layer in layers for heading in layer.attributes)
    attributes = {
        heading: [
            cell for layer in layers for cell in layer.attributes.get(heading, [""] * len(layer.geometries))
        ]
        for heading in headings
    }
    geometries = [geometry for layer in layers for geometry in layer.geometries]
    return Layer(name, geometries, attributes, layers[0].stated_crs if layers else None)


def _listed(names: list[str]) -> str:
    return listed(list(map(shown, names)), 20)
