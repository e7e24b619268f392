"""A snapshot as a file for other programs."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from isobit.estimator.errors import InputError
from isobit.estimator.exports.contours import write_geojson
from isobit.estimator.exports.pictures import need_matplotlib, write_png
from isobit.estimator.exports.tables import write_nodes
from isobit.estimator.exports.ugrid import write_ugrid
from isobit.estimator.exports.vtu import write_vtu
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


class Format(NamedTuple):
    media_type: str
    write: Callable[[Site, Snapshot], bytes]


FORMATS = {
    ".geojson": Format("application/geo+json", write_geojson),
    ".nc": Format("application/x-netcdf", write_ugrid),
    ".vtu": Format("application/xml", write_vtu),
    ".png": Format("image/png", write_png),
    ".csv": Format("text/csv", write_nodes),
}


def format_for(path: Path) -> Format:
    """Refuses what could not be written, before any long work is done."""
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name of a map must end in one of {', '.join(FORMATS)}")
    if suffix == ".png":
        need_matplotlib()
    return FORMATS[suffix]
