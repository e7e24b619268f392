"""The positions that readings carry: in columns for the row, or in a wide log for one sensor."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import has_digit, read_numbers
from isobit.estimator.tables.positions import Axes
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.wording import listed, shown

_ROLES = {key: role for role in ("x", "y", "lon", "lat") for key in SPELLINGS[role]}


class Positions(NamedTuple):
    axes: dict[int | None, Axes]
    """By the row of the sensor that their headings name, as `bus_x` does. Under None, those for any."""
    columns: list[Column]
    notices: list[str]


def find_positions(table: Table, free: list[Column], sensors: SensorTable, settings: Settings) -> Positions:
    """A pair of columns that is not numbers, or not in the site's kind of coordinates, gets a notice."""
    found: dict[int | None, dict[str, tuple[Column, Heading]]] = {}
    for column in free:
        heading, owner = column.heading, None
        if heading.nested or sensors.matcher.knows(heading.text) or not any(column.texts):
            continue
        if heading.key not in _ROLES and (parts := sensors.matcher.within(heading.text)):
            heading, owner = replace(heading, key=Heading.of(parts[1]).key), sensors.matcher.exact(parts[0])
        if heading.key in _ROLES:
            found.setdefault(owner, {}).setdefault(_ROLES[heading.key], (column, heading))
    positions = Positions({}, [], [])
    for owner, by_role in found.items():
        if not ({"x", "y"} <= by_role.keys() or {"lon", "lat"} <= by_role.keys()):
            continue
        originals = {replace(column, heading=heading): column for column, heading in by_role.values()}
        axes = Axes.of(replace(table, columns=list(originals)), settings, sensors.geographic)
        if axes.geographic == sensors.geographic and all(map(_has_numbers, axes.columns)):
            positions.axes[owner] = axes
            positions.columns.extend(originals[column] for column in axes.columns)
        else:
            headings = listed([shown(column.heading.text) for column in axes.columns])
            positions.notices.append(
                f"{headings} are not used, as they are no positions in the site's coordinates"
            )
    return positions


def read_positions(table: Table, axes: Axes, settings: Settings) -> tuple[Floats, Faults]:
    """(rows, 2), in the site's coordinates. NaN where blank."""
    (first, faults), (second, more) = (read_numbers(table, c, settings.tables) for c in axes.readable())
    position = np.column_stack([first, second])
    halves = np.flatnonzero(np.isnan(first) != np.isnan(second)).tolist()
    faults = dict.fromkeys(halves, "has only one of its two coordinates") | more | faults
    known = (np.abs(position) <= ((360, 90) if axes.in_degrees else np.inf)).all(axis=1)
    position[known] = axes.to_site(position[known], table.name)
    return position, faults


def _has_numbers(column: Column) -> bool:
    return any(map(has_digit, column.texts[:9]))
