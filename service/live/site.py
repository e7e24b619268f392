"""A site in service: all that the routes, the bridges and the cluster see of it."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

from isobit.estimator.arrays import Ints
from isobit.estimator.site.edits import Edit
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.service.alerts.monitor import Monitor
from isobit.service.alerts.zones import Item
from isobit.service.errors import Unavailable
from isobit.service.ingest.admission import REASONS, grace, leeway
from isobit.service.ingest.intake import Batch, Intake
from isobit.service.ingest.timekeeper import Timekeeper
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.history import History
from isobit.service.live.progress import Progress, refresh
from isobit.service.live.publisher import Publisher
from isobit.service.live.retention import Retention
from isobit.service.live.runner import Runner, Truth, wait_for_signal
from isobit.service.live.sensors import LiveSensors, just_after
from isobit.service.metrics import SiteMetrics
from isobit.service.options import Options
from isobit.service.store.base import NEVER, Deposed, SiteStore

log = logging.getLogger(__name__)
_LAG_STEPS = 10
"""A longer lag than this, and than as many seconds, is a warning."""
_MOST_SKIPS = 20


class Receipt(NamedTuple):
    accepted: int
    rejected: list[tuple[int, str]]
    """Index and reason. That includes the readings that are stored, but too late for the live estimate."""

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
        self.timekeeper = Timekeeper(site, options.clock, store, lambda: self.owned)
        self.intake = Intake(self.timekeeper, store, self.metrics)
        self.broadcast = Broadcast()
        self.history = History(site, store, self.note_skipped)
        self.sensors = LiveSensors(site, store, self._use)
        self.alerts = Monitor(site, store)
        self.owned = False
        self.mismatch: str | None = None
        """Set while other workers run a different version of this site."""
        self.bridge: Callable[[], Awaitable[None]] | None = None
        """Runs the MQTT bridge, for as long as this worker leads the site."""
        self.warnings: list[Callable[[], Iterable[str]]] = [
            self.timekeeper.warnings,
            self._own_warnings,
            self.alerts.problems,
        ]
        """Each gives what /readyz should list, though the site is still being served."""
        self._turn = turn
        self._quiet_until = 0.0
        self._closed_at_start = NEVER
        self._has_caught_up = False
        self._skipped: list[str] = []

    async def open(self) -> None:
        self.timekeeper.closed = self._closed_at_start = await self.store.closed()
        await self.alerts.open()
        await self.sensors.load()
        await refresh(self.broadcast, self.store, self.history)

    def now(self) -> float:
        """Unix seconds, unmoved by a passing jump of the host's clock."""
        return self.timekeeper.host_clock.now()

    @property
    def open_time(self) -> float:
        """The start of the open step, or now if none has closed: the time of the sensor table in force."""
        closed = max(self.timekeeper.closed, self.broadcast.through)
        return self.now() if closed == NEVER else just_after(closed)

    @property
    def problem(self) -> str | None:
        return self.mismatch or self.broadcast.problem

    @property
    def unready(self) -> str | None:
        """Why this worker should get no traffic yet, apart from a mismatch."""
        behind = self.timekeeper.closed - self.now()
        if self.options.clock == "wall" and behind > leeway(self.site):
            return (
                f"the host's clock is {behind:,.0f} s behind the last step, {iso(self.timekeeper.closed)}: "
                'set the clock or, if it is right, POST /advance with the present "time" and "undo": true'
            )
        due = min(self._closed_at_start, self.timekeeper.closed)
        self._has_caught_up |= self.broadcast.through >= due and self.broadcast.replayed is None
        if self._has_caught_up or self.problem:
            return None
        return f"catching up with its log; its lag is {f'{self.lag:,.0f} s' if self.lag else 'not known yet'}"

    @property
    def lag(self) -> float:
        """Seconds from the last step estimated to the last step due."""
        due = self.site.steps.time(self._due()) if self.options.clock == "wall" else self.timekeeper.closed
        replayed = self.broadcast.replayed
        reached = self.broadcast.through if replayed is None else replayed
        return max(0.0, due - reached) if reached != NEVER else 0.0

    async def zones(self, publication: Publication, past: bool = False) -> list[Item]:
        """As GET /zones gives them, for a publication on the present mesh."""
        stale = self.problem is not None
        return await self.alerts.zones(self.site, publication.snapshot, publication.zones, past, stale)

    async def submit(self, readings: Batch) -> Receipt:
        """Store readings. A time of NaN means now."""
        return Receipt.of(len(readings), await self.intake.verdicts(self.intake.enqueue(readings)))

    async def advance(self, time: float, undo: bool = False) -> None:
        """Close every step up to a time, and wait until they are published.

        Later steps are reopened if `undo` is set, or if they were only leapt over by an earlier call.
        """
        await self.timekeeper.undo(time, always=undo)
        await self.intake.verdicts(self.intake.enqueue([], time))
        closed = min(self.site.steps.time(self.site.steps.latest(time)), self.timekeeper.closed)
        await self.broadcast.reach(closed, self.timekeeper.rewound)

    async def edit_sensor(
        self, sensor: str, cells: Mapping[str, str] | None, start: float | None, until: float | None = None
    ) -> tuple[Edit, bool]:
        """As `LiveSensors.submit`, after the readings that are waiting and the steps that are due."""
        await self.submit([])
        return await self.sensors.submit(sensor, cells, start, until)

    async def has_new_edits(self) -> bool:
        """Take up any edits that another worker has only just published."""
        site = self.site
        if not self.owned:
            with suppress(Unavailable):
                await self._take_edits(await Progress.of(self.store))
        return self.site is not site

    def note_skipped(self, what: str) -> None:
        """Say that a damaged part of the store has been passed over."""
        if what not in self._skipped and len(self._skipped) < _MOST_SKIPS:
            self._skipped.append(what)
            log.error("%s: %s", self.site.name, what)

    async def catch_up(self) -> None:
        """Wait briefly for what the owner has published, so that all workers give the same answer."""
        if not self.owned:
            with suppress(Unavailable, TimeoutError):
                async with asyncio.timeout(0.5):
                    progress = await Progress.of(self.store)
                    await self._take_edits(progress)
                    await self.broadcast.reach(progress.through)

    def log_rejection(self, reason: str) -> None:
        if time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + 60
            log.warning("%s: rejected a reading (one is logged a minute): %.300s", self.site.name, reason)

    async def lead(self) -> None:
        """Be the worker that estimates this site, until another claims it."""
        publisher = Publisher(self.sensors, self.store, self.broadcast, self.history)
        parts = self.sensors, self.store, self.broadcast, publisher, self.metrics, self.alerts
        retention = Retention(self.site, self.store, self.options)
        self.owned, self.broadcast.replayed = True, NEVER
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(Runner(*parts, self._turn, retention, self.truth, self.note_skipped).run())
                if retention.is_wanted:
                    tasks.create_task(self._keep("dropping old data", retention.run))
                if self.options.clock == "wall":
                    tasks.create_task(self._keep("closing steps", self._keep_time))
                for box in self.alerts.outboxes:
                    tasks.create_task(self._keep(box.label, partial(self.alerts.deliver, box)))
                if self.bridge:
                    tasks.create_task(self._keep("the MQTT bridge", self.bridge))
        except* Deposed:
            log.info("%s: another worker has taken over", self.site.name)
        finally:
            self.owned = False
            self.alerts.resign()

    async def follow(self) -> NoReturn:
        """Show what the owner publishes."""
        while True:
            with suppress(Unavailable):
                await self._take_edits(await refresh(self.broadcast, self.store, self.history))
                if self.timekeeper.closed > self.broadcast.through:  # The owner may have reopened steps.
                    await self.timekeeper.refresh()
            await wait_for_signal(self.store.published)

    async def _take_edits(self, progress: Progress) -> None:
        if progress.edits > len(self.sensors.edits):
            await self.sensors.load()

    def _use(self, site: Site) -> None:
        self.site = site
        self.timekeeper.site = site
        self.history.use(site)
        if self.broadcast.latest:
            self.broadcast.latest.encoded.clear()

    def _own_warnings(self) -> Iterator[str]:
        yield from self._skipped
        if self.lag > _LAG_STEPS * max(1.0, self.site.steps.length) and not (self.problem or self.unready):
            yield f"the estimate's lag is {self.lag:,.0f} s"

    def _due(self) -> int:
        return self.site.steps.latest(self.now() - grace(self.site))

    async def _keep_time(self) -> NoReturn:
        steps = self.site.steps
        while True:
            due = self._due()
            with suppress(Unavailable):
                await self.timekeeper.follow_host_back()
                if steps.time(due) > self.timekeeper.closed:
                    await self.submit([])  # On the wall clock, any batch first closes what is due.
            # Short naps notice a clock that has been set, and a store that is back.
            await asyncio.sleep(min(1.0, max(1e-3, steps.time(due + 1) + grace(self.site) - self.now())))

    async def _keep(self, name: str, work: Callable[[], Awaitable[None]]) -> NoReturn:
        """Start a task again whenever it fails, which would otherwise end the site's other tasks too."""
        while True:
            try:
                await work()
            except Deposed:
                raise
            except Exception:
                log.exception("%s: %s failed", self.site.name, name)
            await asyncio.sleep(5)
