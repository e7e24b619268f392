"""The points at which a caller wants a field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.errors import InputError
from isobit.estimator.site.covariates import Locations
from isobit.estimator.site.site import Site
from isobit.estimator.systems.checks import numbers
from isobit.estimator.tables.gis.points import frame_layer, points_table
from isobit.estimator.tables.points import read_positions
from isobit.estimator.tables.reader.frames import frame_table, is_frame

Outside = Literal["raise", "nan"]
Covariates = Mapping[str, ArrayLike] | None


@dataclass(frozen=True, eq=False)
class Asked:
    locations: Locations | None
    """Of the points that are inside; None for the mesh's nodes."""
    inside: Flags | None = None

    def spread(self, values: Floats) -> Floats:
        """Over all the points, with NaN for those outside."""
        if self.inside is None:
            return values
        everywhere = np.full(len(self.inside), np.nan)
        everywhere[self.inside] = values
        return everywhere


def asked(site: Site, points: Any, outside: Outside, covariates: Covariates) -> Asked:
    if outside not in ("raise", "nan"):
        raise InputError(f'outside must be "raise" or "nan", not {outside!r}')
    if points is None:
        return Asked(None)
    coordinates, known = _parsed(site, points, gaps=outside == "nan")
    for name, values in (covariates or {}).items():
        if name not in site.covariates.names:
            raise InputError(f"site {site.name!r} has no covariate {name!r}")
        if len(column := numbers(name, values, 1, gaps=True)) not in (1, len(known)):
            raise InputError(f"{name} has {len(column)} values, for {len(known)} points")
        known[:, site.covariates.names.index(name)] = column
    # A loop asks for the same points at every step, and finding them costs more than the rest.
    key, latest = (coordinates.tobytes(), known.tobytes(), outside), site.shared(_latest)
    if (found := latest.get(key)) is None:
        inside = site.domain.holds(coordinates) if outside == "nan" else None
        rows = slice(None) if inside is None else inside
        found = Asked(site.locate(coordinates[rows], covariates=known[rows]), inside)
        latest.clear()
        latest[key] = found
    return found


def _latest(_: Site) -> dict[tuple[bytes, bytes, str], Asked]:
    return {}


def _parsed(site: Site, points: Any, gaps: bool) -> tuple[Floats, Floats]:
    """Coordinates, and covariates with NaN where none is given."""
    count, geographic = len(site.covariates), site.sensors.geographic
    if is_frame(points) and getattr(points, "ndim", 2) == 2:
        layer, crs = frame_layer(points, "points"), site.settings.domain.crs
        table = points_table(layer, crs, geographic) if layer else frame_table(points, "points", "id")
        if isinstance(points, Mapping) or any(all(map(table.all, axes)) for axes in ("xy", ("lon", "lat"))):
            coordinates, known = read_positions(table, site.settings, geographic)
            blank = np.full((len(coordinates), count), np.nan)
            return numbers("points", coordinates, 2, gaps=gaps), blank if known is None else known
    columns = numbers("points", points, 2, gaps=gaps or count > 0)
    if columns.shape[1] not in (2, 2 + count):
        wider = f", or (k, {2 + count}) with the covariates" if count else ""
        raise InputError(f"points has shape {columns.shape}, where (k, 2) is needed{wider}")
    known = columns[:, 2:] if columns.shape[1] > 2 else np.full((len(columns), count), np.nan)
    return numbers("points", columns[:, :2], 2, gaps=gaps), known
