"""From a frame or a request's body to a batch of readings. A bad reading is set aside with its reason."""

import asyncio
import math
import sys
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import compress, starmap
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np
import orjson

from isobit.estimator import frames
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tables import parse_bit, parse_time, read_log
from isobit.estimator.wording import shown
from isobit.service.ingest.admission import REASONS, Verdict
from isobit.service.ingest.intake import Batch, Row
from isobit.service.live.site import LiveSite, Receipt
from isobit.service.web.json_items import check_count, json_items

_KEYS = ("sensor", "value", "time", "threshold")
_AXES = frozenset(("x", "y", "lon", "lat", "longitude", "latitude", "lng"))
_LONGEST_TEXT = 64
_REPLY_ITEMS = 5000
_TOO_LATE = REASONS[Verdict.TOO_LATE]


class Parsed(NamedTuple):
    batch: Batch
    indexes: Sequence[int]
    """Where each reading of the batch stood in what was sent."""
    rejected: Sequence[tuple[int, str]]
    notices: Sequence[str] = ()

    def limited_to(self, site: Site, sensors: frozenset[str] | None) -> "Parsed":
        """With the readings of any other sensor set aside."""
        if sensors is None:
            return self
        batch, ids = self.batch, site.sensors.ids
        rows = [row[0] for row in batch] if isinstance(batch, list) else batch.sensor.tolist()
        allowed = [ids[row] in sensors for row in rows]
        refused = [
            (index, f"this token may not write as sensor {shown(ids[row])}")
            for index, row, is_allowed in zip(self.indexes, rows, allowed, strict=True)
            if not is_allowed
        ]
        kept = list(compress(batch, allowed)) if isinstance(batch, list) else batch[np.array(allowed, bool)]
        return Parsed(kept, list(compress(self.indexes, allowed)), [*self.rejected, *refused], self.notices)

    async def reply(self, live: LiveSite, receipt: Receipt, **more: object) -> bytes:
        if len(self.rejected) + len(receipt.rejected) > _REPLY_ITEMS:
            return await asyncio.to_thread(self._reply, live, receipt, more)
        return self._reply(live, receipt, more)

    def _reply(self, live: LiveSite, receipt: Receipt, more: dict[str, object]) -> bytes:
        rejected = sorted([*self.rejected, *((self.indexes[n], why) for n, why in receipt.rejected)])
        if rejected:
            live.metrics.count("invalid", len(self.rejected))
            live.log_rejection(rejected[0][1])
        # In pieces: a million of these as dicts would take hundreds of megabytes.
        pieces = (rejected[start : start + _REPLY_ITEMS] for start in range(0, len(rejected), _REPLY_ITEMS))
        items = b",".join(orjson.dumps(list(starmap(_rejection, piece)))[1:-1] for piece in pieces)
        optional = {"stored_late": sum(why == _TOO_LATE for _, why in rejected), "notices": self.notices}
        reply = {"accepted": receipt.accepted, "rejected": orjson.Fragment(b"[%b]" % items)}
        return orjson.dumps(reply | {key: value for key, value in optional.items() if value} | more)


def _rejection(index: int, reason: str) -> dict[str, object]:
    return {"index": index, "reason": reason} | ({"stored": True} if reason == _TOO_LATE else {})


Reader = Callable[[Site, Any, int], Parsed]


def from_json(site: Site, text: str | bytes, limit: int) -> Parsed:
    rows, indexes, rejected = list[Row](), [], []
    positions, notices = dict[int, tuple[float, float]](), set[str]()
    for index, item in enumerate(json_items(text, limit)):
        try:
            row = _row(site, item)
            if not _AXES.isdisjoint(item) and (position := _position(site, item, notices)):
                positions[len(rows)] = position
            rows.append(row)
            indexes.append(index)
        except ValueError as error:
            rejected.append((index, sys.intern(str(error))))
    if not positions:
        return Parsed(rows, indexes, rejected, tuple(notices))
    places = [positions.get(number, (math.nan, math.nan)) for number in range(len(rows))]
    sensor, time, value, threshold = zip(*rows, strict=True)
    return Parsed(Readings.of(sensor, time, value, threshold, places), indexes, rejected, tuple(notices))


