"""The owner's work: follow the log, estimate off the event loop, publish and checkpoint."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, takewhile
from math import inf
from time import monotonic, perf_counter
from typing import NoReturn, TypeVar

from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service.alerts.monitor import Judge, Monitor
from isobit.service.errors import Damaged
from isobit.service.ingest.entry import ceiling
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.estimation import Estimation
from isobit.service.live.progress import BEFORE_LEAP, CHECKPOINT
from isobit.service.live.publisher import Publisher
from isobit.service.live.retention import PERIOD, Retention
from isobit.service.live.sensors import LiveSensors
from isobit.service.metrics import SiteMetrics
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, Deposed, Record, Rewind, SiteStore
from isobit.service.store.packing import pack, unpack

Truth = Callable[[float], Floats | None]
"""The true field by node at a time, where a simulation knows it."""
T = TypeVar("T")

POLL_SECONDS = 2.0
_SLICE_SECONDS = 0.05
_FAILED_SECONDS = 60.0
_CHECKPOINT_RECORDS, _CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 256, 1.0, 0.05
"""A checkpoint follows so many records or seconds of work, but takes at most that share of the time."""
log = logging.getLogger(__name__)


async def wait_for_signal(bell: asyncio.Event) -> None:
    """Wait for a hint from the store, or long enough that a lost hint does no harm."""
    with suppress(TimeoutError):
        async with asyncio.timeout(POLL_SECONDS):
            await bell.wait()
    bell.clear()


def _new_rewind(estimation: Estimation, records: list[Record]) -> Rewind | None:
    closed = estimation.through
    for record in (record for record in records if not record.is_edit):
        rewind = Rewind(record.position, record.closed)
        if record.closed < closed and rewind not in estimation.rewinds:
            return rewind
        closed = record.closed
    return None


@dataclass
class Runner:
    sensors: LiveSensors
    store: SiteStore
    broadcast: Broadcast
    publisher: Publisher
    metrics: SiteMetrics
    alerts: Monitor
    turn: asyncio.Lock
    """Shared by the sites: hundreds of threads at once would starve the event loop of the GIL."""
    retention: Retention
    truth: Truth | None
    skipped: Callable[[str], None]
    """Is told of each damaged record."""

    def __post_init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "estimate")
        self._reached = NEVER
        """The time of the last step estimated."""

    @property
    def site(self) -> Site:
        return self.sensors.site

    async def run(self) -> NoReturn:
        """Until cancelled, or `Deposed`."""
        try:
            while True:
                try:
                    await self.publisher.take_over()
                    rewinds = await retry(self.store.rewinds)
                    while True:
                        estimation, latest = await self._restore(rewinds), self.broadcast.latest
                        judge = await self.alerts.take_over(latest.snapshot if latest else None, rewinds)
                        rewinds = [*rewinds, await self._follow(estimation, judge)]
                except Deposed:
                    raise
                except Damaged as error:
                    await self._fail(str(error))
                except Exception as error:
                    log.exception("%s: the estimator failed; readings are still stored", self.site.name)
                    await self._fail(f"the estimator failed: {type(error).__name__}: {error}")
        finally:
            self._thread.shutdown(wait=False, cancel_futures=True)

    async def _fail(self, problem: str) -> None:
        try:
            await self.publisher.publish([], NEVER, problem)
        except Damaged:
            self.broadcast.show([], NEVER, problem)
        await asyncio.sleep(_FAILED_SECONDS)

    async def _restore(self, rewinds: list[Rewind]) -> Estimation:
        """From the newest checkpoint that still holds, or else from the start of the log."""
        limit = ceiling(rewinds, self.broadcast.rewound)
        if limit < inf:
            await self.publisher.rewind(Rewind(rewinds[-1].position, limit))
        causes = []
        for slot in CHECKPOINT, BEFORE_LEAP:
            if (body := await retry(partial(self.store.slot, slot))) is None:
                continue
            try:
                estimation = await self._unpacked(body, rewinds)
            except (ValueError, KeyError) as error:
                causes.append(error)
                continue
            if estimation.through <= limit and await self._log_continues(estimation, slot):
                return estimation
        if causes:
            log.warning("%s: estimating again from the stored readings: %s", self.site.name, causes[0])
        return await self._off_loop(partial(Estimation, self.site, rewinds, self.skipped, self.sensors.edits))

    async def _unpacked(self, body: bytes, rewinds: list[Rewind]) -> Estimation:
        site, edits = self.site, self.sensors.edits
        return await self._off_loop(
            lambda: Estimation.restored(site, unpack(body), rewinds, self.skipped, edits)
        )

    async def _log_continues(self, estimation: Estimation, slot: str) -> bool:
        """--retain spares the log after the latest checkpoint only."""
        return slot == CHECKPOINT or bool(await retry(lambda: self.store.read(0, estimation.position)))

    async def _follow(self, estimation: Estimation, judge: Judge) -> Rewind:
        """Until the log holds a rewind that is new to the estimation."""
        await self.publisher.share_edits(estimation.edits, estimation.site)
        unsaved, spent, allowance = 0, 0.0, 0.0
        self._reached, next_round, caught_up = estimation.through, monotonic() + PERIOD, False
        while True:
            records = await retry(lambda: self.store.read(estimation.position))
            if rewind := _new_rewind(estimation, records):
                return rewind
            started = monotonic()
            if records:
                await self._apply(estimation, judge, records)
            elif self.broadcast.problem or self.broadcast.replayed is not None:
                await self.publisher.publish([], estimation.through)
            unsaved, spent = unsaved + len(records), spent + monotonic() - started

            if not (records or caught_up):
                caught_up, next_round = True, 0.0
            prune = self.retention.is_wanted and self.broadcast.latest and monotonic() > next_round
            due = spent > allowance and (spent > _CHECKPOINT_SECONDS or unsaved >= _CHECKPOINT_RECORDS)
            if unsaved and (due or prune):
                started = monotonic()
                await self._checkpoint(CHECKPOINT, estimation)
                unsaved, spent, allowance = 0, 0.0, min(60.0, (monotonic() - started) / _CHECKPOINT_SHARE)
            if prune:
                self.retention.start_round(estimation)
                next_round = monotonic() + PERIOD
            if not records:
                await wait_for_signal(self.store.step_closed)

    async def _checkpoint(self, slot: str, estimation: Estimation) -> None:
        await self.publisher.save(slot, await self._off_loop(lambda: pack(estimation.state())))

    async def _apply(self, estimation: Estimation, judge: Judge, records: list[Record]) -> None:
        """As many of these records as fit before the next checkpoint or leap, and one at least."""
        leap = estimation.leap(records[0])
        if leap and all(leap[1] - leap[0] > end - start for start, end in estimation.leaps):
            await self._checkpoint(BEFORE_LEAP, estimation)
        if self.broadcast.replayed == NEVER and NEVER < records[0].closed < self.broadcast.through:
            await self.publisher.publish([], NEVER, replayed=records[0].closed)
        deadline = monotonic() + _CHECKPOINT_SECONDS
        more = takewhile(lambda record: monotonic() < deadline and not estimation.leap(record), records[1:])
        work, finished = chain.from_iterable(map(estimation.apply, chain(records[:1], more))), False
        while not finished:
            news, finished = await self._off_loop(lambda: self._slice(work, estimation, judge))
            if news:
                await self.alerts.commit(judge)
            await self.publisher.share_edits(estimation.edits, estimation.site)
            reached = max(self._reached, estimation.through)
            replayed = reached if reached < self.broadcast.through else None
            if news or estimation.through > self.broadcast.through or replayed != self.broadcast.replayed:
                await self.publisher.publish(news, estimation.through, replayed=replayed)

    def _slice(
        self, work: Iterator[Snapshot], estimation: Estimation, judge: Judge
    ) -> tuple[list[Publication], bool]:
        """A short spell of work, in the thread: what is new in it, and whether it finished."""
        news: list[Publication] = []
        started = mark = perf_counter()
        for snapshot in work:
            self.metrics.updates.observe(perf_counter() - mark)
            self._reached = snapshot.time
            if self.publisher.is_news(snapshot.time):
                if news:
                    news[-1] = news[-1].without_outlook()
                truth = self.truth(snapshot.time) if self.truth else None
                zones = judge.review(estimation.site, snapshot)
                news.append(Publication(snapshot, self.site.fingerprint, truth, zones))
            if (mark := perf_counter()) > started + _SLICE_SECONDS:
                return news, False
        return news, True

    async def _off_loop(self, work: Callable[[], T]) -> T:
        async with self.turn:
            future = asyncio.wrap_future(self._thread.submit(work))
            # A slow site keeps its thread but gives up the turn.
            await asyncio.wait([future], timeout=2 * _SLICE_SECONDS)
        return await future
