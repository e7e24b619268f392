"""Finding the time in a table, where it may be spread over several columns."""

import re
from collections.abc import Callable

from isobit.estimator.tables.cells.dates import calendar_days, date_part
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table

TIME_ROLES = ("time", "date", "am_pm", "zone")

_CLOCK = re.compile(r"\d\d?:\d\d?(:[\d.,]+)?( ?[AP]M)?", re.IGNORECASE)
_NUMBER = re.compile(r"\d+([.,]\d*)?")
_UNIX = re.compile(r"\d{9,}([.,]\d*)?")
_HAS_OFFSET = re.compile(r"(Z|:\d\d[+-][\d:]+)$")
# What spreadsheets and databases add to a date that has no time, and to a time that has no date.
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-01|1970-01-01|12/30/1899|30[./]12[./]1899)[T ]")


def time_column(table: Table) -> tuple[Column, list[Column]]:
    """The column of times, and the columns that it is joined from. Contents stand in for unknown headings."""
    time = table.find("time") or _first(table.columns, _CLOCK.fullmatch)
    date = table.find("date")
    if date is None and not (time and _mostly(time, lambda text: _NUMBER.fullmatch(text) or date_part(text))):
        date = _first(table.columns, lambda text: not text.isdigit() and calendar_days(date_part(text) or ""))
    column = _date_with_time(date, time) if date and time else date or time
    if column is None:
        raise table.lacks("time column")
    extras = [extra for extra in (table.find("am_pm"), table.find("zone")) if extra]
    if not _mostly(column, lambda text: _NUMBER.fullmatch(text) or _HAS_OFFSET.search(text)):
        for extra in extras:
            column = column.joined(extra)
    return column, [part for part in (date, time) if part] + extras


def _date_with_time(date: Column, time: Column) -> Column:
    """Either may be complete by itself, with the other beside it for convenience."""
    day = date.changed(lambda text: _MIDNIGHT.sub("", text))
    clock = time.changed(lambda text: _DAY_ZERO.sub("", text))
    if _mostly(clock, lambda text: date_part(text) or _UNIX.fullmatch(text)):
        return time
    return date if _mostly(day, lambda text: ":" in text) else day.joined(clock)


def _first(columns: list[Column], test: Callable[[str], object]) -> Column | None:
    return next((column for column in columns if _mostly(column, test)), None)


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Judged by the first few distinct cells."""
    results = [bool(test(text)) for text in column.texts[:9] if text]
    return any(results) and sum(results) >= len(results) / 2
