"""A JetStream stream of messages that each have a time and a body of any size."""

import asyncio
import struct
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple
from uuid import uuid4

from isobit.service.cluster.link import Link
from isobit.service.cluster.objects import Objects
from isobit.service.store.base import VERSION, Conflict, check_version

_PREFIX = struct.Struct("<ddd?")
_FORMAT = "isobit_format"


class Message(NamedTuple):
    sequence: int
    time: float
    dated: tuple[float, float]
    content: bytes
    is_pointer: bool
    """Whether `content` is only the name of an object that holds the body."""


class Stream:
    """Reads ask the stream's leader, so each sees every write acknowledged before it."""

    def __init__(self, link: Link, name: str, objects: Objects) -> None:
        self._link, self._name, self._objects = link, name, objects

    async def open(self) -> int:
        """Find or create the stream, and return the version of its format."""
        js = self._link.js
        config = {"subjects": [self._subject(">")], "metadata": {_FORMAT: str(VERSION)}}
        info = await self._link.ensure(
            lambda: js.stream_info(self._name),
            lambda replicas: js.add_stream(
                None, name=self._name, num_replicas=replicas, allow_rollup_hdrs=True, **config
            ),
        )
        version = int((info.config.metadata or {}).get(_FORMAT, 1))
        check_version(version, self._link.where)
        return version

    async def mark_current(self) -> None:
        """Record the present format, so that an older isobit refuses the stream rather than misread it."""
        js = self._link.js
        config = (await self._link.call(lambda: js.stream_info(self._name))).config
        metadata = (config.metadata or {}) | {_FORMAT: str(VERSION)}
        await self._link.call(lambda: js.update_stream(config, metadata=metadata))

    def is_large(self, body: bytes) -> bool:
        # A message is read back in base64, which must fit as well.
        return len(body) > 0.7 * self._link.client.max_payload

    async def put(
        self,
        kind: str,
        body: bytes,
        time: float = 0.0,
        dated: tuple[float, float] = (0.0, 0.0),
        unless_changed: tuple[str, int] | None = None,
        replaces: str | None = None,
    ) -> int:
        """Append, unless the last message of some kind no longer has the sequence number given.

        With `replaces`, earlier messages of this kind are dropped, and a large body goes under that name.
        """
        headers = {"Nats-Rollup": "sub"} if replaces else {}
        if unless_changed:
            headers["Nats-Expected-Last-Subject-Sequence-Subject"] = self._subject(unless_changed[0])
            headers["Nats-Expected-Last-Subject-Sequence"] = str(unless_changed[1])
        name = replaces or f"{kind}/{time!r}/{uuid4().hex}"
        if is_large := self.is_large(body):
            await self._objects.put(name, body)
        payload = _PREFIX.pack(time, *dated, is_large) + (name.encode() if is_large else body)
        try:
            ack = await self._link.call(
                lambda: self._link.js.publish(self._subject(kind), payload, headers=headers)
            )
        except Conflict:
            if is_large and not replaces:
                await self._objects.delete(name)
            raise
        return ack.seq

    async def last(self, kind: str) -> Message | None:
        return await self._get(kind, None)

    async def first(self, kind: str, since: int = 1) -> Message | None:
        return await self._get(kind, since)

    async def body(self, message: Message) -> bytes:
        return await self._objects.get(message.content.decode()) if message.is_pointer else message.content

    async def extent(self) -> range:
        """The sequence numbers that the stream holds."""
        state = (await self._link.call(lambda: self._link.js.stream_info(self._name))).state
        return range(max(1, state.first_seq), state.last_seq + 1)

    async def kinds(self, prefix: str) -> list[str]:
        """What follows `prefix.` in each kind of message that the stream holds."""
        start = self._subject(f"{prefix}.")
        info = await self._link.call(lambda: self._link.js.stream_info(self._name, f"{start}>"))
        return [subject.removeprefix(start) for subject in info.state.subjects or ()]

    async def purge(self, kind: str = ">", before: int | None = None) -> None:
        await self._link.call(lambda: self._link.js.purge_stream(self._name, before, self._subject(kind)))

    async def delete(self, message: Message) -> None:
        await self._link.call(lambda: self._link.js.delete_msg(self._name, message.sequence))
        if message.is_pointer:
            await self._objects.delete(message.content.decode())

    async def search(
        self, kind: str, times: Sequence[float], distinct: bool, since: int = 1
    ) -> list[Message | None]:
        """For each of these rising times, the last message at or before it, from sequence `since` on."""
        first, last = await asyncio.gather(self.first(kind, since), self.last(kind))
        if not (first and last):
            return [None] * len(times)

        async def narrow(
            times: Sequence[float], low: Message, end: int, later: float, depth: int
        ) -> list[Message]:
            """The answers are from `low` on and before sequence `end`, where the time is `later`."""
            if not times or end - low.sequence <= 1 or (distinct and times[-1] - low.time < 1e-5):
                return [low] * len(times)
            # Steps are evenly spaced, so a guess is usually right. Halving bounds the cost when it is not.
            share = 0.5 if depth % 3 == 2 else (times[len(times) // 2] - low.time) / (later - low.time)
            guess = low.sequence + max(1, min(int(share * (end - low.sequence)), end - low.sequence - 1))
            probe = await self.first(kind, guess) or last
            split = bisect_left(times, probe.time)
            left, right = await asyncio.gather(
                narrow(times[:split], low, guess, probe.time, depth + 1),
                narrow(times[split:], probe, end, later, depth + 1),
            )
            return left + right

        start, stop = bisect_left(times, first.time), bisect_left(times, last.time)
        inner = await narrow(times[start:stop], first, last.sequence, last.time, 0)
        return [*[None] * start, *inner, *[last] * (len(times) - stop)]

    async def _get(self, kind: str, since: int | None) -> Message | None:
        if not (raw := await self._link.message(self._name, self._subject(kind), since)):
            return None
        time, earliest, latest, is_pointer = _PREFIX.unpack_from(raw.data)
        return Message(raw.sequence, time, (earliest, latest), raw.data[_PREFIX.size :], is_pointer)

    def _subject(self, kind: str) -> str:
        return f"{self._name.replace('_', '.', 1)}.{kind}"
