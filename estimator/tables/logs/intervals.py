"""Logs with a row for each interval: a start, and an end or a duration."""

import re
from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.bits import is_bit, parse_bit
from isobit.estimator.tables.cells.time_columns import CLOCK, DURATIONS, ENDS, date_with_time, is_time, mostly
from isobit.estimator.tables.cells.times import read_times
from isobit.estimator.tables.logs.contents import is_blank
from isobit.estimator.tables.logs.names import is_about_receipt, is_bookkeeping
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.headings import SPELLINGS
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.times import parse_duration
from isobit.estimator.wording import shown

_STARTS = {"start", "starttime", "begin", "from"}
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {f"{unit}s": seconds for unit, seconds in _SECONDS.items() if len(unit) > 2}
_NUMBER = re.compile(r"[\d.,]+")
_OPEN = {"ongoing", "active", "open", "now", "nat"}


def end_columns(free: list[Column], times: Column) -> list[Column]:
    """The columns that say when each row's interval ends: a time, a date and a clock, or a duration."""
    free = [column for column in free if not column.heading.nested]
    # InfluxDB puts the range of the query beside each time.
    if any(not _STARTS.isdisjoint(column.heading.words) and mostly(column, is_time) for column in free):
        return []
    counted = mostly(times, _NUMBER.fullmatch) and not _STARTS.isdisjoint(times.heading.words)
    ends = [column for column in free if not ENDS.isdisjoint(column.heading.words)]
    dates = [column for column in ends if mostly(column, _NUMBER.fullmatch if counted else is_time)]
    clocks = [column for column in ends if mostly(column, CLOCK.fullmatch)]
    durations = [
        column for column in free if _is_duration(column) and mostly(column, lambda text: text[:1].isdigit())
    ]
    return dates[:1] + clocks[:1] or durations[:1] or _second_times(free, times)


def _second_times(free: list[Column], times: Column) -> list[Column]:
    """Under any headings, two times for each row and never a 0 suggest a list of events."""
    unnamed = [c for c in (times, *free) if mostly(c, is_time) and c.heading.key not in SPELLINGS["time"]]
    if (
        len(unnamed) != 2
        or unnamed[0] is not times
        or any(is_about_receipt(c.heading.words) for c in unnamed)
    ):
        return []
    few = [column for column in free if len(column.texts) < 9 and not is_bookkeeping(column.heading.words)]
    has_zero = any(is_bit(text) and not parse_bit(text) for column in few for text in column.texts)
    return [] if has_zero or unnamed[1].texts == times.texts else unnamed[1:]


def read_ends(
    table: Table,
    columns: list[Column],
    time_parts: list[Column],
    start: Floats,
    settings: Settings,
    series: Ints | None,
) -> tuple[Floats, Faults]:
    """By row: when its interval ends, or inf if it has not."""
    last = columns[-1]
    is_open = last.where(lambda text: is_blank(text) or text.casefold() in _OPEN)
    if _is_duration(last):
        unit = next((_SECONDS[word] for word in last.heading.words if word in _SECONDS), None)
        seconds, faults = last.parse(lambda text: _duration(text, unit))
        end = start + seconds
    else:
        same_day = len(columns) == 1 and mostly(last, CLOCK.fullmatch)
        day = (
            time_parts[0].changed(lambda text: re.sub(r"[T ]\d\d?:.*", "", text)) if same_day else columns[0]
        )
        column = last if day is last else date_with_time(day, last)
        # The start's heading may give the zone for both.
        heading = (
            column.heading
            if column.heading.unit
            else next((part.heading for part in time_parts if part.heading.unit), column.heading)
        )
        end, faults = read_times(table, replace(column, heading=heading), settings, series)
        end = end + 86400 * (same_day & (end < start))
    faults |= dict.fromkeys(np.flatnonzero(end < start).tolist(), "is before the start")
    faults = {row: f"{last.heading.text}: {reason}" for row, reason in faults.items() if not is_open[row]}
    return np.where(is_open, np.inf, end), faults


def ends_as_readings(
    readings: Readings, end: Floats, heading: str, name: str, sensors: SensorTable, settings: Settings
) -> tuple[Ints, Readings]:
    """A reading for each end that no other interval covers, and the readings whose ends they are.

    Raises:
        InputError: The ends would change the result, and `interval_end` does not say what they mean.
    """
    order = np.flatnonzero(~np.isnan(end))
    order = order[np.lexsort((readings.time[order], readings.sensor[order]))]
    sensor, start = readings.sensor[order], readings.time[order]
    is_last = np.append(np.diff(sensor) != 0, True)[: len(order)]
    reach = np.concatenate(
        [np.maximum.accumulate(own) for own in np.split(end[order], np.flatnonzero(is_last)[:-1] + 1)]
    )
    # An end may be written as the last second of its interval.
    gap = ~is_last & (np.roll(start, -1) - reach > min(1, settings.step / 2))
    meaning = settings.tables.interval_end
    if meaning is None and _ends_matter(readings.value[order], gap, is_last, sensors.on_change[sensor]):
        raise InputError(
            f"{name}: {shown(heading)} ends each row's interval, and only you can say what follows; "
            'set [tables] interval_end = "zero" if the bit is 0 from then on, '
            '"missing" if it is unknown, or "ignore"'
        )
    closes: Flags = (gap | is_last) & np.isfinite(reach) & (meaning in ("zero", "missing"))
    ended = readings[order[closes]]
    value = np.where(
        (meaning == "zero") & sensors.is_bit[ended.sensor] & (ended.value != MISSING), 0, MISSING
    )
    return order[closes], replace(ended, time=reach[closes], value=value)


def _ends_matter(value: Floats, gap: Flags, is_last: Flags, on_change: Flags) -> bool:
    """They do not in a record of both states with no gaps, nor as the spans of periodic averages."""
    if not len(value) or not (value[value != MISSING] == 1).all():
        return bool((gap & on_change).any())
    return bool(on_change.any() or gap.any() or is_last.all())


def _is_duration(column: Column) -> bool:
    return not DURATIONS.isdisjoint(column.heading.words)


def _duration(text: str, unit: float | None) -> float:
    if re.fullmatch(r"\d{1,6}:\d\d(:\d\d(\.\d+)?)?", text):
        return sum(float(part) * scale for part, scale in zip(text.split(":"), (3600, 60, 1), strict=False))
    seconds = parse_duration(text[:15].replace(",", "."))
    return seconds * (unit if unit and text[-1].isdigit() else 1)
