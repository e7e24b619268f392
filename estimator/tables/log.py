"""Logs of readings: a row per reading, or a column per sensor."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.bits import parse_bit
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.cells.time_columns import TIME_ROLES, time_column
from isobit.estimator.tables.cells.times import read_times
from isobit.estimator.tables.layouts import lay_out
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import Table, read_table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, listed, shown

_ROLES = (*TIME_ROLES, "id", "value", "threshold", "arrived")


@dataclass(frozen=True, eq=False)
class Log:
    readings: Readings
    """In the file's order."""
    rows: Ints
    """By reading: its row number."""
    arrived: Floats | None
    """NaN where blank."""
    notices: tuple[str, ...]
    """They sum up `rejected`, among other things."""
    rejected: tuple[tuple[int, str], ...]
    """Row number and reason, for each reading that was left out."""


def read_log(
    source: Path | bytes | Table, sensors: SensorTable, settings: Settings, name: str = "readings"
) -> Log:
    """A file that is nearly all bad is an error. An upload is not: its sender gets the reasons."""
    table = (
        source
        if isinstance(source, Table)
        else read_table(
            Source.load(source, name), settings.tables, _ROLES, "time,sensor,value", sensors.matcher.knows
        )
    )
    times, time_parts = time_column(table)
    rows, names, values, series = lay_out(table, sensors, time_parts)
    time, threshold, arrived, row_faults = _by_row(table, times, settings, series)
    sensor, notices = _identify(names, sensors)
    value, faults = values.parse(parse_bit)

    # From here on, everything is by entry: in a wide table, a row has many.
    faults |= {
        entry: row_faults[rows[entry]] for entry in np.flatnonzero(np.isin(rows, list(row_faults))).tolist()
    }
    numbers, good = table.row_numbers[rows], sensor >= 0
    good[list(faults)] = False
    bad, unknown = list(table.unreadable.items()), []
    for entry, number in zip(np.flatnonzero(~good).tolist(), numbers[~good].tolist(), strict=True):
        if sensor[entry] < 0 and names[entry]:
            unknown.append((number, shown(names[entry])))
        else:
            bad.append((number, faults.get(entry, "names no sensor")))

    kept = rows[good]
    readings = Readings.of(sensor[good], time[kept], value[good], threshold[kept])
    notices += [*_losses(Counter(name for _, name in unknown), sorted(bad)), *_doubts(readings, sensors)]
    # A log of analogue values has a few that happen to be 0 or 1.
    if not isinstance(source, bytes) and (len(bad) > 20 * len(readings) or (unknown and not len(readings))):
        few = "hardly any" if len(readings) else "no"
        raise InputError(f"{table.name}: has {few} usable readings: {'; '.join(notices)}")
    return Log(
        readings,
        numbers[good],
        None if arrived is None else arrived[kept],
        (*(f"{table.name}: {notice}" for notice in notices), *table.misspelt("threshold", "arrived")),
        tuple(sorted(bad + [(number, f"unknown sensor {name}") for number, name in unknown])),
    )


def _by_row(
    table: Table, times: Column, settings: Settings, series: Ints | None
) -> tuple[Floats, Floats, Floats | None, Faults]:
    """Time, threshold and arrival."""
    time, faults = read_times(table, times, settings, series)
    threshold, arrived = np.full(len(time), np.nan), None
    if column := table.find("threshold"):
        threshold, bad = read_numbers(table, column, settings.tables)
        faults = bad | faults
    if column := table.find("arrived"):
        arrived, bad = read_times(table, column, settings, series)
        faults = {row: f"arrived: {reason}" for row, reason in bad.items() if column[row]} | faults
    return time, threshold, arrived, faults


def _identify(names: Column, sensors: SensorTable) -> tuple[Ints, list[str]]:
    """By entry: its row in the sensor table, or -1."""
    rows = [sensors.matcher.exact(text) for text in names.texts]
    # A log that spells a sensor rightly somewhere means another sensor by a near miss.
    spelt_rightly, renamed = set(rows), []
    for code, text in enumerate(names.texts):
        if (
            rows[code] is None
            and (row := sensors.matcher.loose(text)) not in spelt_rightly
            and row is not None
        ):
            rows[code] = row
            renamed.append(f"{shown(text)} as {shown(sensors.ids[row])}")
    notices = [f"ids are matched to the sensor table's: {listed(renamed)}"] if renamed else []
    return np.array([-1 if row is None else row for row in rows], int)[names.codes], notices


def _losses(strangers: Counter[str], bad_rows: list[tuple[int, str]]) -> Iterator[str]:
    if strangers:
        names = listed([f"{name} ({count:,})" for name, count in strangers.most_common()])
        readings, sensors = counted(strangers.total(), "reading"), counted(len(strangers), "unknown sensor")
        yield f"left out {readings} of {sensors}: {names}"
    if bad_rows:
        examples = [f"row {row}: {reason}" for row, reason in bad_rows[:3]] + ["…"] * (len(bad_rows) > 3)
        yield f"left out {counted(len(bad_rows), 'bad reading')}: {'; '.join(examples)}"


def _doubts(readings: Readings, sensors: SensorTable) -> Iterator[str]:
    if len(readings) > 1 and (readings.value == MISSING).all():
        yield "every value is blank or unavailable"
    ordered = readings[np.lexsort((readings.time, readings.sensor))]
    clash = (
        (np.diff(ordered.sensor) == 0)
        & (np.diff(ordered.time) == 0)
        & (ordered.value[1:] != ordered.value[:-1])
    )
    if clash.any():
        first = ordered[1:][clash]
        yield (
            f"a sensor has two values for the same time in {counted(int(clash.sum()), 'case')}, such as "
            f"{shown(sensors.ids[first.sensor[0]])} at {iso(first.time[0])}; the later row counts"
        )
