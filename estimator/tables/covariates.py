"""A covariate's table of points, which need no names."""

from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.points import POINT_ROLES, covariate_column, point_table
from isobit.estimator.tables.positions import Axes
from isobit.estimator.wording import shown


def read_samples(path: Path, name: str, settings: Settings, geographic: bool) -> tuple[Floats, Floats]:
    """Coordinates and values, from the column called `name`, or else `value` or `z`. Blanks are left out."""
    table = point_table(path, settings, POINT_ROLES, f"x,y,{name}", name, geographic)
    axes = Axes.of(table, settings, geographic)
    if axes.geographic != geographic:
        raise table.lacks(f"{'lon and lat' if geographic else 'x and y'} columns, as the sensors have")
    found = (covariate_column(table, heading, settings) for heading in (name, "value", "z"))
    if (values := next((column for column in found if column is not None), None)) is None:
        raise table.lacks(f"column {shown(name)}")
    known, numbers = ~np.isnan(values), []
    if not known.any():
        raise InputError(f"{path}: has no row with a value of {shown(name)}")
    for column, limit in zip(
        axes.readable(), (360, 90) if axes.in_degrees else (np.inf, np.inf), strict=True
    ):
        axis, faults = read_numbers(table, column, settings.tables)
        bad = np.flatnonzero(known & ~(np.abs(axis) <= limit)).tolist()
        table.refuse(dict.fromkeys(bad, f"has no usable {column.heading.text}") | faults)
        numbers.append(axis[known])
    return axes.to_site(np.column_stack(numbers), table.name), values[known]
