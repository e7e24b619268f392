"""The owner's work: follow the log, estimate off the event loop, publish, checkpoint and prune."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, takewhile
from math import inf
from time import monotonic, perf_counter
from typing import NoReturn, TypeVar

from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service.errors import Unavailable
from isobit.service.ingest.journal import position_before
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.estimation import Estimation
from isobit.service.live.progress import CHECKPOINT
from isobit.service.live.publisher import Publisher
from isobit.service.metrics import SiteMetrics
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, Deposed, Record, SiteStore
from isobit.service.store.packing import pack, unpack

Truth = Callable[[float], Floats | None]
"""The true field by node at a time, where a simulation knows it."""
T = TypeVar("T")

POLL_SECONDS = 2.0
_SLICE_SECONDS = 0.05
_FAILED_SECONDS = _PRUNE_SECONDS = 60.0
_CHECKPOINT_RECORDS, _CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 256, 1.0, 0.05
"""A checkpoint follows so many records or seconds of work, but takes at most that share of the time."""
log = logging.getLogger(__name__)


async def wait_for_signal(bell: asyncio.Event) -> None:
    """Wait for a hint from the store, or long enough that a lost hint does no harm."""
    with suppress(TimeoutError):
        async with asyncio.timeout(POLL_SECONDS):
            await bell.wait()
    bell.clear()


@dataclass
class Runner:
    site: Site
    store: SiteStore
    broadcast: Broadcast
    publisher: Publisher
    metrics: SiteMetrics
    turn: asyncio.Lock
    """Shared by the sites: hundreds of threads at once would starve the event loop of the GIL."""
    retain: float | None
    truth: Truth | None

    def __post_init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "estimate")

    async def run(self) -> NoReturn:
        """Until cancelled, or `Deposed`."""
        try:
            while True:
                try:
                    await self.publisher.take_over()
                    await self._follow(await self._restore())
                except Deposed:
                    raise
                except Exception as error:
                    log.exception("%s: the estimator failed; readings are still stored", self.site.name)
                    problem = f"the estimator failed: {type(error).__name__}: {error}"
                    await self.publisher.publish([], NEVER, problem)
                    await asyncio.sleep(_FAILED_SECONDS)
        finally:
            self._thread.shutdown(wait=False, cancel_futures=True)

    async def _restore(self) -> Estimation:
        body = await retry(lambda: self.store.slot(CHECKPOINT))

        def restore() -> Estimation:
            try:
                return Estimation.restored(self.site, unpack(body)) if body else Estimation(self.site)
            except (ValueError, KeyError) as error:
                log.warning("%s: estimating again from the stored readings: %s", self.site.name, error)
                return Estimation(self.site)

        return await self._off_loop(restore)

    async def _follow(self, estimation: Estimation) -> NoReturn:
        unsaved, spent, allowance, next_prune = 0, 0.0, 0.0, 0.0
        while True:
            records = await retry(lambda: self.store.read(estimation.position))
            started = monotonic()
            if records:
                await self._apply(estimation, records)
            elif self.broadcast.problem:
                await self.publisher.publish([], estimation.through)
            unsaved, spent = unsaved + len(records), spent + monotonic() - started

            prune = self.retain is not None and self.broadcast.latest and monotonic() > next_prune
            due = spent > allowance and (spent > _CHECKPOINT_SECONDS or unsaved >= _CHECKPOINT_RECORDS)
            if unsaved and (due or prune):
                started = monotonic()
                await self.publisher.save(CHECKPOINT, await self._off_loop(lambda: pack(estimation.state())))
                unsaved, spent, allowance = 0, 0.0, min(60.0, (monotonic() - started) / _CHECKPOINT_SHARE)
            if prune:
                await self._prune(estimation)
                next_prune = monotonic() + _PRUNE_SECONDS
            if not records:
                await wait_for_signal(self.store.step_closed)

    async def _apply(self, estimation: Estimation, records: list[Record]) -> None:
        """As many of these records as fit before the next checkpoint, and one at least."""
        deadline = monotonic() + _CHECKPOINT_SECONDS
        in_time = chain(records[:1], takewhile(lambda _: monotonic() < deadline, records[1:]))
        work, finished = chain.from_iterable(map(estimation.apply, in_time)), False
        while not finished:
            news, finished = await self._off_loop(lambda: self._slice(work))
            if news or estimation.through > self.broadcast.through:
                await self.publisher.publish(news, estimation.through)

    def _slice(self, work: Iterator[Snapshot]) -> tuple[list[Publication], bool]:
        """A short spell of work, in the thread: what is new in it, and whether it finished."""
        news: list[Publication] = []
        started = mark = perf_counter()
        for snapshot in work:
            self.metrics.updates.observe(perf_counter() - mark)
            if self.publisher.is_news(snapshot.time):
                if news:
                    news[-1] = news[-1].without_outlook()
                truth = self.truth(snapshot.time) if self.truth else None
                news.append(Publication(snapshot, self.site.fingerprint, truth))
            if (mark := perf_counter()) > started + _SLICE_SECONDS:
                return news, False
        return news, True

    async def _prune(self, checkpointed: Estimation) -> None:
        before = self.broadcast.time - (self.retain or inf)
        with suppress(Unavailable):
            until = min(checkpointed.position, await position_before(self.site, self.store, before))
            await self.store.prune(before, until)

    async def _off_loop(self, work: Callable[[], T]) -> T:
        async with self.turn:
            future = asyncio.wrap_future(self._thread.submit(work))
            # A slow site keeps its thread but gives up the turn.
            await asyncio.wait([future], timeout=2 * _SLICE_SECONDS)
        return await future
