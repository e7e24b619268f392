"""Keeps a site's last closed step: it logs each group of batches, and reopens what a wrong clock closed."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.wording import listed, shown
from isobit.service.errors import Unavailable
from isobit.service.ingest import recovery
from isobit.service.ingest.admission import Group, Verdict, admit, leeway
from isobit.service.ingest.entry import Entry
from isobit.service.ingest.host_clock import TOLERANCE, HostClock
from isobit.service.ingest.journal import learn_senders
from isobit.service.ingest.senders import Senders
from isobit.service.options import Clock
from isobit.service.store.base import NEVER, Conflict, Record, SiteStore

T = TypeVar("T")
_LOOP_READINGS = 20_000
"""More than this are judged in a thread."""
_ATTEMPTS = 100
log = logging.getLogger(__name__)


async def sized(readings: int, work: Callable[[], T]) -> T:
    return work() if readings < _LOOP_READINGS else await asyncio.to_thread(work)


class Timekeeper:
    def __init__(self, site: Site, clock: Clock, store: SiteStore, is_owner: Callable[[], bool]) -> None:
        self.site, self._clock, self._store = site, clock, store
        self._is_owner = is_owner
        self._appending = asyncio.Lock()
        self._senders = Senders()
        self.host_clock = HostClock()
        self.closed = NEVER
        """The last closed time that this worker knows of."""
        self.rewound = 0
        """The position of the last rewind that this worker logged."""

    async def refresh(self) -> None:
        """Learn what other workers have closed or reopened."""
        async with self._appending:
            self.closed = await self._store.closed()

    def warnings(self) -> Iterator[str]:
        if self._clock == "wall":
            self.host_clock.now()
            if jump := self.host_clock.jump:
                yield f"the host's clock has jumped by {jump:+,.0f} s, which is not being followed yet"
        elif self.closed != NEVER and (
            ahead := self._senders.ahead(self.site, self.site.steps.latest(self.closed) + 1)
        ):
            yield f"the readings of {listed(list(map(shown, ahead)))} are dated ahead of the other sensors'"

    async def follow_host_back(self) -> None:
        """Reopen the steps that the host's clock closed while it was wrongly ahead."""
        now = self.host_clock.now()
        if self.closed > now + TOLERANCE:
            async with self._appending:
                self.closed = await self._store.closed()
                target = await recovery.after_host_returned(self.site, self._store, self.closed, now)
                await self._rewind(target, "the host's clock has gone back")

    async def undo(self, time: float, always: bool) -> None:
        """Reopen the steps after a time: `always`, or if /advance only leapt over them."""
        async with self._appending:
            self.closed = await self._store.closed()
            if not always:
                target = await recovery.after_empty_leap(self.site, self._store, self.closed, time)
            else:
                found = await recovery.crossing(self.site, self._store, time)
                target = found.before if found else None
            if target is not None and not await self._rewind(target, "/advance has been undone"):
                raise Unavailable("another worker closed a step meanwhile")

    async def commit(self, group: Group) -> Ints:
        """Judge the batches, and log what is to be stored. Returns a verdict for each reading."""
        async with self._appending:
            return await self._commit(group)

    async def _commit(self, group: Group) -> Ints:
        for _attempt in range(_ATTEMPTS):
            verdicts, record = await self._judge(group)
            if self._clock == "data" and await self._follow_data_back(group.readings, verdicts):
                verdicts, record = await self._judge(group)
            try:
                if record.closed != self.closed or record.earliest <= record.latest:
                    await self._store.append(record, self.closed)
                elif await self._store.closed() != self.closed:
                    raise Conflict
            except Conflict:
                self.closed = await self._store.closed()
            else:
                self.closed = record.closed
                return verdicts
        raise Unavailable("other workers kept closing steps first")

    async def _judge(self, group: Group) -> tuple[Ints, Record]:
        now = await self._wall_time(group.readings) if self._clock == "wall" else time.time()

        def judge(senders: Senders) -> tuple[Ints, Record]:
            verdicts, entry = admit(self.site, self._clock, group, self.closed, now, senders)
            return verdicts, entry.to_record()

        # Few batches need to know about the other senders, so the log is only read for those.
        unknown = Senders()
        outcome = await sized(len(group.readings), partial(judge, unknown))
        if unknown.was_asked:
            await self._learn_senders()
            return await sized(len(group.readings), partial(judge, self._senders.copy()))
        return outcome

    async def _wall_time(self, readings: Readings) -> float:
        now = self.host_clock.now()
        if self.host_clock.jump and len(dated := readings.time[np.isfinite(readings.time)]):
            self.host_clock.compare(float(np.quantile(dated, 0.5, method="higher")), leeway(self.site))
            now = self.host_clock.now()
        newest = readings.time.max(initial=NEVER, where=readings.time > now)
        if now + leeway(self.site) < min(self.closed, newest):
            raise Unavailable("the host's clock is behind the site's last step, and behind these readings")
        # Only the owner's clock may take the site far ahead, since only the owner takes it back.
        limit = now - leeway(self.site) - 2 * self.site.steps.length
        if not self._is_owner() and NEVER < self.closed < limit:
            self.closed = await self._store.closed()
            if self.closed < limit:
                raise Unavailable(
                    "this worker's clock is ahead of the steps that the site's owner has closed"
                )
        return now

    async def _learn_senders(self) -> None:
        if self.closed != NEVER:
            await learn_senders(self.site, self._store, self._senders, self.closed)

    async def _follow_data_back(self, readings: Readings, verdicts: Ints) -> bool:
        """Reopen steps if the late readings show that the data clock is wrong. Returns whether it did."""
        site, store, now = self.site, self._store, time.time()
        if self.closed == NEVER or not (is_late := verdicts == Verdict.TOO_LATE).any():
            return False
        late = readings[is_late]
        if late.time.max() < now + recovery.SETTLED < self.closed:
            target = await recovery.after_empty_leap(site, store, self.closed, float(late.time.max()))
            if await self._rewind(target, "readings have come from before an /advance into the future"):
                return True
        if not await recovery.is_young(site, store, self.closed):
            return False
        await self._learn_senders()
        target = recovery.after_fast_opener(site, self._senders, late, self.closed)
        return await self._rewind(target, "most sensors are dated earlier than the first was")

    async def _rewind(self, target: float | None, cause: str) -> bool:
        if target is None or target >= self.closed:
            return False
        try:
            entry = Entry(Readings.join([]), [], [(0, target)])
            self.rewound = await self._store.append(entry.to_record(), self.closed)
        except Conflict:
            self.closed = await self._store.closed()
            return False
        span = iso(target), iso(self.closed)
        log.warning("%s: %s: reopening the steps between %s and %s", self.site.name, cause, *span)
        self.closed, self._senders = target, Senders()
        return True
