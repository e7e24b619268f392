"""Messages between the broker and the log. Each is acknowledged only once its readings are stored."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from isobit.estimator.readings import Readings
from isobit.service.bridges.complaints import Complaints
from isobit.service.bridges.states import Heard
from isobit.service.live.site import LiveSite
from isobit.service.retry import retry

_CAPACITY = 100_000
"""More than a broker may leave unacknowledged, so only messages at QoS 0 can overflow it."""
_BATCH = 5000


class Inbox:
    def __init__(self, live: LiveSite, complain: Complaints) -> None:
        self._live, self._complain = live, complain
        self._waiting: deque[tuple[list[Heard], Callable[[], object] | None]] = deque()
        self._arrived = asyncio.Event()

    def put(self, readings: list[Heard], acknowledge: Callable[[], object] | None) -> None:
        if acknowledge is None and len(self._waiting) >= _CAPACITY:
            self._live.metrics.count("unavailable", len(readings))
            self._complain("store", f"{_CAPACITY:,} messages wait for it; newer ones at QoS 0 are lost")
        elif readings or acknowledge:
            self._waiting.append((readings, acknowledge))
            self._arrived.set()

    async def stored(self) -> None:
        """Wait until all that is here now has been stored and acknowledged."""
        done = asyncio.Event()
        self.put([], done.set)
        await done.wait()

    async def run(self) -> NoReturn:
        while True:
            await self._arrived.wait()
            messages = [self._waiting.popleft() for _ in range(min(len(self._waiting), _BATCH))]
            if not self._waiting:
                self._arrived.clear()
            if batch := [heard for readings, _ in messages for heard in readings]:
                receipt = await retry(partial(self._live.submit, Readings.of(*zip(*batch, strict=True))))
                for index, reason in receipt.rejected:
                    self._complain(self._live.site.sensors.ids[batch[index].sensor], reason)
            for _, acknowledge in messages:
                if acknowledge:
                    acknowledge()
