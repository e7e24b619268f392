"""The grammar of a date and time written as text."""

import math
import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

from isobit.estimator.tables.cells.zones import offset_in, utc_offset
from isobit.estimator.wording import shown

EPOCH = datetime(1970, 1, 1)
ORDERS: tuple[str, ...] = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{8}|(?:\d{1,4}|[a-z]{3,9})(?:[-/., ]{1,2}(?:\d{1,4}(?:st|nd|rd|th)?|[a-z]{3,9})){2})"
    r"(?:(?:t|_|,? )(?P<clock>\d{1,2}(?::\d{1,2}){1,2}|\d\d?\.\d\d\.\d\d|\d{4}|\d{6}|\d\d?(?= ?[ap]\.?m))"
    r"(?:[.,](?P<fraction>\d+))?(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>[a-z+-].*))?)?"
)

Stamp: TypeAlias = tuple[float, float]
"""Seconds since 1970 by the writer's clock, and that clock's offset from UTC (NaN if not stated)."""


def iso_stamp(text: str) -> Stamp | None:
    """The quick way, for ISO 8601 of this era."""
    # The colon keeps out "10.30", which the standard parser takes for 0.3 s past ten.
    if text[13:14] != ":" or text[4] != "-" or text[0] not in "12":
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    if (offset := moment.utcoffset()) is None:
        return (moment - EPOCH).total_seconds(), math.nan
    seconds = offset.total_seconds()
    return moment.timestamp() + seconds, seconds


def parse_stamp(text: str, order: str | None, zone: ZoneInfo) -> Stamp:
    match = _match(text)
    days = calendar_days(match["date"]) if match else {}
    if not match or not days:
        raise ValueError(f"time {shown(text)} is not a date and time such as 2026-01-31T14:30:00Z")
    if order not in days and len(set(days.values())) > 1:
        raise ValueError(f"time {shown(text)} could be read two ways; write the year first, in full")
    if order and order not in days and len(days) == 1:
        raise ValueError(f"time {shown(text)} does not have the date order {order}")
    day = days[order] if order in days else next(iter(days.values()))
    seconds = _seconds_of_day(match["clock"] or "0", match["half"])
    if seconds is None:
        raise ValueError(f"time {shown(text)} is not a time of day")
    seconds_offset = utc_offset(match["zone"], zone) if match["zone"] else math.nan
    if seconds_offset is None:
        seconds_offset = offset_in(match["zone"], EPOCH + timedelta(day, seconds))
    if seconds_offset is None:
        raise ValueError(f"time {shown(text)} has an unknown zone; use an offset, or set timezone to match")
    return day * 86400 + seconds + float(f"0.{match['fraction'] or 0}"), seconds_offset


def date_part(text: str) -> str | None:
    match = _match(text)
    return match["date"] if match else None


@lru_cache(4096)
def calendar_days(text: str) -> dict[str, int]:
    """Days since 1970, for each order in which a date can be read. One that is plain fits every order."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3:
        return {}
    orders = ORDERS if len(parts[0]) == 4 or "-" in text else ORDERS[:2]
    if parts[1].isalpha() and len(parts[0]) < 4:
        orders = ORDERS[:1]
    days = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        number = [str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(month)] or [month]
        try:
            if len(year) in (2, 4) and len(day) <= 2:
                century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
                days[order] = (date(century + int(year), int(number[0]), int(day)) - EPOCH.date()).days
        except ValueError:
            continue
    plain = len(parts[0]) == 4 or not all(map(str.isdigit, parts))
    return dict.fromkeys(ORDERS, *days.values()) if plain and len(days) == 1 else days


def _match(text: str) -> re.Match[str] | None:
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text[:101]).replace("−", "-")
    return _STAMP.fullmatch(" ".join(plain.lower().split())) if len(text) <= 100 else None


@lru_cache(1 << 17)
def _seconds_of_day(clock: str, half: str | None) -> int | None:
    hour, minute, second = (*map(int, re.findall(r"\d\d?", clock)), 0, 0)[:3]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    elif half == "a":
        return None
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86400 else None
