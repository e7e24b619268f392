"""A table's times as Unix seconds. What one cell leaves open, the rest of its column may settle."""

import math
import re
from array import array
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.dates import (
    ORDERS,
    Stamp,
    calendar_days,
    date_part,
    iso_stamp,
    parse_stamp,
)
from isobit.estimator.tables.cells.local_time import local_offsets, offsets_at
from isobit.estimator.tables.cells.zones import stated_zone
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?")
_YEAR_1000, _YEAR_5138 = -3.06e10, 1e11
"""The span of Unix seconds. A larger number counts in a finer unit."""
_SPREADSHEET_EPOCH = 25569
_ZONE_TITLE = re.compile(r"(?i)\btime ?_?zone\W*[:= ] *\(?([^()]{1,60})")
_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms"}


def parse_time(value: str | float, timezone: str, any_unit: bool = False) -> float:
    """One time on its own. With `any_unit`, a number may be in milliseconds or finer."""
    zone = ZoneInfo(timezone)
    if isinstance(value, str) and not _NUMBER.fullmatch(value := value.strip()):
        clock, offset = iso_stamp(value) or parse_stamp(value, None, zone)
        if math.isnan(offset):
            offset, after = offsets_at(clock, zone)
            if offset != after:
                raise ValueError(_unclear(value, zone, twice=offset > after))
        return _in_range(clock - offset, value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"time {shown(value)} is neither ISO 8601 text nor Unix seconds")
    return _unix(str(value), None if any_unit else "s")


def read_times(
    table: Table, column: Column, settings: Settings, sensor: Ints | None = None
) -> tuple[Floats, Faults]:
    """NaN, and a fault, where a cell is bad. `sensor` numbers the series that the rows belong to."""
    zone, options = ZoneInfo(settings.timezone), settings.tables
    unit = options.time_unit or _UNITS.get(column.heading.unit)
    texts = column.texts
    # A footer or a damaged row must not change how the rest are read.
    numbers = list(filter(_NUMBER.fullmatch, texts[:: len(texts) // 1000 + 1]))
    all_numbers = unit is None and len(numbers) >= min(len(texts), 1000) / 4
    if all_numbers and _are_dates_in_digits(numbers):
        texts = [f"{text[:8]} {text[8:]:0<4}" if text.isdigit() else text for text in texts]
    elif all_numbers and numbers and all(map(_is_day_number, numbers)):
        reason = (
            f'time {shown(column[0])} may be a spreadsheet\'s date; set [tables] time_unit = "days" or "s"'
        )
        raise table.error(0, reason)
    order = options.date_order or _date_order(table, column)

    stamps, reasons = array("d"), {}
    for code, text in enumerate(texts):
        try:
            stamps.extend(iso_stamp(text) or _stamp(text, order, unit, zone))
        except ValueError as error:
            stamps.extend((math.nan, 0))
            reasons[code] = str(error)
    clock, offset = np.reshape(stamps, (-1, 2))[column.codes].T
    faults = column.faults(reasons)

    local = np.flatnonzero(np.isnan(offset))
    stated = clock_of(table, column, settings) if len(local) else 0.0
    if isinstance(stated, ZoneInfo):
        series = np.zeros(len(local), int) if sensor is None else sensor[local]
        offset[local], setback = local_offsets(clock[local], series, stated)
        for place in np.flatnonzero(np.isnan(offset[local])):
            faults[int(local[place])] = _unclear(column[local[place]], stated, twice=setback[place] > 0)
    else:
        offset[local] = stated
    return clock - offset, faults


def clock_of(table: Table, column: Column, settings: Settings) -> ZoneInfo | float:
    """The zone, or fixed offset, of a column's local times: its heading's, a title's, or else the site's."""
    zone = ZoneInfo(settings.timezone)
    titles = [f"time ({match[1]})" for match in map(_ZONE_TITLE.search, table.titles) if match]
    for heading in (column.heading, *map(Heading.of, titles)):
        try:
            if (stated := stated_zone(heading, zone)) is not None:
                return stated
        except ValueError as error:
            raise InputError(f"{table.name}: {error}") from None
    return zone


def date_orders(column: Column) -> set[str]:
    """The orders of day, month and year that fit every date."""
    return {order for order in ORDERS if all(order in days for _, days in _dates(column).values())}


def _dates(column: Column) -> dict[str, tuple[int, dict[str, int]]]:
    """By date that does not start with its year: the code of a cell with it, and its day in each order."""
    codes = {date_part(text): code for code, text in enumerate(column.texts) if not text[:4].isdigit()}
    return {date: (code, days) for date, code in codes.items() if date and (days := calendar_days(date))}


def _stamp(text: str, order: str | None, unit: str | None, zone: ZoneInfo) -> Stamp:
    if not _NUMBER.fullmatch(text):
        clock, offset = parse_stamp(text, order, zone)
        return _in_range(clock, text), offset
    if _ROUNDED.fullmatch(text):
        raise ValueError(f"time {shown(text)} has been rounded by a spreadsheet; export it in full")
    if unit == "days":
        # Days saved with five or six decimals are right only to the second.
        return round(_in_range((float(text.replace(",", ".")) - _SPREADSHEET_EPOCH) * 86400, text)), math.nan
    return _unix(text, unit), 0


def _unix(text: str, unit: str | None) -> float:
    number = float(text.replace(",", "."))
    scales = {"s": [1.0], "ms": [1e3]}.get(unit or "", [1.0, 1e3, 1e6, 1e9])
    return _in_range(number / next((s for s in scales if number / s < _YEAR_5138), 1), text)


def _in_range(seconds: float, text: str) -> float:
    if not _YEAR_1000 < seconds < _YEAR_5138:
        raise ValueError(f"time {shown(text)} is too far from today; numbers are Unix seconds")
    return seconds


def _are_dates_in_digits(texts: list[str]) -> bool:
    """Such as 20260131143000. From 2030 on, a few Unix times look like a date and an hour by chance."""
    dates = list(filter(_DIGITS.fullmatch, texts))
    return len(dates) > 0.9 * len(texts) and (any(len(text) != 10 for text in dates) or len(dates) >= 24)


def _is_day_number(text: str) -> bool:
    """Whether it is a date from 1982 to 2064, as spreadsheets count."""
    return 30_000 < float(text.replace(",", ".")) < 60_000


def _date_order(table: Table, column: Column) -> str | None:
    """The order that fits every date. If several do and they disagree, only the user can say."""
    dates = _dates(column)
    readings = {date: days for date, (_, days) in dates.items()}
    fitting = [order for order in ORDERS if all(order in days for days in readings.values())]
    # Only day-first countries write dates with points.
    if "dmy" in fitting and all("." in date for date in readings):
        return "dmy"
    for date, days in readings.items():
        if fitting and len({days[order] for order in fitting}) > 1:
            cause = "could be read more than one way, and no other row settles it"
        elif not fitting and "dmy" not in days:
            cause = "is not in the same order as other dates"
        else:
            continue
        choices = " or ".join(f'"{order}"' for order in fitting or ORDERS[:2])
        row = column.first_row(dates[date][0])
        raise table.error(row, f"the date {shown(date)} {cause}; set [tables] date_order = {choices}")
    return fitting[0]


def _unclear(text: str, zone: ZoneInfo, twice: bool) -> str:
    cause = "occurs twice, as the clocks go back," if twice else "is skipped, as the clocks go forward,"
    return f"time {shown(text)} {cause} in timezone {zone.key}; give it a UTC offset"
