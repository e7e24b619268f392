"""Values from a GeoTIFF, at points."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.extras import need
from isobit.estimator.geometry.projection import Projection

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TILE = 1024
"""Cells along the side of what is read at once, so that a raster of any size fits in memory."""
_VOIDS = (-9999, -32767, -32768, -99999)
"""Elevation models mark their gaps with these, and often do not declare it."""


def is_raster(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _TIFF_MARKS
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def sample_raster(path: Path, name: str, projection: Projection, xy: Floats) -> Floats:
    """The band called `name`, or the only one, bilinear between cell centres. NaN where it has no data."""
    rasterio = need("rasterio", "gis", f"{path}: reading a GeoTIFF")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path.resolve(), driver="GTiff")
        with raster:
            if raster.transform.is_identity:
                raise InputError(f"{path}: does not say where it lies; export it as a GeoTIFF")
            band = _band(raster, name, path)
            values = _bilinear(raster, band, _cells(raster, projection, xy, path))
            return np.asarray(values * raster.scales[band - 1] + raster.offsets[band - 1])
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable GeoTIFF: {error.__cause__ or error}") from None


def _band(raster: Any, name: str, path: Path) -> int:
    bands = [band for band, use in enumerate(raster.colorinterp, 1) if use.name != "alpha"]
    named = [band for band in bands if (raster.descriptions[band - 1] or "").casefold() == name.casefold()]
    if len(bands) > 1 and not named:
        raise InputError(
            f"{path}: has {len(bands)} bands, and none is called {name!r}; keep one with gdal_translate -b"
        )
    return (named or bands)[0]


def _cells(raster: Any, projection: Projection, xy: Floats, path: Path) -> Floats:
    """(points, 2): row and column, with whole numbers at the cells' corners."""
    x, y = projection.to_crs(xy, raster.crs.to_wkt() if raster.crs else None, str(path)).T
    if raster.crs.is_geographic if raster.crs else projection.geographic:
        west = min(raster.bounds.left, raster.bounds.right) - raster.res[0]
        x = west + (x - west) % 360
    column, row = np.reshape(~raster.transform, (3, 3))[:2] @ [x, y, np.ones(len(x))]
    return np.column_stack([row, column])


def _bilinear(raster: Any, band: int, cells: Floats) -> Floats:
    size, values = np.array(raster.shape), np.full(len(cells), np.nan)
    # Half a cell of slack, for a raster that was clipped to the very outline.
    rows = np.flatnonzero(((cells >= -0.5) & (cells <= size + 0.5)).all(axis=1))
    centred = (cells[rows] - 0.5).clip(0, size - 1)
    tiles = (centred // _TILE) @ [size[1], 1]
    for tile in np.unique(tiles):
        inside = centred[tiles == tile]
        first = inside.astype(int)
        low, high = first.min(axis=0), np.minimum(first.max(axis=0) + 2, size)
        block = raster.read(band, window=tuple(zip(low, high, strict=True)), masked=True)
        block = block.astype(np.float64).filled(np.nan)
        total, weight = np.zeros((2, len(inside)))
        for corner in np.ndindex(2, 2):
            value = block[tuple((np.minimum(first + corner, size - 1) - low).T)]
            known = (np.abs(value) < 1e30) & ~np.isin(value, _VOIDS)
            share = known * np.where(corner, inside - first, 1 - inside + first).prod(axis=1)
            total += share * np.where(known, value, 0)
            weight += share
        values[rows[tiles == tile]] = total / np.where(weight > 1e-6, weight, np.nan)
    return values
