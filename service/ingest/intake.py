"""Group commit: whatever arrives while one entry is being written goes into the next."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable
from functools import partial
from itertools import chain, groupby
from typing import NamedTuple, NoReturn

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.readings import Readings
from isobit.service.errors import Unavailable
from isobit.service.ingest.admission import Group, Verdict
from isobit.service.ingest.journal import were_used
from isobit.service.ingest.timekeeper import Timekeeper, sized
from isobit.service.metrics import SiteMetrics
from isobit.service.store.base import NEVER, SiteStore

Row = tuple[int, float, float, float]
"""The fields of `Readings`, for one. Small batches stay rows until they are grouped: numpy is slow on few."""
Batch = Readings | list[Row]
Ticket = asyncio.Future[tuple[Readings, Ints] | Unavailable | None]
"""None when the whole batch was accepted."""

_GROUP_READINGS = 200_000
_OUTCOMES: dict[int, str] = {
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
    def __init__(self, timekeeper: Timekeeper, store: SiteStore, metrics: SiteMetrics) -> None:
        self._timekeeper, self._store, self._metrics = timekeeper, store, metrics
        self._waiting: deque[_Request] = deque()
        self._arrived = asyncio.Event()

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
            is_resent = await were_used(self._timekeeper.site, self._store, readings[late])
            verdicts[late[is_resent]] = Verdict.ACCEPTED
        for verdict, count in enumerate(np.bincount(verdicts).tolist()):
            self._metrics.count(_OUTCOMES.get(verdict, "invalid"), count)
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
                batches, advances, _ = zip(*requests, strict=True)
                readings = await sized(size, partial(_columns, batches))
                verdicts = await self._timekeeper.commit(Group(readings, list(map(len, batches)), advances))
                self._answer(requests, readings, verdicts)
            except Unavailable as error:
                self._refuse(requests, error)
            except Exception:
                log.exception("%s: could not store readings", self._timekeeper.site.name)
                self._refuse(requests, Unavailable("the readings could not be stored: see the service's log"))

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


def _columns(batches: Iterable[Batch]) -> Readings:
    parts: list[Readings] = []
    for are_rows, run in groupby(batches, lambda batch: isinstance(batch, list)):
        if are_rows:
            cells = chain.from_iterable(row for batch in run if isinstance(batch, list) for row in batch)
            parts.append(Readings.of(*np.fromiter(cells, np.float64).reshape(-1, 4).T))
        else:
            parts += [batch for batch in run if isinstance(batch, Readings)]
    return Readings.join(parts)
