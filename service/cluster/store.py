"""The store on JetStream. Each site has two streams and a bucket of objects.

Any worker may add to the log, unless a step has closed since it judged its readings. Only the latest
claimant may add to the results. JetStream checks both, by the sequence number of the last such message.
"""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from math import inf, nextafter
from typing import Any

from nats.aio.msg import Msg

from isobit.service.cluster.link import Link
from isobit.service.cluster.objects import Objects
from isobit.service.cluster.stream import Message, Stream
from isobit.service.errors import Unavailable
from isobit.service.retry import START_SECONDS, retry
from isobit.service.store.base import ANY_TIME, NEVER, VERSION, Conflict, Deposed, Record, Rewind, is_surplus

_READ_MESSAGES = 64
_SLOT_COPIES = 3
"""A large slot cycles through this many objects, so that one is not replaced while it is being read."""
_PRUNE_LOOKAHEAD = 100
"""Objects lie roughly in order of time, so a pruning ends once it has met this many that are to be kept."""


class NatsStore:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.outage: str | None = None
        """Set while this worker cannot renew its lease."""

    async def site(self, name: str) -> "NatsSite":
        key = f"{re.sub('[^A-Za-z0-9]+', '-', name)[:32]}-{sha256(name.encode()).hexdigest()[:12]}"
        site = NatsSite(self.link, key, await Objects.open(self.link, f"isobit_{key}"))
        await site.open()
        return site

    async def problem(self) -> str | None:
        return self.outage if self.link.client.is_connected else "NATS cannot be reached"


