"""Reading the log back: the export, and telling a resent reading from a late one."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from math import inf

import numpy as np

from isobit.estimator import frames
from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.service import limits
from isobit.service.errors import TooLarge
from isobit.service.ingest.admission import grace, leeway, to_microseconds
from isobit.service.ingest.entry import Entry
from isobit.service.store.base import Record, SiteStore


@dataclass(frozen=True, slots=True)
class Export:
    readings: Readings
    ids: list[str]
    """Retired sensors too."""
    arrived: Floats


async def position_before(site: Site, store: SiteStore, time: float) -> int:
    """No record up to this position holds a reading dated `time` or later."""
    return await store.seek(time - leeway(site) - grace(site) - site.steps.length)


async def export(site: Site, store: SiteStore, start: float, end: float) -> Export:
    start, end = to_microseconds(np.array([start, end])).tolist()
    rows = dict(site.sensors.rows)
    parts, count = [], 0
    arrivals: list[Ints] = [np.empty(0, np.int64)]
    async for records in _scan(site, store, (start, end), await store.seek(inf)):
        readings, arrival, _ = await asyncio.to_thread(_decode, site, records, rows)
        wanted = (start <= readings.time) & (readings.time <= end)
        parts.append(readings[wanted])
        arrivals.append(arrival[wanted])
        if (count := count + len(parts[-1])) > limits.EXPORT_READINGS:
            raise TooLarge(f"over {limits.EXPORT_READINGS:,} readings: narrow the range with from and to")

    def gather() -> Export:
        readings = Readings.join(parts)
        new = ~_repeats(readings)
        steps, index = np.unique(np.concatenate(arrivals)[new], return_inverse=True)
        return Export(readings[new], list(rows), np.array([site.steps.time(k) for k in steps])[index])

    return await asyncio.to_thread(gather)


async def were_used(site: Site, store: SiteStore, readings: Readings) -> Flags:
    """Whether each of these readings has arrived before, in time to be used."""
    dated = float(readings.time.min()), float(readings.time.max())
    # The record after this one is the last that can have begun with the window still open.
    until = await store.seek(dated[1] + (site.horizon + 1) * site.steps.length)
    until = next((record.position for record in await store.read(until)), until)
    keys = await asyncio.to_thread(_keys, readings)
    unseen = set(keys)

    def cross_off(records: list[Record]) -> None:
        stored, _, used = _decode(site, records, dict(site.sensors.rows))
        unseen.difference_update(_keys(stored[used & (dated[0] <= stored.time) & (stored.time <= dated[1])]))

    async for records in _scan(site, store, dated, until):
        await asyncio.to_thread(cross_off, records)
    return np.array([key not in unseen for key in keys])


async def _scan(
    site: Site, store: SiteStore, dated: tuple[float, float], until: int
) -> AsyncIterator[list[Record]]:
    position = await position_before(site, store, dated[0])
    while records := await store.read(position, until, dated):
        yield records
        position = records[-1].position


def _decode(site: Site, records: list[Record], rows: dict[str, int]) -> tuple[Readings, Ints, Flags]:
    """The readings with their `Entry.arrivals`. Ids that `rows` lacks are added to it."""
    entries = [Entry.from_record(record) for record in records]
    for entry in entries:
        for name in entry.ids:
            rows.setdefault(name, len(rows))
    readings = Readings.join([frames.renumber(entry.readings, entry.ids, rows) for entry in entries])
    arrivals, used = zip(*(entry.arrivals(site) for entry in entries), strict=True)
    return readings, np.concatenate(arrivals), np.concatenate(used)


def _identity(readings: Readings) -> list[Floats | Ints]:
    """Columns that are all equal for a reading and its resent copy."""
    threshold = np.where(np.isnan(readings.threshold), inf, readings.threshold)
    position = np.nan_to_num(readings.positions(), nan=inf)
    return [readings.sensor, readings.time, readings.value, threshold, *position.T]


def _keys(readings: Readings) -> list[tuple[float, ...]]:
    return list(zip(*(column.tolist() for column in _identity(readings)), strict=True))


def _repeats(readings: Readings) -> Flags:
    """Which readings say the same as the one before them for that sensor and time."""
    order = np.lexsort((readings.time, readings.sensor))
    repeats = np.zeros(len(readings), bool)
    repeats[order[1:]] = np.all([c[1:] == c[:-1] for c in _identity(readings[order])], axis=0)
    return repeats
