"""Sensor processes, linked to a service. Once it has answered, calls repeat until they get through."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.frames import encode
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tables import parse_time
from isobit.estimator.times import iso
from isobit.sensor_sim.wire.remote import Away, Remote
from isobit.sensor_sim.wire.sender import Sender

log = logging.getLogger(__name__)

_FRAME_READINGS = 5000
_FIRST_CONTACT_SECONDS = 8
_REJECTIONS_SHOWN = 10


class Link:
    def __init__(self, site: Site, remote: Remote, about: dict[str, Any], senders: list[Sender]) -> None:
        self.site, self._remote, self._senders = site, remote, senders
        self.on_data_clock: bool = about["clock"] == "data"
        self.closed = site.steps.latest(parse_time(about["time"], "UTC")) if about["time"] else None
        """The service's latest step at first contact."""
        self.accepted = self.rejected = 0
        self._calls_waiting = 0

    async def send(self, readings: Readings) -> None:
        """Returns when every process has had its sensors' readings acknowledged, which keeps them in step."""
        owner = readings.sensor % len(self._senders)
        try:
            async with asyncio.TaskGroup() as group:
                for number, sender in enumerate(self._senders):
                    group.create_task(self._send_share(sender, readings[owner == number]))
        except* InputError as refusals:
            raise refusals.exceptions[0] from None

    async def advance(self, step: int) -> None:
        await self._persist(self._remote.request, "/advance", {"time": self.site.steps.time(step)})

    async def next_thresholds(self) -> Floats:
        sensors = await self._persist(self._remote.request, "/sensors")
        wanted = {sensor["id"]: sensor["next_threshold"] for sensor in sensors}
        levels = np.array([wanted.get(name) for name in self.site.sensors.ids], float)
        return np.where(np.isnan(levels), self.site.sensors.threshold, levels)

    async def _send_share(self, sender: Sender, readings: Readings) -> None:
        for start in range(0, len(readings), _FRAME_READINGS):
            part = readings[start : start + _FRAME_READINGS]
            reply = await self._persist(self._push, sender, encode(part, self.site.sensors.ids))
            self.accepted += reply["accepted"]
            for rejection in reply["rejected"]:
                self.rejected += 1
                if self.rejected <= _REJECTIONS_SHOWN:
                    row = rejection["index"]
                    name = self.site.sensors.ids[part.sensor[row]]
                    log.warning("rejected %r at %s: %s", name, iso(part.time[row]), rejection["reason"])

    async def _push(self, sender: Sender, frame: bytes) -> Any:
        reply = await sender.exchange(frame)
        if "status" in reply:
            raise self._remote.failure(reply["status"])
        if "error" in reply:
            raise (Away if reply.get("retry") else InputError)(reply["error"])
        return reply

    async def _persist(self, call: Callable[..., Awaitable[Any]], *arguments: Any) -> Any:
        try:
            return await call(*arguments)
        except Away as cause:
            if not self._calls_waiting:
                log.warning("cannot reach the service (%s); trying again", cause)
        self._calls_waiting += 1
        result = await _retry(lambda: call(*arguments))
        self._calls_waiting -= 1
        if not self._calls_waiting:
            log.warning("reached the service again")
        return result


@asynccontextmanager
async def connect(site: Site, url: str, processes: int) -> AsyncIterator[Link]:
    remote = Remote(url, site.name)
    senders = [Sender(remote.feed_options) for _ in range(processes)]
    try:
        yield Link(site, remote, await _describe(remote, site), senders)
    finally:
        await asyncio.gather(remote.http.aclose(), *(sender.stop() for sender in senders))


async def _describe(remote: Remote, site: Site) -> dict[str, Any]:
    try:
        about = await _retry(lambda: remote.request(""), give_up_after=_FIRST_CONTACT_SECONDS)
    except Away as cause:
        raise InputError(f"no answer from {remote.url} ({cause}): is `isobit serve` running?") from None
    if not isinstance(about, dict) or "clock" not in about:
        raise InputError(f"{remote.url} is not an isobit service")
    if about["step"] != site.steps.length:
        raise InputError(f"{remote.url} steps every {about['step']:g} s: it was given another site file")
    return about


async def _retry(call: Callable[[], Awaitable[Any]], give_up_after: float = np.inf) -> Any:
    deadline, pause = time.monotonic() + give_up_after, 0.05
    while True:
        try:
            return await call()
        except Away:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(pause := min(2 * pause, 1))
