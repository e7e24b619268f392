"""Finding the time in a table, where it may be spread over several columns."""

import re
from collections.abc import Callable
from dataclasses import replace

from isobit.estimator.tables.cells.dates import calendar_days, date_part
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.table import Table

TIME_ROLES = ("time", "date", "am_pm", "zone")
ENDS = {"end", "ends", "ended", "endtime", "enddate", "stop", "stopped", "stoptime", "until", "to", "finish"}
ENDS |= {
    "finished",
    "off",
    "cleared",
    "clear",
    "closed",
    "resolved",
    "restored",
    "reset",
    "ende",
    "bis",
    "fin",
}
"""Words in the heading of the time at which an interval ends."""
DURATIONS = {"duration", "dur", "elapsed", "dauer"}

CLOCK = re.compile(r"\d\d?:\d\d?(:[\d.,]+)?( ?[AP]M)?", re.IGNORECASE)
_NUMBER = re.compile(r"\d+([.,]\d*)?")
_UNIX = re.compile(r"\d{9,}([.,]\d*)?")
_UNIX_OF_THIS_ERA = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d*)?")
_HAS_OFFSET = re.compile(r"(Z|:\d\d[+-][\d:]+)$")
# What spreadsheets and databases add to a date that has no time, and to a time that has no date.
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-01|1970-01-01|12/30/1899|30[./]12[./]1899)[T ]")
_UNITS = (
    ("year", "yr"),
    ("month", "mon", "mo"),
    ("day", "dy"),
    ("hour", "hr"),
    ("minute", "min"),
    ("second", "sec"),
)


def time_column(table: Table) -> tuple[Column, list[Column]]:
    """The column of times, and the columns that it is joined from. Contents stand in for unknown headings."""
    others = [column for column in table.columns if DURATIONS.isdisjoint(column.heading.words)]
    others.sort(key=lambda column: (not ENDS.isdisjoint(column.heading.words), column.heading.nested))
    time, date = table.find("time"), table.find("date")
    if not (time and (time.heading.chosen or mostly(time, is_time))) and (apart := _from_units(table)):
        return apart
    if time and mostly(time, _is_bare_date) and (clock := _first(others, CLOCK.fullmatch)):
        time, date = clock, time
    time = time or _first(others, CLOCK.fullmatch)
    if time is None and date and mostly(date, _is_bare_date):
        time = _first(
            [
                column
                for column in others
                if column.heading.tells_time and ENDS.isdisjoint(column.heading.words)
            ],
            is_time,
        )
    if date is None and not (time and mostly(time, lambda text: _NUMBER.fullmatch(text) or date_part(text))):
        date = _first(others, _is_date) or (None if time else _numeric_times(others))
    column = date_with_time(date, time) if date and time else date or time
    if column is None:
        raise table.lacks("time column", table.naming("time"))
    extras = [extra for extra in (table.find("am_pm"), table.find("zone")) if extra]
    if not mostly(column, lambda text: _NUMBER.fullmatch(text) or _HAS_OFFSET.search(text)):
        for extra in extras:
            column = replace(column.joined(extra), heading=column.heading)
    return column, [part for part in (date, time) if part] + extras


def date_with_time(date: Column, time: Column) -> Column:
    """Either may be complete by itself, with the other beside it for convenience."""
    day = date.changed(lambda text: _MIDNIGHT.sub("", text))
    clock = time.changed(lambda text: _DAY_ZERO.sub("", text))
    if mostly(clock, lambda text: date_part(text) or _UNIX.fullmatch(text)):
        return time
    if mostly(day, lambda text: ":" in text):
        return date
    # Either heading may give the zone.
    heading = max(time.heading, date.heading, key=lambda heading: (bool(heading.unit), len(heading.words)))
    return replace(day.joined(clock), heading=heading)


def is_time(text: str) -> bool:
    """Whether it is a date, with or without its time, or a Unix time."""
    return bool(_UNIX_OF_THIS_ERA.fullmatch(text)) or _is_date(text)


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Judged by the first few distinct cells."""
    results = [bool(test(text)) for text in column.texts[:9] if text]
    return any(results) and sum(results) >= len(results) / 2


def _is_date(text: str) -> bool:
    return not text.isdigit() and bool(calendar_days(date_part(text) or ""))


def _is_bare_date(text: str) -> bool:
    return _is_date(text) and date_part(text) == text.lower()


def _first(columns: list[Column], test: Callable[[str], object]) -> Column | None:
    return next((column for column in columns if mostly(column, test)), None)


def _numeric_times(columns: list[Column]) -> Column | None:
    """A Unix time of this era under any heading, or any number under one such as `time_cet`."""
    headed = [column for column in columns if column.heading.words[:1] in (["time"], ["timestamp"])]
    return _first(columns, _UNIX_OF_THIS_ERA.fullmatch) or _first(headed, _NUMBER.fullmatch)


def _from_units(table: Table) -> tuple[Column, list[Column]] | None:
    """From columns of numbers: year, month, day, and perhaps hour, minute and second."""
    parts: list[Column] = []
    for keys in _UNITS:
        if not (found := _first([c for c in table.columns if c.heading.key in keys], str.isdigit)):
            break
        parts.append(found)
    if len(parts) < 3 or (len(parts) == 3 and table.find("time")) or _first(table.columns, is_time):
        return None
    joined = parts[0]
    for part in parts[1:]:
        joined = joined.joined(part)

    def stamp(text: str) -> str:
        numbers = [*text.split(), "0", "0", "0"]
        return "{}-{}-{} {}:{}:{}".format(*numbers) if len(numbers) == len(parts) + 3 else text

    zoned = max(parts, key=lambda part: bool(part.heading.unit))
    return replace(joined.changed(stamp), heading=Heading.of(zoned.heading.text)), parts
