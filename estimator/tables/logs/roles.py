"""Giving each column of a table its role: first the time, then the sensors, then the values."""

from dataclasses import replace

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.bits import is_bit
from isobit.estimator.tables.cells.time_columns import is_time, mostly, time_column
from isobit.estimator.tables.logs.intervals import end_columns
from isobit.estimator.tables.logs.layout import ROLES, Cells, Context, Layout
from isobit.estimator.tables.logs.long import long_cells
from isobit.estimator.tables.logs.names import is_about_receipt
from isobit.estimator.tables.logs.positions import find_positions
from isobit.estimator.tables.logs.sensor_column import (
    found_sensors,
    listed_sensors,
    named_sensor,
    unlisted_sensors,
)
from isobit.estimator.tables.logs.unpacking import unpacked
from isobit.estimator.tables.logs.wide import headed_by_sensors, sensors_inside_headings, wide_cells
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_UNIT_ROWS = 3


def lay_out(table: Table, context: Context) -> Layout:
    """The roles, and the cells that may hold readings.

    Raises:
        NoTable: It lacks times, sensors or readings.
        InputError: It could be read in more than one way. The message names the key that settles it.
    """
    layout = _with_times(_without_units(_opened(table, context)), context)
    layout.cells = _cells(layout, context)
    return layout


def _opened(table: Table, context: Context) -> Table:
    """Packed cells are opened only if the ids or the bits are not in plain view."""
    ids, values = ([text for c in table.all(role) for text in c.texts[:200]] for role in ("id", "value"))
    if any(map(context.sensors.matcher.knows, ids)) and any(map(is_bit, values)):
        return table
    inner = unpacked(table)
    return table if inner.columns == table.columns else inner.with_chosen(context.settings.tables, ROLES)


def _without_units(table: Table) -> Table:
    """Loggers put rows of units, and of how each value was sampled, below the header."""

    def is_data(text: str) -> bool:
        return text[:1].isdigit() or (len(text) > 1 and is_bit(text)) or is_time(text)

    rows, count = len(table.row_numbers), 0
    while count < min(_UNIT_ROWS, rows - 1) and not any(is_data(column[count]) for column in table.columns):
        count += 1
    if not count or "header" not in table.skipped:
        return table
    zones = [f"time zone: {column[row]}" for column in table.all("time")[:1] for row in range(count)]
    return replace(table.skipping(np.arange(rows) < count, "units"), titles=(*table.titles, *zones))


def _with_times(table: Table, context: Context) -> Layout:
    # A sensor called "t" is no clock.
    is_sensor = context.sensors.matcher.knows
    columns = [c for c in table.columns if not (is_sensor(c.heading.text) and mostly(c, is_bit))]
    times, parts = time_column(replace(table, columns=columns or table.columns))
    layout = Layout(table, times, parts, dict.fromkeys(parts, "time"))
    layout.threshold, layout.arrived = table.find("threshold"), table.find("arrived")
    layout.use("threshold", layout.threshold)
    layout.use("time of arrival", layout.arrived)
    layout.ends = end_columns(layout.free, times)
    layout.use("end of the interval", *layout.ends)
    positions = find_positions(table, layout.free, context.sensors, context.settings)
    layout.positions, layout.notices = positions.axes, positions.notices
    layout.use("position", *positions.columns)
    if set(parts).isdisjoint(table.all("time") + table.all("date")):
        layout.notices += _other_times(layout)
    return layout


def _other_times(layout: Layout) -> list[str]:
    """No heading ranked the columns of times, so the first was taken. A time of receipt is a poor guess."""
    others = [c.heading for c in layout.free if mostly(c, is_time) and not c.heading.nested]
    taken, fix = layout.times.heading, advice("time_column", [heading.text for heading in others])
    if is_about_receipt(taken.words) and not all(is_about_receipt(heading.words) for heading in others):
        fix = advice("time_column", [heading.text for heading in (*others, taken)])
        raise InputError(f"{layout.table.name}: has several columns of times; {fix}")
    return [f"the times are those of {shown(taken.text)}; for others, {fix}"] if others else []


def _cells(layout: Layout, context: Context) -> Cells:
    """The plainest way of naming sensors that the table has is the one that counts."""
    table, free, matcher = layout.table, layout.free, context.sensors.matcher
    headed = headed_by_sensors(free, matcher)
    names = listed_sensors(table, [c for c in free if c not in headed or len(headed) == 1], matcher)
    # A value column may by chance have a sensor's name, such as "door".
    is_long = names and (table.all("value") or (len(headed) == 1 and names.ids.where(matcher.knows).all()))
    if headed and not is_long:
        return wide_cells(layout, headed, context)
    if names := names or found_sensors(table, free, matcher):
        return long_cells(layout, names, context)
    named = named_sensor(table, matcher, context.name)
    if (
        not named
        and not (table.all("id") and table.all("value"))
        and (inside := sensors_inside_headings(free, matcher))
    ):
        return wide_cells(layout, inside, context)
    return long_cells(layout, unlisted_sensors(layout, named, context), context)
