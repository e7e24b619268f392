"""The owner's work: follow the log, estimate off the event loop, publish, checkpoint and prune."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from time import monotonic, perf_counter
from typing import NoReturn, TypeVar

from estimator.arrays import Floats
from estimator.site.site import Site
from estimator.times import iso
from estimator.tracking.snapshot import Snapshot
from service.errors import Unavailable
from service.live.board import Board, Publication
from service.live.estimation import Estimation
from service.live.history import History, revision_slot
from service.live.journal import position_before
from service.live.progress import CHECKPOINT, LATEST, PROGRESS, Progress, refresh
from service.metrics import SiteMetrics
from service.store.base import NEVER, Deposed, Record, SiteStore
from service.store.packing import pack, unpack

Truth = Callable[[float], Floats | None]
"""The true field by node at a time, where a simulation knows it."""
T = TypeVar("T")

POLL_SECONDS = 2.0
_SLICE_SECONDS = 0.05
_RETRY_SECONDS, _FAILED_SECONDS, _PRUNE_SECONDS = 0.5, 60.0, 60.0
_CHECKPOINT_RECORDS, _CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 256, 1.0, 0.05
log = logging.getLogger(__name__)


async def rung(bell: asyncio.Event) -> None:
    """Wait for a hint from the store, or long enough that a lost hint does no harm."""
    with suppress(TimeoutError):
        async with asyncio.timeout(POLL_SECONDS):
            await bell.wait()
    bell.clear()


@dataclass
class Runner:
    site: Site
    store: SiteStore
    board: Board
    history: History
    metrics: SiteMetrics
    turn: asyncio.Lock
    """Shared by the sites: hundreds of threads at once would starve the event loop of the GIL."""
    retain: float | None
    truth: Truth | None

    def __post_init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "estimate")
        self._archived: float | None = None
        """The last time in the history; None while that is in doubt."""
        self._next_prune = 0.0

    async def run(self) -> NoReturn:
        """Until cancelled, or `Deposed`."""
        try:
            await self._patiently(self.store.claim)
            self._archived = None
            await self._patiently(lambda: refresh(self.board, self.store, self.history))
            await self._write([], {revision_slot(self.site.fingerprint): self.history.present.to_bytes()})
            while True:
                try:
                    await self._follow(await self._restore())
                except Deposed:
                    raise
                except Exception as error:
                    log.exception("%s: the estimator failed; readings are still stored", self.site.name)
                    problem = f"the estimator failed: {type(error).__name__}: {error}"
                    await self._publish([], self.board.through, problem)
                    await asyncio.sleep(_FAILED_SECONDS)
        finally:
            self._thread.shutdown(wait=False, cancel_futures=True)

    async def _restore(self) -> Estimation:
        body = await self._patiently(lambda: self.store.slot(CHECKPOINT))

        def restore() -> Estimation:
            try:
                return Estimation.restored(self.site, unpack(body)) if body else Estimation(self.site)
            except (ValueError, KeyError) as error:
                log.warning("%s: estimating again from the stored readings: %s", self.site.name, error)
                return Estimation(self.site)

        return await self._off_loop(restore)

    async def _follow(self, estimation: Estimation) -> NoReturn:
        saved, count, spent, allowance = estimation.position, 0, 0.0, 0.0
        while True:
            records = await self._patiently(lambda: self.store.read(estimation.position))
            if not records:
                if self.board.problem:
                    await self._publish([], estimation.through)
                await self._prune(saved)
                await rung(self.store.step_closed)
                continue
            # One record at a time where steps are slow, so that a long catch-up is checkpointed too.
            work = self._work(estimation, records)
            started, finished = monotonic(), False
            while not finished:
                publications, finished = await self._off_loop(lambda work=work: self._slice(work))  # type: ignore[misc]
                if publications or estimation.through > self.board.through:
                    await self._publish(publications, estimation.through)
            count, spent = count + len(records), spent + monotonic() - started
            if spent > allowance and (spent > _CHECKPOINT_SECONDS or count >= _CHECKPOINT_RECORDS):
                started = monotonic()
                await self._write([], {CHECKPOINT: await self._off_loop(lambda: pack(estimation.state()))})
                saved, count, spent = estimation.position, 0, 0.0
                allowance = min(60.0, (monotonic() - started) / _CHECKPOINT_SHARE)
                await self._prune(saved)

    def _work(self, estimation: Estimation, records: list[Record]) -> Iterator[Snapshot]:
        """The snapshots of these records, stopping between two of them when a checkpoint is due."""
        deadline = monotonic() + _CHECKPOINT_SECONDS
        return chain.from_iterable(
            estimation.apply(record) for n, record in enumerate(records) if n == 0 or monotonic() < deadline
        )

    def _slice(self, work: Iterator[Snapshot]) -> tuple[list[Publication], bool]:
        """A short spell of work, in the thread: what is new in it, and whether it finished."""
        publications: list[Publication] = []
        started = mark = perf_counter()
        for snapshot in work:
            self.metrics.updates.observe(perf_counter() - mark)
            shown = self.board.latest
            if snapshot.time > self.board.time or (
                shown and snapshot.time == self.board.time and shown.revision != self.site.fingerprint
            ):
                if publications:
                    publications[-1] = publications[-1].without_outlook()
                truth = self.truth(snapshot.time) if self.truth else None
                publications.append(Publication(snapshot, self.site.fingerprint, truth))
            if (mark := perf_counter()) > started + _SLICE_SECONDS:
                return publications, False
        return publications, True

    async def _publish(self, news: list[Publication], through: float, problem: str | None = None) -> None:
        through = max(through, self.board.through, news[-1].snapshot.time if news else NEVER)
        slots = {LATEST: news[-1].to_bytes()} if news else {}
        latest = news[-1] if news else self.board.latest
        slots[PROGRESS] = Progress(through, latest.revision if latest else "", problem).to_bytes()
        await self._write([(each.snapshot.time, each.without_outlook().to_bytes()) for each in news], slots)
        self.board.show(news, through, problem)
        for each in news:
            for notice in each.snapshot.notices:
                log.warning("%s: %s: %s", self.site.name, iso(each.snapshot.time), notice)

    async def _write(self, history: list[tuple[float, bytes]], slots: dict[str, bytes]) -> None:
        async def attempt() -> None:
            archived, self._archived = self._archived, None
            if archived is None:
                archived = (await self.store.span() or (NEVER, NEVER))[1]
            await self.store.publish([row for row in history if row[0] > archived], slots)
            self._archived = max(archived, history[-1][0] if history else NEVER)

        await self._patiently(attempt)

    async def _prune(self, checkpoint: int) -> None:
        if self.retain is None or self.board.time == NEVER or monotonic() < self._next_prune:
            return
        self._next_prune = monotonic() + _PRUNE_SECONDS
        before = self.board.time - self.retain
        with suppress(Unavailable):
            until = min(checkpoint, await position_before(self.site, self.store, before))
            await self.store.prune(before, until)

    async def _off_loop(self, work: Callable[[], T]) -> T:
        async with self.turn:
            future = asyncio.wrap_future(self._thread.submit(work))
            # A slow site keeps its thread but gives up the turn.
            await asyncio.wait([future], timeout=2 * _SLICE_SECONDS)
        return await future

    @staticmethod
    async def _patiently(call: Callable[[], Awaitable[T]]) -> T:
        while True:
            try:
                return await call()
            except Unavailable:
                await asyncio.sleep(_RETRY_SECONDS)
