"""Where a log keeps its sensors and values: in two columns, or in the header and every cell."""

from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.tables.cells.bits import BLANKS, is_bit
from isobit.estimator.tables.cells.ids import spreadsheet_text
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable


class Entries(NamedTuple):
    """The cells that hold a reading each."""

    rows: Ints
    names: Column
    values: Column
    series: Ints | None
    """By table row: the same number for rows of the same sensor. None if a row has every sensor."""


def lay_out(table: Table, sensors: SensorTable, time_parts: list[Column]) -> Entries:
    free = [column for column in table.columns if column not in time_parts]
    named = {column for column in free if sensors.matcher.knows(column.heading.text)}
    # A value column may by chance have a sensor's name, such as "door".
    lists_sensors = any(
        len(named) == 1 and column.where(sensors.matcher.knows).all() for column in table.all("id")
    )
    if named and not (table.all("id") and (table.all("value") or lists_sensors)):
        return _wide([column for column in free if column in named or _holds_bits(column)])
    names = _best(table, "id", sensors.matcher.knows)
    values = _best(table, "value", is_bit)
    if values is None:
        # One named after what it detects, such as "motion".
        candidates = [column for column in free if column is not names and _holds_bits(column)]
        if len(candidates) != 1 or (names is None and len(sensors) > 1):
            raise table.lacks("value column, and no column named after a sensor")
        values = candidates[0]
    rows = np.arange(len(table.row_numbers))
    names = names or Column(values.heading, [_only_sensor(table, sensors, free, values)], np.zeros_like(rows))
    return Entries(rows, names, values, names.codes)


def _best(table: Table, role: str, fits: Callable[[str], bool]) -> Column | None:
    """Exports often have several candidates, such as `id` and `name`, or `value` and `state`."""
    preferred, candidates = table.find(role), table.all(role)
    if preferred is None or len(candidates) == 1 or preferred.where(fits).sum() >= 0.9 * len(preferred.codes):
        return preferred
    return max(candidates, key=lambda column: column.where(fits).sum())


def _only_sensor(table: Table, sensors: SensorTable, free: list[Column], values: Column) -> str:
    """A log with no sensor column is that of the sensor it is named after, or of the site's only one."""
    stem = PurePath(table.name).stem
    if sensors.matcher.knows(stem):
        return stem
    if len(sensors) > 1 or any(c.where(sensors.matcher.knows).any() for c in free if c is not values):
        raise table.lacks("sensor column", "; add one, or name the file or the value column after its sensor")
    return spreadsheet_text(sensors.ids[0])


def _holds_bits(column: Column) -> bool:
    return bool(
        column.where(is_bit).sum() > column.where(lambda text: text.casefold() not in BLANKS).sum() / 2
    )


def _wide(columns: list[Column]) -> Entries:
    """Row by row. An empty cell is no reading, so it does not end a change-only sensor's bit."""
    starts = np.cumsum([0, *(len(column.texts) for column in columns)])[:-1]
    codes = np.column_stack([column.codes for column in columns]) + starts
    rows, places = np.nonzero(np.column_stack([~column.equals("") for column in columns]))
    heading = columns[0].heading
    names = Column(heading, [column.heading.text for column in columns], places)
    values = Column(heading, [text for column in columns for text in column.texts], codes[rows, places])
    return Entries(rows, names, values, None)
