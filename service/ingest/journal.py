"""Reading the log back: the export, each sender's progress, and telling a resent reading from a late one."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from isobit.estimator import frames
from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import TooLarge
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.tracker import LONG_GAP
from isobit.service import limits
from isobit.service.ingest.admission import grace, leeway, to_microseconds
from isobit.service.ingest.entry import Entry, ceiling
from isobit.service.ingest.senders import PATIENCE, Senders, reach
from isobit.service.store.base import Record, Rewind, SiteStore

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Export:
    readings: Readings
    ids: list[str]
    """Retired sensors too."""
    arrived: Floats


async def position_before(site: Site, store: SiteStore, time: float) -> int:
    """No record up to this position holds a reading dated `time` or later, unless a clock was wrong."""
    return await store.seek(time - leeway(site) - grace(site) - site.steps.length)


async def export(
    site: Site,
    store: SiteStore,
    start: float,
    end: float,
    skipped: Callable[[str], None] = log.warning,
    most: float | None = None,
) -> Export:
    """The readings dated from `start` to `end`, however late they came. `skipped` is told of damage.

    Raises TooLarge for more than `most` of them, which is a reply's limit unless it is given.
    """
    start, end = to_microseconds(np.array([start, end])).tolist()
    rows = dict(site.sensors.rows)
    parts, count = [], 0
    arrivals: list[Ints] = [np.empty(0, np.int64)]
    # On the data clock, a reading may have been stored this many steps before its time.
    after = await position_before(site, store, start - LONG_GAP * site.steps.length)
    rewinds, until = await store.rewinds(), await store.seek(inf)
    async for records in _scan(store, rewinds, (start, end), after, until):
        readings, arrival, _ = await asyncio.to_thread(_decode, site, records, rows, rewinds, skipped)
        wanted = (start <= readings.time) & (readings.time <= end)
        parts.append(readings[wanted])
        arrivals.append(arrival[wanted])
        if (count := count + len(parts[-1])) > (most or limits.EXPORT_READINGS):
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
    unseen, rewinds = set(keys), await store.rewinds()

    def cross_off(records: list[Record]) -> None:
        stored, _, used = _decode(site, records, dict(site.sensors.rows), rewinds, log.debug)
        unseen.difference_update(_keys(stored[used & (dated[0] <= stored.time) & (stored.time <= dated[1])]))

    async for records in _scan(store, rewinds, dated, await position_before(site, store, dated[0]), until):
        await asyncio.to_thread(cross_off, records)
    return np.array([key not in unseen for key in keys])


async def learn_senders(site: Site, store: SiteStore, senders: Senders, closed: float) -> None:
    """Bring `senders` up to the end of the log, from the recent steps and from just before a recent gap."""
    rewinds, length = await store.rewinds(), site.steps.length

    def note(records: list[Record]) -> None:
        for record in records:
            entry, limit = Entry.in_effect(record, (), log.debug), ceiling(rewinds, record.position)
            senders.was_advanced |= not (len(entry.readings) or record.is_edit)
            # What was dated beyond a rewind would only lead the site back to where it was.
            if len(readings := entry.readings[entry.readings.time <= limit + reach(site) * length]):
                open_step = site.steps.latest(min(record.closed, limit)) + 1
                senders.note(
                    site, entry.ids, readings.sensor, site.steps.containing(readings.time), open_step
                )
        senders.position = records[-1].position

    if (recent := await store.seek(closed - PATIENCE * length)) > senders.position:
        before = [record.closed for record in await store.read(recent - 1, recent)]
        start = await store.seek(min(before, default=closed) - (reach(site) + 1) * length)
        senders.position = max(senders.position, start)
    while records := await store.read(senders.position):
        await asyncio.to_thread(note, records)


async def _scan(
    store: SiteStore, rewinds: Sequence[Rewind], dated: tuple[float, float], after: int, until: int
) -> AsyncIterator[list[Record]]:
    """The records in (after, until], and before them those that were taken back, which may hold any date."""
    taken_back = [
        (await store.seek(each.closed), each.position) for each in rewinds if each.position <= after
    ]
    position = 0
    for start, end in [*sorted(taken_back), (after, until)]:
        position = max(position, start)
        while records := await store.read(position, end, dated):
            yield records
            position = records[-1].position


def _decode(
    site: Site,
    records: list[Record],
    rows: dict[str, int],
    rewinds: Sequence[Rewind],
    skipped: Callable[[str], None],
) -> tuple[Readings, Ints, Flags]:
    """The readings with their `Entry.arrivals`. Ids that `rows` lacks are added to it."""
    entries = [Entry.in_effect(record, rewinds, skipped) for record in records]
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
