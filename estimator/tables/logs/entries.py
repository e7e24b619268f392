"""The entries of all a log's tables, end to end: each is a cell that may be a reading."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.cells.times import date_orders, read_times
from isobit.estimator.tables.logs.intervals import read_ends
from isobit.estimator.tables.logs.layout import Layout
from isobit.estimator.tables.logs.positions import read_positions
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.sensors import SensorTable


@dataclass(frozen=True, eq=False)
class Entries:
    part: Ints
    """Which of the log's tables it is in."""
    row_number: Ints
    names: Column
    fields: Column | None
    values: Column
    time: Floats
    threshold: Floats
    arrived: Floats | None
    end: Floats | None
    position: Floats | None
    faults: Faults
    """Of its row: the time, the threshold and so on."""


def read_entries(layouts: list[Layout], sensors: SensorTable, settings: Settings) -> Entries:
    if len(layouts) == 1:
        return _entries(layouts[0], 0, sensors, settings)
    # The 13th of a month in one file settles the dates of the others.
    if (
        not settings.tables.date_order
        and len(orders := set.intersection(*(date_orders(each.times) for each in layouts))) == 1
    ):
        settings = settings.model_copy(
            update={"tables": settings.tables.model_copy(update={"date_order": orders.pop()})}
        )
    parts = [_entries(layout, number, sensors, settings) for number, layout in enumerate(layouts)]
    starts = np.cumsum([0, *(len(part.time) for part in parts)]).tolist()

    def optional(column: Callable[[Entries], Floats | None], *shape: int) -> Floats | None:
        given = list(map(column, parts))
        if all(each is None for each in given):
            return None
        return np.concatenate(
            [
                np.full((len(part.time), *shape), np.nan) if each is None else each
                for part, each in zip(parts, given, strict=True)
            ]
        )

    fields = [part.fields or Column.constant("", len(part.time)) for part in parts]
    return Entries(
        np.concatenate([part.part for part in parts]),
        np.concatenate([part.row_number for part in parts]),
        Column.stacked([part.names for part in parts]),
        Column.stacked(fields) if any(part.fields for part in parts) else None,
        Column.stacked([part.values for part in parts]),
        np.concatenate([part.time for part in parts]),
        np.concatenate([part.threshold for part in parts]),
        optional(lambda part: part.arrived),
        optional(lambda part: part.end),
        optional(lambda part: part.position, 2),
        {
            start + entry: reason
            for start, part in zip(starts, parts, strict=False)
            for entry, reason in part.faults.items()
        },
    )


def _entries(layout: Layout, number: int, sensors: SensorTable, settings: Settings) -> Entries:
    table, rows, series = layout.table, layout.cells.rows, layout.cells.series
    time, faults = read_times(table, layout.times, settings, series)
    threshold, arrived, end = np.full(len(rows), np.nan), None, None
    if layout.threshold:
        levels, bad = read_numbers(table, layout.threshold, settings.tables)
        threshold, faults = levels[rows], bad | faults
    if column := layout.arrived:
        arrivals, bad = read_times(table, column, settings, series)
        arrived, faults = (
            arrivals[rows],
            {row: f"arrived: {why}" for row, why in bad.items() if column[row]} | faults,
        )
    if layout.ends and settings.tables.interval_end != "ignore":
        ends, bad = read_ends(table, layout.ends, layout.time_parts, time, settings, series)
        # A bad end matters only once the ends have a meaning.
        end, faults = ends[rows], (bad if settings.tables.interval_end else {}) | faults
    position, misplaced = _positions(layout, sensors, settings)
    return Entries(
        np.full(len(rows), number, np.int32),
        table.row_numbers[rows],
        layout.cells.names,
        layout.cells.fields,
        layout.cells.values,
        time[rows],
        threshold,
        arrived,
        end,
        position,
        misplaced | _by_entry(faults, rows),
    )


def _positions(layout: Layout, sensors: SensorTable, settings: Settings) -> tuple[Floats | None, Faults]:
    if not layout.positions:
        return None, {}
    position, faults = np.full((len(layout.cells.rows), 2), np.nan), Faults()
    owners = np.array(
        [-1 if (row := sensors.matcher.row(name)) is None else row for name in layout.cells.names.texts], int
    )
    for owner in sorted(layout.positions, key=lambda owner: owner is not None):
        own = np.ones(len(position), bool) if owner is None else (owners == owner)[layout.cells.names.codes]
        by_row, bad = read_positions(layout.table, layout.positions[owner], settings)
        position[own] = by_row[layout.cells.rows[own]]
        faults |= {entry: reason for entry, reason in _by_entry(bad, layout.cells.rows).items() if own[entry]}
    return position, faults


def _by_entry(faults: Faults, rows: Ints) -> Faults:
    """In a wide table, a row has many entries."""
    return {entry: faults[rows[entry]] for entry in np.flatnonzero(np.isin(rows, list(faults))).tolist()}
