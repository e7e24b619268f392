"""Logs of readings: a row per reading, or a column per sensor."""

import csv
import io
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.errors import InputError
from estimator.readings import MISSING, Readings
from estimator.site.settings import Settings
from estimator.tables.cells.bits import parse_bit
from estimator.tables.cells.ids import spreadsheet_text
from estimator.tables.cells.numbers import read_numbers
from estimator.tables.cells.times import TIME_ROLES, read_times, time_column
from estimator.tables.layouts import lay_out
from estimator.tables.reader.column import Column, Faults
from estimator.tables.reader.source import Source
from estimator.tables.reader.table import read_table
from estimator.tables.sensors import SensorTable
from estimator.times import iso
from estimator.wording import counted, listed, shown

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


def read_log(source: Path | bytes, sensors: SensorTable, settings: Settings, name: str = "readings") -> Log:
    """A file in which every row is bad is an error. An upload is not: its sender gets the reasons."""
    loaded = Source.load(source, name)
    table = read_table(loaded, settings.tables, _ROLES, "time,sensor,value", sensors.matcher.knows)
    times, time_parts = time_column(table)
    rows, names, values, series = lay_out(table, sensors, time_parts)

    sensor, notices = _identify(names, sensors)
    unknown = np.flatnonzero(sensor < 0)
    value, faults = values.parse(parse_bit)
    time, row_faults = read_times(table, times, settings, series)
    threshold, arrived = np.full(len(time), np.nan), None
    if column := table.find("threshold"):
        threshold, bad = read_numbers(table, column, settings.tables)
        row_faults = bad | row_faults
    if column := table.find("arrived"):
        arrived, bad = read_times(table, column, settings, series)
        row_faults = {row: f"arrived: {why}" for row, why in bad.items() if column[row]} | row_faults
    spoilt = np.flatnonzero(np.isin(rows, list(row_faults)))
    faults |= {
        entry: row_faults[row] for entry, row in zip(spoilt.tolist(), rows[spoilt].tolist(), strict=True)
    }

    def rejections(faults: Faults) -> list[tuple[int, str]]:
        return list(zip(table.row_numbers[rows[list(faults)]].tolist(), faults.values(), strict=True))

    strangers = {entry: names[entry] for entry in unknown.tolist() if names[entry]}
    faults = dict.fromkeys(unknown.tolist(), "names no sensor") | faults
    faults = {entry: reason for entry, reason in faults.items() if entry not in strangers}
    bad_rows = sorted([*rejections(faults), *table.unreadable.items()])
    reasons = {text: f"unknown sensor {shown(text)}" for text in set(strangers.values())}
    rejected = sorted(bad_rows + rejections({entry: reasons[text] for entry, text in strangers.items()}))

    good = sensor >= 0
    good[list(faults)] = False
    readings = Readings.of(sensor[good], time[rows[good]], value[good], threshold[rows[good]])
    notices += [*_losses(Counter(strangers.values()), bad_rows), *_doubts(readings, sensors)]
    if rejected and not len(readings) and isinstance(source, Path):
        raise InputError(f"{table.name}: has no usable reading: {'; '.join(notices)}")
    messages = (*(f"{table.name}: {notice}" for notice in notices), *table.misspelt("threshold", "arrived"))
    numbers = table.row_numbers[rows[good]]
    return Log(readings, numbers, None if arrived is None else arrived[rows[good]], messages, tuple(rejected))


def format_log(
    readings: Readings, sensor_ids: Sequence[str], arrived: Floats | None, header: bool = True
) -> str:
    """CSV that `read_log` reads back, with times to the microsecond as `Steps` compares them."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(["time", "sensor", "value", "threshold", "arrived"])
    columns = (
        _times(readings.time),
        _cells(readings.sensor, lambda row: spreadsheet_text(sensor_ids[row])),
        _cells(readings.value, lambda value: "unavailable" if value == MISSING else str(value)),
        _cells(readings.threshold, repr),
        _times(np.full(len(readings), np.nan) if arrived is None else arrived),
    )
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _cells(values: Floats | Ints, write: Callable[[Any], str]) -> list[str]:
    distinct, codes = np.unique(values, return_inverse=True)
    texts = ["" if math.isnan(value) else write(value) for value in distinct.tolist()]
    return [texts[code] for code in codes.tolist()]


def _times(seconds: Floats) -> list[str]:
    """As `iso` writes them, but all at once."""
    distinct, codes = np.unique(seconds, return_inverse=True)
    texts = np.datetime_as_string(np.rint(distinct * 1e6).astype("datetime64[us]")).tolist()
    texts = ["" if text == "NaT" else text.removesuffix(".000000") + "Z" for text in texts]
    return [texts[code] for code in codes.tolist()]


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
        names = listed([f"{shown(text)} ({count:,})" for text, count in strangers.most_common()])
        readings, sensors = counted(strangers.total(), "reading"), counted(len(strangers), "unknown sensor")
        yield f"left out {readings} of {sensors}: {names}"
    if bad_rows:
        examples = [f"row {row}: {reason}" for row, reason in bad_rows[:3]] + ["…"] * (len(bad_rows) > 3)
        yield f"left out {counted(len(bad_rows), 'bad reading')}: {'; '.join(examples)}"


def _doubts(readings: Readings, sensors: SensorTable) -> Iterator[str]:
    if len(readings) > 1 and (readings.value == MISSING).all():
        yield "every value is blank or unavailable"
    ordered = readings[np.lexsort((readings.time, readings.sensor))]
    clash = (np.diff(ordered.sensor) == 0) & (np.diff(ordered.time) == 0) & (np.diff(ordered.value) != 0)
    if clash.any():
        first = ordered[1:][clash]
        yield (
            f"a sensor has two values for the same time in {counted(int(clash.sum()), 'case')}, such as "
            f"{shown(sensors.ids[first.sensor[0]])} at {iso(first.time[0])}; the later row counts"
        )
