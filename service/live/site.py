"""A site in service: all that the routes, the bridges and the cluster see of it."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple, NoReturn

from isobit.estimator.arrays import Ints
from isobit.estimator.site.site import Site
from isobit.service.errors import Unavailable
from isobit.service.ingest.admission import REASONS, grace
from isobit.service.ingest.intake import Batch, Intake
from isobit.service.live.broadcast import Broadcast
from isobit.service.live.history import History
from isobit.service.live.progress import Progress, refresh
from isobit.service.live.publisher import Publisher
from isobit.service.live.runner import Runner, Truth, wait_for_signal
from isobit.service.metrics import SiteMetrics
from isobit.service.options import Options
from isobit.service.store.base import NEVER, Deposed, SiteStore

log = logging.getLogger(__name__)


class Receipt(NamedTuple):
    accepted: int
    rejected: list[tuple[int, str]]
    """Index and reason."""

    @classmethod
    def of(cls, size: int, verdicts: Ints | None) -> "Receipt":
        if verdicts is None:
            return cls(size, [])
        rejected = [(n, REASONS[verdict]) for n, verdict in enumerate(verdicts.tolist()) if verdict]
        return cls(size - len(rejected), rejected)


class LiveSite:
    def __init__(
        self, site: Site, store: SiteStore, options: Options, turn: asyncio.Lock, truth: Truth | None = None
    ) -> None:
        self.site, self.store, self.options, self.truth = site, store, options, truth
        self.metrics = SiteMetrics(site.name)
        self.intake = Intake(site, options.clock, store, self.metrics)
        self.broadcast = Broadcast()
        self.history = History(site, store)
        self.owned = False
        self.mismatch: str | None = None
        """Set while other workers run a different version of this site."""
        self.bridge: Callable[[], Awaitable[None]] | None = None
        """Runs the MQTT bridge, for as long as this worker leads the site."""
        self._turn = turn
        self._quiet_until = 0.0
        self._closed_at_start = NEVER

    async def open(self) -> None:
        self.intake.closed = self._closed_at_start = await self.store.closed()
        await refresh(self.broadcast, self.store, self.history)

    @property
    def problem(self) -> str | None:
        return self.mismatch or self.broadcast.problem

    @property
    def catching_up(self) -> bool:
        """Whether steps that had closed before this process started are still unpublished."""
        return self.broadcast.through < self._closed_at_start and not self.problem

    @property
    def lag(self) -> float:
        due = self.site.steps.time(self._due()) if self.options.clock == "wall" else self.intake.closed
        return max(0.0, due - self.broadcast.through) if self.broadcast.through != NEVER else 0.0

    async def submit(self, readings: Batch) -> Receipt:
        """Store readings. A time of NaN means now."""
        return Receipt.of(len(readings), await self.intake.verdicts(self.intake.enqueue(readings)))

    async def advance(self, time: float) -> None:
        """Close every step up to a time, and wait until they are published."""
        await self.intake.verdicts(self.intake.enqueue([], time))
        await self.broadcast.reach(self.site.steps.time(self.site.steps.latest(time)))

    async def catch_up(self) -> None:
        """Wait briefly for what the owner has published, so that all workers give the same answer."""
        if not self.owned:
            with suppress(Unavailable, TimeoutError):
                async with asyncio.timeout(0.5):
                    await self.broadcast.reach((await Progress.of(self.store)).through)

    def log_rejection(self, reason: str) -> None:
        if time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + 60
            log.warning("%s: rejected a reading (one is logged a minute): %.300s", self.site.name, reason)

    async def lead(self) -> None:
        """Be the worker that estimates this site, until another claims it."""
        publisher = Publisher(self.site, self.store, self.broadcast, self.history)
        parts = self.site, self.store, self.broadcast, publisher, self.metrics
        self.owned = True
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(Runner(*parts, self._turn, self.options.retain, self.truth).run())
                if self.options.clock == "wall":
                    tasks.create_task(self._keep_time())
                if self.bridge:
                    tasks.create_task(self._keep_bridge(self.bridge))
        except* Deposed:
            log.info("%s: another worker has taken over", self.site.name)
        finally:
            self.owned = False

    async def follow(self) -> NoReturn:
        """Show what the owner publishes."""
        while True:
            with suppress(Unavailable):
                await refresh(self.broadcast, self.store, self.history)
            await wait_for_signal(self.store.published)

    def _due(self) -> int:
        return self.site.steps.latest(time.time() - grace(self.site))

    async def _keep_time(self) -> NoReturn:
        steps = self.site.steps
        while True:
            due = self._due()
            if steps.time(due) > self.intake.closed:
                with suppress(Unavailable):
                    await self.submit([])  # On the wall clock, any batch first closes what is due.
            # Short naps notice a clock that has been set, and a store that is back.
            await asyncio.sleep(min(1.0, max(1e-3, steps.time(due + 1) + grace(self.site) - time.time())))

    async def _keep_bridge(self, bridge: Callable[[], Awaitable[None]]) -> NoReturn:
        while True:
            try:
                await bridge()
            except Exception:
                log.exception("%s: the MQTT bridge failed", self.site.name)
            await asyncio.sleep(5)
