"""Group commit: whatever arrives while one entry is being written goes into the next."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, groupby
from typing import NamedTuple, NoReturn, TypeVar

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
from isobit.service.ingest.journal import learn_senders, were_used
from isobit.service.ingest.senders import Senders
from isobit.service.metrics import SiteMetrics
from isobit.service.options import Clock
from isobit.service.store.base import NEVER, Conflict, Record, SiteStore

Row = tuple[int, float, float, float]
"""The fields of `Readings`, for one. Small batches stay rows until they are grouped: numpy is slow on few."""
Batch = Readings | list[Row]
Ticket = asyncio.Future[tuple[Readings, Ints] | Unavailable | None]
"""None when the whole batch was accepted."""
T = TypeVar("T")

_GROUP_READINGS = 200_000
_LOOP_READINGS = 20_000
"""More than this are judged in a thread."""
_ATTEMPTS = 100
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
    def __init__(
        self, site: Site, clock: Clock, store: SiteStore, metrics: SiteMetrics, is_owner: Callable[[], bool]
    ) -> None:
        self._site, self._clock, self._store, self._metrics = site, clock, store, metrics
        self._is_owner = is_owner
        self._waiting: deque[_Request] = deque()
        self._arrived = asyncio.Event()
        self._appending = asyncio.Lock()
        self._senders = Senders()
        self.host_clock = HostClock()
        self.closed = NEVER
        """The last closed time that this worker knows of."""
        self.rewound = 0
        """The position of the last rewind that this worker logged."""

    def use(self, site: Site) -> None:
        """Judge by an edited sensor table from now on."""
        self._site = site

    def warnings(self) -> Iterator[str]:
        if self._clock == "wall":
            self.host_clock.now()
            if jump := self.host_clock.jump:
                yield f"the host's clock has jumped by {jump:+,.0f} s, which is not being followed yet"
        elif self.closed != NEVER and (
            ahead := self._senders.ahead(self._site, self._site.steps.latest(self.closed) + 1)
        ):
            yield f"the readings of {listed(list(map(shown, ahead)))} are dated ahead of the other sensors'"

    async def follow_host_back(self) -> None:
        """Reopen the steps that the host's clock closed while it was wrongly ahead."""
        now = self.host_clock.now()
        if self.closed > now + TOLERANCE:
            async with self._appending:
                target = await recovery.after_host_returned(self._site, self._store, self.closed, now)
                await self._rewind(target, "the host's clock has gone back")

    async def undo(self, time: float, always: bool) -> None:
        """Reopen the steps after a time: `always`, or if /advance only leapt over them."""
        async with self._appending:
            self.closed = await self._store.closed()
            if not always:
                target = await recovery.after_empty_leap(self._site, self._store, self.closed, time)
            else:
                found = await recovery.crossing(self._site, self._store, time)
                target = found.before if found else None
            if target is not None and not await self._rewind(target, "/advance has been undone"):
                raise Unavailable("another worker closed a step meanwhile")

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
                async with self._appending:
                    self._answer(requests, *await self._commit(requests, size))
            except Unavailable as error:
                self._refuse(requests, error)
            except Exception:
                log.exception("%s: could not store readings", self._site.name)
                self._refuse(requests, Unavailable("the readings could not be stored: see the service's log"))

    async def _commit(self, requests: list[_Request], size: int) -> tuple[Readings, Ints]:
        batches, advances, _ = zip(*requests, strict=True)
        group = Group(await _sized(size, lambda: _columns(batches)), list(map(len, batches)), advances)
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
                return group.readings, verdicts
        raise Unavailable("other workers kept closing steps first")

    async def _judge(self, group: Group) -> tuple[Ints, Record]:
        now = await self._wall_time(group.readings) if self._clock == "wall" else time.time()

        def judge(senders: Senders) -> tuple[Ints, Record]:
            verdicts, entry = admit(self._site, self._clock, group, self.closed, now, senders)
            return verdicts, entry.to_record()

        # Few batches need to know about the other senders, so the log is only read for those.
        unknown = Senders()
        outcome = await _sized(len(group.readings), partial(judge, unknown))
        if unknown.was_asked:
            await self._learn_senders()
            return await _sized(len(group.readings), partial(judge, self._senders.copy()))
        return outcome

    async def _wall_time(self, readings: Readings) -> float:
        now = self.host_clock.now()
        if self.host_clock.jump and len(dated := readings.time[np.isfinite(readings.time)]):
            self.host_clock.compare(float(np.quantile(dated, 0.5, method="higher")), leeway(self._site))
            now = self.host_clock.now()
        if now + leeway(self._site) < min(
            self.closed, readings.time.max(initial=NEVER, where=readings.time > now)
        ):
            raise Unavailable("the host's clock is behind the site's last step, and behind these readings")
        # Only the owner's clock may take the site far ahead, since only the owner takes it back.
        limit = now - leeway(self._site) - 2 * self._site.steps.length
        if not self._is_owner() and NEVER < self.closed < limit:
            self.closed = await self._store.closed()
            if self.closed < limit:
                raise Unavailable(
                    "this worker's clock is ahead of the steps that the site's owner has closed"
                )
        return now

    async def _learn_senders(self) -> None:
        if self.closed != NEVER:
            await learn_senders(self._site, self._store, self._senders, self.closed)

    async def _follow_data_back(self, readings: Readings, verdicts: Ints) -> bool:
        """Reopen steps if the late readings show that the data clock is wrong. Returns whether it did."""
        site, store, now = self._site, self._store, time.time()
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
        log.warning("%s: %s: reopening the steps between %s and %s", self._site.name, cause, *span)
        self.closed, self._senders = target, Senders()
        return True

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
