"""A covariate's table of points, which need no names."""

from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import in_decimal_degrees, read_numbers
from isobit.estimator.tables.points import POINT_ROLES, covariate_column, metres_per_unit
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import read_table
from isobit.estimator.wording import shown


def read_samples(path: Path, name: str, settings: Settings, geographic: bool) -> tuple[Floats, Floats]:
    """Coordinates and values, from the column called `name`, or else `value` or `z`. Blanks are left out."""
    table = read_table(Source.load(path), settings.tables, POINT_ROLES, f"x,y,{name}")
    roles = ("lon", "lat") if geographic else ("x", "y")
    if not all(map(table.find, roles)):
        raise table.lacks(f"{' and '.join(roles)} columns, as the sensors have")
    found = (covariate_column(table, heading, settings) for heading in (name, "value", "z"))
    if (values := next((column for column in found if column is not None), None)) is None:
        raise table.lacks(f"column {shown(name)}")
    known, axes = ~np.isnan(values), []
    if not known.any():
        raise InputError(f"{path}: has no row with a value of {shown(name)}")
    for axis in roles:
        column = in_decimal_degrees(table.need(axis)) if geographic else table.need(axis)
        numbers, faults = read_numbers(table, column, settings.tables)
        bad = known & ~(np.abs(numbers) <= {"lon": 360, "lat": 90}.get(axis, np.inf))
        table.refuse(dict.fromkeys(np.flatnonzero(bad).tolist(), f"has no usable {axis}") | faults)
        axes.append(numbers[known] * (1 if geographic else metres_per_unit(column)))
    return np.column_stack(axes), values[known]