class NatsSite:
    def __init__(self, link: Link, key: str, objects: Objects) -> None:
        self._link, self._bell, self._objects = link, f"isobit.bell-{key}", objects
        self._log = Stream(link, f"isobit_log-{key}", objects)
        self._results = Stream(link, f"isobit_results-{key}", objects)
        self._closing = (NEVER, 0)
        """The last closed time seen in the log, and the message that closed it."""
        self._claim = 0
        self._slot_writes: dict[str, int] = {}
        self._noted_copies: set[str] = set()
        self.step_closed, self.published = asyncio.Event(), asyncio.Event()

    async def open(self) -> None:
        async def ring(message: Msg) -> None:
            (self.step_closed if message.data == b"closed" else self.published).set()

        if min(await asyncio.gather(self._log.open(), self._results.open())) < VERSION:
            await retry(self._upgrade, START_SECONDS)
        await self._link.call(lambda: self._link.client.subscribe(self._bell, cb=ring))

    async def closed(self) -> float:
        message = await self._log.last("closing")
        self._closing = (message.time, message.sequence) if message else (NEVER, 0)
        return self._closing[0]

    async def append(self, record: Record, closed: float) -> int:
        if closed != self._closing[0] and closed != await self.closed():
            raise Conflict
        if record.closed < closed:
            # Noted first, so that no rewind goes unnoted. `rewinds` checks that it then took place.
            await self._results.put("rewind", b"%d" % self._closing[1], record.closed)
        kind, dated = "readings" if record.closed == closed else "closing", (record.earliest, record.latest)
        position = await self._log.put(kind, record.body, record.closed, dated, ("closing", self._closing[1]))
        if kind == "closing":
            self._closing = record.closed, position
        if kind == "closing" or record.is_edit:
            self.step_closed.set()
            await self._ring(b"closed")
        return position

    async def rewinds(self) -> list[Rewind]:
        found, sequence = set(), 0
        while note := await self._results.first("rewind", sequence + 1):
            sequence = note.sequence
            closing = await self._log.first("closing", int(note.content) + 1)
            if closing and closing.time == note.time:
                found.add(Rewind(closing.sequence, closing.time))
        return sorted(found)

    async def seek(self, closed: float) -> int:
        since = max((each.position for each in await self.rewinds() if each.closed < closed), default=1)
        [message] = await self._log.search("*", [nextafter(closed, -inf)], distinct=False, since=since)
        return message.sequence if message else 0

    async def read(
        self, after: int, until: float = inf, dated: tuple[float, float] = ANY_TIME
    ) -> list[Record]:
        extent = await self._log.extent()
        wanted = range(max(extent.start, after + 1), int(min(extent.stop, until + 1)))
        for offset in range(0, len(wanted), _READ_MESSAGES):
            positions = wanted[offset : offset + _READ_MESSAGES]
            messages = await asyncio.gather(*(self._log.first("*", position) for position in positions))
            records = []
            for position, message in zip(positions, messages, strict=True):
                if message is None:
                    raise Unavailable("NATS is missing a part of the log")
                if (
                    message.sequence == position
                    and message.dated[1] >= dated[0]
                    and message.dated[0] <= dated[1]
                ):
                    records.append(
                        Record(message.time, *message.dated, await self._log.body(message), position)
                    )
                    if message.is_pointer:
                        break
            if records:
                return records
        return []

    async def claim(self) -> None:
        self._claim = await self._results.put("claim", b"", replaces="claim")
        self._noted_copies.clear()
        await self._sweep_slots()

    async def publish(self, history: Sequence[tuple[float, bytes]], slots: Mapping[str, bytes]) -> None:
        for time, body in history:
            await self._put_result("snapshot", body, time=time)
        for name, body in slots.items():
            count = self._slot_writes.get(name, 0)
            copy = f"slot/{name}/{self._claim}/{count % _SLOT_COPIES}"
            if self._results.is_large(body):
                await self._note_copy(copy)
            await self._put_result(f"slot.{name}", body, replaces=copy)
            self._slot_writes[name] = count + 1
        await self._ring(b"published")

    async def slot(self, name: str) -> bytes | None:
        return await self._result(await self._results.last(f"slot.{name}"))

    async def span(self) -> tuple[float, float] | None:
        first, last = await asyncio.gather(self._results.first("snapshot"), self._results.last("snapshot"))
        return (first.time, last.time) if first and last else None

    async def snapshots(self, times: Sequence[float]) -> list[bytes | None]:
        return [
            await self._result(each) for each in await self._results.search("snapshot", times, distinct=True)
        ]

    async def discard(self, after: float, until: float, keep_every: float | None = None) -> None:
        claim = await self._results.last("claim")
        if not claim or claim.sequence != self._claim:
            raise Deposed
        [last_kept] = await self._results.search("snapshot", [after], distinct=True)
        previous, sequence = (last_kept.time, last_kept.sequence) if last_kept else (NEVER, 0)
        while (message := await self._results.first("snapshot", sequence + 1)) and message.time <= until:
            if is_surplus(message.time, previous, keep_every):
                await self._results.delete(message)
            previous, sequence = message.time, message.sequence

    async def prune(self, before: float, until: int) -> None:
        [last_old] = await self._results.search("snapshot", [before - 1e-4], distinct=True)
        if last_old:
            await self._results.purge("snapshot", last_old.sequence + 1)
        if until:
            await self._log.purge(before=until + 1)
        oldest = await self._log.first("*")
        logged = min([oldest.time if oldest else NEVER, *(each.closed for each in await self.rewinds())])
        kept_from = {"snapshot": before, "readings": logged, "closing": logged}

        kept = 0
        async for name in self._objects.names():
            kind, time, *_ = name.split("/")
            if kind in kept_from and float(time) < kept_from[kind]:
                await self._objects.delete(name)
            else:
                kept += kind in kept_from
            if kept > _PRUNE_LOOKAHEAD:
                break

    async def erase(self) -> None:
        await self._log.purge()
        await self._results.purge("snapshot")
        await self._results.purge("rewind")
        async for name in self._objects.names():
            if not name.startswith("slot/"):
                await self._objects.delete(name)

    async def _upgrade(self) -> None:
        """From format 1, whose messages all read as they are. Each step may be repeated after a crash."""
        for slot in await self._results.kinds("slot"):
            if (current := await self._results.last(f"slot.{slot}")) and current.is_pointer:
                for copy in range(_SLOT_COPIES):
                    await self._note_copy(f"{current.content.decode().rpartition('/')[0]}/{copy}")
        await self._results.mark_current()
        await self._log.mark_current()

    async def _put_result(self, kind: str, body: bytes, **options: Any) -> None:
        try:
            await self._results.put(kind, body, unless_changed=("claim", self._claim), **options)
        except Conflict:
            # A cluster also refuses while an earlier write of ours is still on its way.
            claim = await self._results.last("claim")
            raise (
                Unavailable("NATS is busy") if claim and claim.sequence == self._claim else Deposed()
            ) from None

    async def _result(self, message: Message | None) -> bytes | None:
        return await self._results.body(message) if message else None

    async def _note_copy(self, name: str) -> None:
        """Note a slot's object before it is written, so that the next owner need not list the bucket."""
        if name not in self._noted_copies:
            await self._results.put(f"copy.{name}", b"", replaces=name)
            self._noted_copies.add(name)

    async def _sweep_slots(self) -> None:
        """Delete the copies that earlier owners left, apart from those still pointed at."""
        for name in await self._results.kinds("copy"):
            _, slot, claim, _ = name.split("/")
            current = await self._results.last(f"slot.{slot}")
            if int(claim) < self._claim and not (current and current.content == name.encode()):
                await self._objects.delete(name)
                await self._results.purge(f"copy.{name}")

    async def _ring(self, news: bytes) -> None:
        with suppress(Unavailable):
            await self._link.call(lambda: self._link.client.publish(self._bell, news))
