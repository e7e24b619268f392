"""Fields as an xarray Dataset."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isobit.api.field import Field
from isobit.estimator.errors import InputError
from isobit.estimator.exports.cf import TIME, file_attributes, grid_axes, grid_mapping
from isobit.estimator.exports.grid import Grid
from isobit.estimator.exports.variables import Extras
from isobit.estimator.extras import need

if TYPE_CHECKING:
    from xarray import Dataset


def to_xarray(
    fields: Field | Iterable[Field],
    resolution: float | None = None,
    *,
    interval: float | None = None,
    above: float | None = None,
) -> "Dataset":
    """Fields on a regular grid, with CF attributes.

    Args:
        fields: one or more, all of one site.
        resolution: the size of a cell, in metres, also on a lon,lat site. By default, finer than the mesh.
        interval: adds `low` and `high`, the central interval with this chance.
        above: adds `probability`, the chance of exceeding this level.

    Returns:
        `mean` and `sd` over (time, y, x) or (time, lat, lon), with NaN outside the domain. Times are UTC.
        There is no `sd` for the methods `fast` and `standard`.

    Raises:
        InputError: if xarray is not installed, there is no field, or the grid would be too large.
    """
    xarray, extras = need("xarray", "notebook", "to_xarray"), Extras(interval, above)
    rest = iter([fields] if isinstance(fields, Field) else fields)
    if not isinstance(first := next(rest, None), Field):
        raise InputError(
            "to_xarray needs one or more fields; those from estimate() can be gone through only once"
        )
    site, grid = first._site, Grid.over(first._site, resolution)
    times, maps = [], defaultdict(list)
    for field in chain([first], rest):
        if field._site is not site and field._site.fingerprint != site.fingerprint:
            raise InputError("to_xarray needs fields of one site")
        times.append(round(field.time * 1e6))
        for name, values in grid.maps(field._snapshot, extras).items():
            maps[name].append(values)
    (x, about_x), (y, about_y) = grid_axes(site.domain.projection).items()
    coordinates: dict[str, Any] = {
        "time": ("time", np.array(times, "datetime64[us]"), TIME),
        y: (y, grid.y, about_y, {"_FillValue": None}),
        x: (x, grid.x, about_x, {"_FillValue": None}),
    }
    placed = {}
    if mapping := grid_mapping(site.domain.projection):
        coordinates["crs"], placed = ((), np.int32(0), mapping), {"grid_mapping": "crs"}
    variables = {
        name: (("time", y, x), np.stack(steps), extras.describe(name, site) | placed)
        for name, steps in maps.items()
    }
    return cast("Dataset", xarray.Dataset(variables, coordinates, file_attributes(site)))
