"""Group commit: whatever arrives while one entry is being written goes into the next."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from itertools import chain, groupby
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.service.errors import Unavailable
from isobit.service.ingest.admission import Group, Verdict, admit
from isobit.service.ingest.journal import were_used
from isobit.service.metrics import SiteMetrics
from isobit.service.options import Clock
from isobit.service.store.base import NEVER, Conflict, Record, SiteStore

Row = tuple[int, float, int, float]
"""The fields of `Readings`, for one. Small batches stay rows until they are grouped: numpy is slow on few."""
Batch = Readings | list[Row]
Ticket = asyncio.Future[tuple[Readings, Ints] | Unavailable | None]
"""None when the whole batch was accepted."""
T = TypeVar("T")

_GROUP_READINGS = 200_000
_LOOP_READINGS = 20_000
"""More than this are judged in a thread."""
_ATTEMPTS = 100
_OUTCOMES = {
    Verdict.ACCEPTED: "accepted",
    Verdict.TOO_LATE: "too_late",
    Verdict.AHEAD_OF_CLOCK: "too_early",
    Verdict.AHEAD_OF_DATA: "too_early",
}
log = logging.getLogger(__name__)


class _Request(NamedTuple):
    batch: Batch
    advance: float
    ticket: Ticket


class Intake:
    def __init__(self, site: Site, clock: Clock, store: SiteStore, metrics: SiteMetrics) -> None:
        self._site, self._clock, self._store, self._metrics = site, clock, store, metrics
        self._waiting: deque[_Request] = deque()
        self._arrived = asyncio.Event()
        self.closed = NEVER
        """The last closed time that this worker knows of."""

    def enqueue(self, batch: Batch, advance: float = NEVER) -> Ticket:
        """Take a place in the queue. Batches are judged in this order."""
        ticket: Ticket = asyncio.get_running_loop().create_future()
        self._waiting.append(_Request(batch, advance, ticket))
        self._arrived.set()
        return ticket

    async def verdicts(self, ticket: Ticket) -> Ints | None:
        """Wait until the batch is stored. None means that all of it was accepted."""
        outcome = await ticket
        if outcome is None:
            return None
        if isinstance(outcome, Unavailable):
            raise Unavailable(*outcome.args)
        readings, verdicts = outcome
        late = np.flatnonzero(verdicts == Verdict.TOO_LATE)
        if len(late):
            verdicts[late[await were_used(self._site, self._store, readings[late])]] = Verdict.ACCEPTED
        for verdict, count in enumerate(np.bincount(verdicts).tolist()):
            self._metrics.count(_OUTCOMES.get(Verdict(verdict), "invalid"), count)
        return verdicts

    async def run(self) -> NoReturn:
        while True:
            await self._arrived.wait()
            requests, size = [], 0
            while self._waiting and size < _GROUP_READINGS:
                requests.append(self._waiting.popleft())
                size += len(requests[-1].batch)
            if not self._waiting:
                self._arrived.clear()
            try:
                self._answer(requests, *await self._commit(requests, size))
            except Unavailable as error:
                self._refuse(requests, error)
            except Exception:
                log.exception("%s: could not store readings", self._site.name)
                self._refuse(requests, Unavailable("the readings could not be stored: see the service's log"))

    async def _commit(self, requests: list[_Request], size: int) -> tuple[Readings, Ints]:
        batches, advances, _ = zip(*requests, strict=True)
        group = Group(await _sized(size, lambda: _columns(batches)), list(map(len, batches)), advances)

        def judge() -> tuple[Ints, Record]:
            verdicts, entry = admit(self._site, self._clock, group, self.closed, time.time())
            return verdicts, entry.to_record()

        for _attempt in range(_ATTEMPTS):
            verdicts, record = await _sized(size, judge)
            try:
                if record.closed != self.closed or record.earliest <= record.latest:
                    await self._store.append(record, self.closed)
                elif await self._store.closed() != self.closed:
                    raise Conflict
            except Conflict:
                self.closed = await self._store.closed()
            else:
                self.closed = record.closed
                return group.readings, verdicts
        raise Unavailable("other workers kept closing steps first")

    def _answer(self, requests: list[_Request], readings: Readings, verdicts: Ints) -> None:
        flawless = not verdicts.any()
        accepted = end = 0
        for batch, _, ticket in requests:
            start, end = end, end + len(batch)
            outcome = None
            if flawless or not verdicts[start:end].any():
                accepted += end - start
            else:
                outcome = readings[start:end], verdicts[start:end]
            if not ticket.done():
                ticket.set_result(outcome)
        self._metrics.count("accepted", accepted)

    def _refuse(self, requests: list[_Request], error: Unavailable) -> None:
        self._metrics.count("unavailable", sum(len(request.batch) for request in requests))
        for request in requests:
            if not request.ticket.done():
                request.ticket.set_result(error)


async def _sized(readings: int, work: Callable[[], T]) -> T:
    return work() if readings < _LOOP_READINGS else await asyncio.to_thread(work)


def _columns(batches: Iterable[Batch]) -> Readings:
    parts: list[Readings] = []
    for are_rows, run in groupby(batches, lambda batch: isinstance(batch, list)):
        if are_rows:
            cells = chain.from_iterable(row for batch in run if isinstance(batch, list) for row in batch)
            parts.append(Readings.of(*np.fromiter(cells, np.float64).reshape(-1, 4).T))
        else:
            parts += [batch for batch in run if isinstance(batch, Readings)]
    return Readings.join(parts)
