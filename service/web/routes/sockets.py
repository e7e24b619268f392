"""The websockets: /feed takes readings, and /stream gives snapshots."""

import asyncio
from collections.abc import Coroutine
from contextlib import aclosing, suppress
from math import isnan
from typing import Literal

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from isobit.estimator.errors import InputError
from isobit.estimator.times import iso
from isobit.service import limits
from isobit.service.errors import Unavailable
from isobit.service.ingest.intake import Ticket
from isobit.service.live.site import LiveSite, Receipt
from isobit.service.web import batches, wire
from isobit.service.web.batches import Parsed
from isobit.service.web.guard import subprotocol
from isobit.service.web.routes.parameters import SITE, Live

router = APIRouter(prefix=SITE)
_LARGE_BATCH = 1000
_GONE = (WebSocketDisconnect, RuntimeError)
"""What sending raises once the connection has closed."""


@router.websocket("/feed")
async def feed(socket: WebSocket, live: Live, steer: bool = False) -> None:
    await socket.accept(subprotocol(socket.scope))
    connection = _Feed(socket, live, steer)
    pushes = [connection.push_thresholds()] if steer else []
    await _until_first(connection.listen(), connection.answer(), *pushes)


class _Feed:
    """Frames are queued as they come and answered in order, so that a sender need not wait for each."""

    def __init__(self, socket: WebSocket, live: LiveSite, steer: bool) -> None:
        self._socket, self._live, self._steer = socket, live, steer
        self._unanswered = asyncio.Queue[tuple[Parsed, Ticket] | InputError](limits.UNANSWERED_FRAMES)
        self._sensors: set[int] = set()

    async def listen(self) -> None:
        """While this waits on the queue the socket is not read, which slows a flooding sender down."""
        live = self._live
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            frame = message["bytes"] if message.get("text") is None else message["text"]
            is_json = isinstance(frame, str) or frame[:1] in (b"{", b"[")
            reader: batches.Reader = batches.from_json if is_json else batches.from_frame
            try:
                parsed = await batches.parse(reader, live.site, frame, limits.FRAME_READINGS)
                if parsed.rejected and await live.has_new_edits():
                    parsed = await batches.parse(reader, live.site, frame, limits.FRAME_READINGS)
            except InputError as error:
                await self._unanswered.put(error)
                continue
            parsed = parsed.limited_to(live.site, self._socket.scope["sensors"]())
            batch = parsed.batch
            if self._steer:
                self._sensors.update(
                    [r[0] for r in batch] if isinstance(batch, list) else batch.sensor.tolist()
                )
            if len(batch) + len(parsed.rejected) > _LARGE_BATCH:
                await self._unanswered.join()
            await self._unanswered.put((parsed, live.intake.enqueue(batch)))

    async def answer(self) -> None:
        while True:
            await self._send(await self._reply(await self._unanswered.get()))
            self._unanswered.task_done()

    async def _reply(self, frame: tuple[Parsed, Ticket] | InputError) -> bytes:
        if isinstance(frame, InputError):
            return await Parsed([], (), [(0, str(frame))]).reply(self._live, Receipt(0, []), error=str(frame))
        parsed, ticket = frame
        size = len(parsed.batch)
        try:
            verdicts = await self._live.intake.verdicts(ticket)
        except Unavailable as error:
            receipt = Receipt(0, [(index, "not stored: send it again") for index in range(size)])
            return await parsed.reply(self._live, receipt, error=str(error), retry=True)
        if verdicts is None and not parsed.rejected and not parsed.notices:
            return b'{"accepted":%d,"rejected":[]}' % size
        return await parsed.reply(self._live, Receipt.of(size, verdicts))

    async def push_thresholds(self) -> None:
        seen = self._live.broadcast.latest
        async with aclosing(self._live.broadcast.follow(depth=1)) as publications:
            async for publication in publications:
                if publication is not seen:
                    snapshot, ids = publication.snapshot, self._live.site.sensors.ids
                    wanted = snapshot.next_threshold.tolist()
                    rows = (row for row in sorted(self._sensors) if row < len(wanted))
                    levels = {ids[row]: wanted[row] for row in rows if not isnan(wanted[row])}
                    await self._send(wire.to_json({"time": iso(snapshot.time), "next_threshold": levels}))

    async def _send(self, message: bytes) -> None:
        # What a sender wrote before it left is still taken in.
        with suppress(*_GONE):
            await self._socket.send_text(message.decode())


@router.websocket("/stream")
async def stream(socket: WebSocket, live: Live, format: Literal["json", "compact"] = "json") -> None:
    async def send() -> None:
        with suppress(TimeoutError, *_GONE):
            async with aclosing(live.broadcast.follow()) as publications:
                async for publication in publications:
                    async with asyncio.timeout(limits.SEND_SECONDS):
                        if format == "compact":
                            await socket.send_bytes(wire.compact(live.site, publication))
                        else:
                            await socket.send_text(wire.field(live.site, publication).decode())

    async def wait_for_close() -> None:
        while (await socket.receive())["type"] == "websocket.receive":
            pass

    await socket.accept(subprotocol(socket.scope))
    await _until_first(send(), wait_for_close())


async def _until_first(*coroutines: Coroutine[None, None, None]) -> None:
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(coroutine) for coroutine in coroutines]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
