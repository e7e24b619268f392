"""A quantity that changes: a boundary value, a source's rate, the wind."""

import re
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import has_digit, read_numbers
from isobit.estimator.tables.cells.time_columns import TIME_ROLES, time_column
from isobit.estimator.tables.cells.times import read_times
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import Table, read_table
from isobit.estimator.times import iso


def read_series(path: Path, settings: Settings, columns: int) -> tuple[Floats, Floats]:
    """Sorted times, and a row of one value (or two, for a wind) for each. A row with a blank is a gap."""
    roles = ("value",) if columns == 1 else ("u", "v")
    example = ",".join(("time", *roles))
    table = read_table(Source.load(path), settings.tables, (*TIME_ROLES, *roles), example)
    # A row with no digit at all holds units or a note.
    table = table.only(np.any([column.where(has_digit) for column in table.columns], axis=0))
    column, time_parts = time_column(table)
    times, faults = read_times(table, column, settings)
    numbers = []
    for values in _value_columns(table, roles, time_parts):
        parsed, bad = read_numbers(table, values, settings.tables)
        numbers.append(parsed)
        faults = bad | faults
    table.refuse(faults)
    rows = np.column_stack([times, *numbers])
    rows = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0)
    if not len(rows):
        raise InputError(f"{table.name}: has no values")
    for time in rows[1:, 0][np.diff(rows[:, 0]) == 0][:1]:
        raise InputError(f"{table.name}: has two different values for {iso(time)}")
    return rows[:, 0], rows[:, 1:]


def _value_columns(table: Table, roles: tuple[str, ...], time_parts: list[Column]) -> list[Column]:
    if all(map(table.find, roles)):
        return [table.need(role) for role in roles]
    others = [column for column in table.columns if column not in time_parts and any(column.texts)]
    # Winds are named for where they come from and currents for where they go, so an angle is not enough.
    polar = len(roles) == 2 and any(re.search("speed|dir|bearing|^w[sd]$", c.heading.key) for c in others)
    if len(others) != len(roles) or polar:
        raise table.lacks("value column" if len(roles) == 1 else "u and v columns (m/s east and north)")
    return others
