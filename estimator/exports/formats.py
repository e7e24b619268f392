"""The formats of a map, and the choice among them."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

from isobit.estimator.errors import InputError
from isobit.estimator.exports.geojson import write_contours, write_sensors
from isobit.estimator.exports.geotiff import write_geotiff
from isobit.estimator.exports.grid import Grid
from isobit.estimator.exports.netcdf import write_steps
from isobit.estimator.exports.pictures import write_png
from isobit.estimator.exports.tables import write_nodes
from isobit.estimator.exports.ugrid import write_ugrid
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.exports.vtu import write_vtu
from isobit.estimator.extras import need
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


class Writer(Protocol):
    def __call__(self, site: Site, snapshot: Snapshot, extras: Extras = ...) -> bytes: ...


class Format(NamedTuple):
    media_type: str
    write: Writer
    needs: tuple[str, str] | None = None
    """An optional library, and the extra that installs it."""


FORMATS = {
    ".geojson": Format("application/geo+json", write_contours),
    ".nc": Format("application/x-netcdf", write_ugrid),
    ".vtu": Format("application/xml", write_vtu),
    ".png": Format("image/png", write_png, ("matplotlib", "plot")),
    ".csv": Format("text/csv", write_nodes),
    ".tif": Format("image/tiff", write_geotiff, ("rasterio", "gis")),
}


@dataclass(frozen=True)
class Export:
    """A map that the command line asks for. One that could not be written is refused before any long work."""

    path: Path
    extras: Extras = NO_EXTRAS
    resolution: float | None = None
    every_step: bool = False
    sensors: bool = False

    def __post_init__(self) -> None:
        if self._suffix not in FORMATS:
            raise InputError(f"{self.path}: the name of a map must end in one of {', '.join(FORMATS)}")
        for flag, given, suffixes in (
            ("--resolution", self.resolution is not None, (".tif", ".nc")),
            ("--every-step", self.every_step, (".nc",)),
            ("--sensors", self.sensors, (".geojson",)),
            (
                "--interval",
                self.extras.interval is not None and not self.sensors,
                (".csv", ".tif", ".nc", ".vtu"),
            ),
        ):
            if given and self._suffix not in suffixes:
                raise InputError(f"{self.path}: {flag} needs a name that ends in {' or '.join(suffixes)}")
        if needs := FORMATS[self._suffix].needs:
            need(*needs, f"writing {self.path}")

    def write(self, file: BinaryIO, site: Site, snapshots: Iterable[Snapshot]) -> None:
        """The last of the snapshots, unless every step is wanted."""
        grid = Grid.over(site, self.resolution) if self.every_step or self.resolution is not None else None
        wanted = snapshots if self.every_step else deque(snapshots, maxlen=1)
        if grid and self._suffix == ".nc":
            write_steps(file, site, wanted, grid, self.extras)
        elif grid:
            file.write(write_geotiff(site, next(iter(wanted)), self.extras, grid))
        else:
            write = write_sensors if self.sensors else FORMATS[self._suffix].write
            file.write(write(site, next(iter(wanted)), self.extras))

    @property
    def _suffix(self) -> str:
        return self.path.suffix.lower().replace(".tiff", ".tif")
