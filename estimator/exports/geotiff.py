"""One step as a GeoTIFF, with a band for each quantity."""

import numpy as np

from isobit.estimator.crs import LOCAL, parse_crs, to_publish
from isobit.estimator.exports.grid import Grid
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.extras import need
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot


def write_geotiff(
    site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS, grid: Grid | None = None
) -> bytes:
    rasterio, grid = need("rasterio", "gis", "writing a GeoTIFF"), grid or site.shared(Grid.over)
    maps, (width, height), system = grid.maps(snapshot, extras), grid.cell, site.domain.projection.system
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=len(grid.x),
            height=len(grid.y),
            count=len(maps),
            dtype="float32",
            nodata=np.nan,
            crs=None if system in (None, LOCAL) else parse_crs(to_publish(system)).to_wkt(),
            transform=rasterio.Affine(width, 0, grid.x[0] - width / 2, 0, -height, grid.y[-1] + height / 2),
            compress="deflate",
            predictor=3,
        ) as raster:
            raster.update_tags(time=iso(snapshot.time), title=site.name)
            for band, (name, values) in enumerate(maps.items(), 1):
                raster.write(values[::-1].astype(np.float32), band)
                raster.set_band_description(band, name)
                raster.update_tags(band, **(about := extras.describe(name, site)))
                raster.set_band_unit(band, about.get("units", ""))
        return bytes(memory.read())