def from_frame(site: Site, frame: bytes, limit: int) -> Parsed:
    sent, ids = frames.decode(frame)
    check_count(len(sent), limit)
    readings = frames.renumber(sent, ids, site.sensors.rows)
    known = readings.sensor != frames.UNKNOWN
    if (minus_one := known & (readings.value == -1)).any():
        # In a frame of numbers too, -1 says "unavailable" for a sensor that cannot measure it.
        rows = np.flatnonzero(minus_one)
        readings.value[rows[~site.sensors.accepts(readings[rows])]] = MISSING
    if known.all():
        return Parsed(readings, range(len(readings)), ())
    rejected = [(n, _unknown(ids[sent.sensor[n]])) for n in np.flatnonzero(~known).tolist()]
    return Parsed(readings[known], np.flatnonzero(known).tolist(), rejected)


def from_table(site: Site, table: bytes, limit: int) -> Parsed:
    log = read_log(table, site.sensors, site.settings, name="the body")
    check_count(len(log.readings) + len(log.rejected), limit)
    return Parsed(log.readings, log.rows.tolist(), log.rejected, log.notices)


_LOOP_BYTES: dict[Reader, int] = {from_json: 1 << 15, from_frame: 1 << 19, from_table: 0}
"""What each reads in a few milliseconds."""


async def parse(reader: Reader, site: Site, sent: str | bytes, limit: int) -> Parsed:
    """In a thread, if it would hold the event loop up."""
    if len(sent) < _LOOP_BYTES[reader]:
        return reader(site, sent, limit)
    return await asyncio.to_thread(reader, site, sent, limit)


def time_of(value: object, timezone: str) -> float:
    """ISO 8601 or Unix seconds, as JSON or a query gives them."""
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT:
        return _text_time(value, timezone)
    return parse_time(_number(value, "time"), timezone)


_text_time = lru_cache(1024)(parse_time)


def _row(site: Site, item: object) -> Row:
    if not isinstance(item, dict):
        raise ValueError('a reading is an object such as {"sensor": "s01", "value": 1}')
    sensor, value = item.get("sensor"), item.get("value")
    time, threshold = item.get("time"), item.get("threshold")
    if len(item) > 2 + (time is not None) + (threshold is not None):
        _check_spelling(item)
    if sensor is None or value is None or value == "":
        raise ValueError(f"{'sensor' if sensor is None else 'value'} is required")
    row = site.sensors.rows.get(str(sensor)) if type(sensor) in (str, int) else None
    if row is None:
        raise ValueError(_unknown(sensor))
    seconds = math.nan if time is None else time_of(time, site.settings.timezone)
    return (
        row,
        seconds,
        _bit(value) if site.sensors.only_bits else _value(site, row, value, seconds),
        math.nan if threshold is None else _number(threshold, "threshold"),
    )


def _position(site: Site, item: dict[str, Any], notices: set[str]) -> tuple[float, float] | None:
    lon, lat = item.get("lon", item.get("longitude", item.get("lng"))), item.get("lat", item.get("latitude"))
    given = {("x", "y"): (item.get("x"), item.get("y")), ("lon", "lat"): (lon, lat)}
    axes = site.sensors.axes
    first, second = given.pop(axes)
    if first is None and second is None:
        for other in (other for other, pair in given.items() if pair != (None, None)):
            notices.add("{} and {} are not used: positions on this site are {} and {}".format(*other, *axes))
        return None
    if first is None or second is None:
        raise ValueError("a position needs both {} and {}".format(*axes))
    return _number(first, axes[0]), _number(second, axes[1])


def _value(site: Site, row: int, value: object, time: float) -> float:
    if isinstance(value, dict | list) or (isinstance(value, str) and len(value) > _LONGEST_TEXT):
        raise ValueError(f"value {brief(value)} is not a reading")
    return site.sensors.parse_value(row, value, time)


def _bit(value: object) -> float:
    if value in (0, 1):
        return int(value == 1)
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT:
        return parse_bit(value)
    raise ValueError(f"value {brief(value)} is not 1 or 0")


def _number(value: Any, key: str) -> float:
    if type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    raise ValueError(f"{key} {brief(value)} is not a finite number")


def _unknown(sensor: object) -> str:
    return f"unknown sensor {shown(sensor) if isinstance(sensor, str) else brief(sensor)}"


def _check_spelling(item: dict[str, Any]) -> None:
    """Devices may add keys of their own, but "timestamp" must not pass for a reading with no time."""
    for key in item:
        if (meant := _nearest_key(key[:_LONGEST_TEXT])) and meant not in item:
            raise ValueError(f"unknown key {shown(key)}; did you mean {meant!r}?")


@lru_cache(1024)
def _nearest_key(key: str) -> str | None:
    if key.lower() in ("ts", "timestamp", "datetime"):
        return "time"
    return next(iter(get_close_matches(key.lower(), _KEYS, n=1, cutoff=0.8)), None)
