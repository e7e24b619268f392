"""The names that people give to time zones."""

import math
import re
from datetime import datetime
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from isobit.estimator.tables.reader.headings import Heading, words_in
from isobit.estimator.wording import shown

_OFFSET = re.compile(r"(?:utc|gmt|z)? ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?(?: utc)?")
# Only names with one meaning. The zone database has no list of them, and spells many as numbers.
_NAMES_BY_HOURS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est cdt",
    -4: "edt",
    -3: "brt",
    0: "wet",
    1: "cet mez west",
    2: "cest mesz eet sast",
    3: "eest msk",
    7: "wib",
    8: "sgt hkt myt pht awst wita",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_REGIONS = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}
_REGIONS |= {"eastern": _REGIONS["et"], "pacific": _REGIONS["pt"]}
_SHORT_NAME = re.compile(r"[a-z][sd]t|[a-z]{2}[sd]t|ict|wat|cat|eat|pkt|npt|trt|art|clt|cot|pet")
_ABOUT_TIME = {"time", "timestamp", "datetime", "date", "stamp", "local", "standard", "last", "changed"}
_NO_CITIES = {"west", "east", "north", "south", "central", "center", "eastern", "pacific", "general", "act"}
_NO_CITIES |= {"wake", "midway"}
_NO_ZONES = re.compile(
    "l[sd]t|dst|[rt]st|int|(la|li|te|[hp]o|[dh]i|in|fir)st|sent|text|unit|float|start|event"
)


@lru_cache(256)
def utc_offset(name: str, zone: ZoneInfo) -> float | None:
    """Seconds ahead of UTC. NaN for the site's own zone, and None for a name that is not known."""
    if name and (match := _OFFSET.fullmatch(name)):
        return (-1 if match[1] == "-" else 1) * (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60)
    if name == zone.key.lower():
        return math.nan
    return _own_names(zone).get(name, _HOURS[name] * 3600 if name in _HOURS else None)


def offset_in(name: str, clock: datetime) -> float | None:
    """For a cell that ends in `Europe/Paris` or `+01:00[Europe/Paris]`. None if that does not fix it."""
    if (offset := name.partition("[")[0].strip()) and _OFFSET.fullmatch(offset):
        return utc_offset(offset, ZoneInfo("UTC"))
    if "/" not in name or not (key := _zones().get(tuple(words_in(name)))):
        return None
    before, after = (ZoneInfo(key).utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
    return before.total_seconds() if before is not None and before == after else None


def stated_zone(heading: Heading, zone: ZoneInfo) -> ZoneInfo | float | None:
    """The zone, or the offset in seconds, that a heading gives. None if it gives none.

    Raises:
        ValueError: It has a short name, such as IST, which the site's `zone` does not explain.
    """
    if (offset := _written_offset(heading.text.lower())) is not None:
        return offset
    if (offset := utc_offset(heading.unit, zone)) is not None:
        return zone if math.isnan(offset) else offset
    words, bracket = heading.words, re.search(r"[(\[]([^()\[\]]*)[)\]]", heading.text)
    note = words_in(bracket[1]) if bracket else []
    if named := _by_name(words, note):
        return named
    if {"utc", "gmt", "zulu"} & set(words):
        return 0.0
    # "Central European Time" is CET.
    initials = (
        ["".join(word[0] for word in note)]
        if len(note) > 1 and note[-1] == "time" and "local" not in note
        else []
    )
    for name in [*initials, *note, *(words[-1:] + words[:1] if len(words) > 1 else [])]:
        if name in _REGIONS and (name in initials or len(note) == 1 or not note):
            return ZoneInfo(_REGIONS[name])
        # As a suffix, the site's own short name stands for its clock, summer time and all.
        if name in _own_names(zone) and not bracket:
            return zone
        if (offset := utc_offset(name, zone)) is not None:
            return offset
        is_short_name = _SHORT_NAME.fullmatch(name) or (bracket and re.fullmatch("[A-Z]{2,4}T", bracket[1]))
        if is_short_name and not _NO_ZONES.fullmatch(name):
            if zone.key != "UTC" and not any(map(str.isalpha, _own_names(zone))):
                return zone
            raise ValueError(
                f"{shown(heading.text)} gives the zone {name.upper()}, which is unknown or ambiguous; "
                'set timezone in the site file to the zone meant, such as timezone = "Asia/Kolkata"'
            )
    if bracket and re.match(r"(?i)(africa|america|asia|atlantic|australia|europe|pacific)/", bracket[1]):
        raise ValueError(
            f"{shown(heading.text)} gives an unknown zone; correct it, or remove it and set timezone"
        )
    return None


def _written_offset(text: str) -> float | None:
    """Such as `time+0100` and `time_utc_minus_5`. In the zone database, Etc/GMT-8 is ahead of UTC."""
    if match := re.search(r"etc/gmt([+-]\d\d?)\b", text):
        return -3600.0 * int(match[1])
    text = re.sub(r"(?<=utc|gmt)[ _]?(plus|minus)[ _]?", lambda sign: "+" if sign[1] == "plus" else "-", text)
    match = re.search(r"(?:(?<=utc|gmt)[+-]\d\d?|[+-][01]\d:?[0-5]\d)$", text)
    return utc_offset(match[0], ZoneInfo("UTC")) if match else None


@lru_cache(64)
def _own_names(zone: ZoneInfo) -> dict[str, float]:
    """Its short names in winter and in summer, and their offsets."""
    moments = (datetime(2025, month, 1, tzinfo=zone) for month in (7, 1))
    return {
        str(m.tzname()).lower(): offset.total_seconds()
        for m in moments
        if (offset := m.utcoffset()) is not None
    }


def _by_name(words: list[str], note: list[str]) -> ZoneInfo | None:
    """Europe/Paris with any punctuation, or a city that is all the heading adds."""
    rest = [word for word in note or words if word not in _ABOUT_TIME]
    spans = [tuple(words[start : start + length]) for start in range(len(words)) for length in (4, 3, 2)]
    names = [_zones().get(key) for key in (*spans, ("", *rest))] if rest and len(words) > 1 else []
    return next((ZoneInfo(name) for name in names if name), None)


@cache
def _zones() -> dict[tuple[str, ...], str]:
    """By the words of each name, and by those of its city after an empty one."""
    names = sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc"))
    places = {name: words_in(name.rpartition("/")[2].lower()) for name in names}
    cities = {("", *words): name for name, words in places.items() if words[0] not in _NO_CITIES}
    return cities | {tuple(words_in(name.lower())): name for name in names}
