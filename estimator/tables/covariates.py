"""A covariate's table of points, which need no names."""

from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.points import POINT_ROLES, covariate_column, point_table, read_positions
from isobit.estimator.wording import shown


def read_samples(path: Path, name: str, settings: Settings, geographic: bool) -> tuple[Floats, Floats]:
    """Coordinates and values, from the column called `name`, or else `value` or `z`. Blanks are left out."""
    table = point_table(path, settings, POINT_ROLES, f"x,y,{name}", name, geographic)
    coordinates, _ = read_positions(table, settings, geographic)
    found = (covariate_column(table, heading, settings) for heading in (name, "value", "z"))
    if (values := next((column for column in found if column is not None), None)) is None:
        raise table.lacks(f"column {shown(name)}")
    if not (known := ~np.isnan(values)).any():
        raise InputError(f"{path}: has no row with a value of {shown(name)}")
    placed = (np.abs(coordinates) <= ((360, 90) if geographic else 1e100)).all(axis=1)
    table.refuse(dict.fromkeys(np.flatnonzero(known & ~placed).tolist(), "has no usable position"))
    return coordinates[known], values[known]
