"""Dropping old readings and history, and thinning the history that stays."""

import asyncio
import json
from contextlib import suppress
from math import inf
from typing import NoReturn

from isobit.estimator.site.site import Site
from isobit.service.errors import Unavailable
from isobit.service.ingest.journal import position_before
from isobit.service.ingest.recovery import SETTLED
from isobit.service.live.estimation import Estimation
from isobit.service.options import Options
from isobit.service.store.base import NEVER, SiteStore

PERIOD = 30.0
"""Seconds between two rounds."""
_THINNED = "thinned"
"""The slot that says, for each interval, up to what time the history has been thinned to it."""


class Retention:
    """It works beside the estimator, which may be waiting for the very room that this makes."""

    def __init__(self, site: Site, store: SiteStore, options: Options) -> None:
        self._site, self._store, self._options = site, store, options
        self._position, self._present = 0, NEVER
        self._checkpointed = asyncio.Event()

    @property
    def is_wanted(self) -> bool:
        return self._options.retain is not None or bool(self._options.thin)

    def start_round(self, checkpointed: Estimation) -> None:
        self._position, self._present = checkpointed.position, self._aged_to(checkpointed)
        self._checkpointed.set()

    async def run(self) -> NoReturn:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(2 * PERIOD):
                    await self._checkpointed.wait()
            self._checkpointed.clear()
            if self._present != NEVER:
                with suppress(Unavailable):
                    await self._prune()
                    await self._thin()

    def _aged_to(self, estimation: Estimation) -> float:
        """The time that ages count back from. A recent leap is left out: a wrong clock may have made it."""
        since = estimation.through - min(self._options.retain or inf, SETTLED)
        if self._options.clock == "data":
            since = max(since, estimation.heard)
        return estimation.through - sum(end - start for start, end in estimation.leaps if end > since)

    async def _prune(self) -> None:
        if self._options.retain is not None:
            before = self._present - self._options.retain
            until = min(self._position, await position_before(self._site, self._store, before))
            await self._store.prune(before, until)

    async def _thin(self) -> None:
        if not self._options.thin:
            return
        done = json.loads(await self._store.slot(_THINNED) or "{}")
        for age, interval in self._options.thin:
            until = self._present - age
            await self._store.discard(min(until, done.get(str(interval), NEVER)), until, interval)
            done[str(interval)] = until
        await self._store.publish([], {_THINNED: json.dumps(done).encode()})
