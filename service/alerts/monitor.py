"""A site's alerts in service. Only the owner judges and delivers; any worker can list them."""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.conditions import rules_in_force
from isobit.estimator.alerts.watch import Watch
from isobit.estimator.alerts.zones import estimate_zones
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service.alerts.ledger import Head, Ledger
from isobit.service.alerts.outbox import Outbox, Outboxes
from isobit.service.alerts.zones import Item, rules_digest, to_store, with_alerts, zones_at
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, Rewind, SiteStore

_MOST_LOGGED = 20
"""Changes from one batch of steps."""
log = logging.getLogger(__name__)


class Judge:
    """Judges each step once, in the estimator's thread, however often the step is estimated."""

    def __init__(self, head: Head, previous: Snapshot | None, used_ids: set[str]) -> None:
        self._head, self._through = head, NEVER if head.time is None else head.time
        self._watch, self._changes = Watch(), list[Alert]()
        self._watch.restore(head.watch)
        self._watch.previous, self._watch.used_ids = previous, used_ids

    def review(self, site: Site, snapshot: Snapshot) -> bytes | None:
        """Returns the zones' estimates, to be stored with the snapshot."""
        if snapshot.time <= self._through:
            self._watch.previous = snapshot
            return to_store(site, estimate_zones(site, snapshot))
        estimates, changes = self._watch.update(site, snapshot)
        self._through = snapshot.time
        self._changes += changes
        return to_store(site, estimates)

    def take(self) -> tuple[Head, list[Alert]]:
        """The state now, and the changes since the last call."""
        changes, self._changes = self._changes, []
        time = None if self._through == NEVER else self._through
        return replace(self._head, time=time, watch=self._watch.state()), changes


class Monitor:
    def __init__(self, site: Site, store: SiteStore) -> None:
        """Raises InputError for a receiver that cannot be used."""
        self._name, self._store = site.name, store
        self._rules = f"{site.fingerprint} {rules_digest(site)}" if rules_in_force(site) else ""
        self._ledger = Ledger(store)
        self.outboxes = Outboxes(site, store, self._ledger)
        self._closed_at_start = NEVER
        self._leading = asyncio.Event()

    @property
    def leading(self) -> bool:
        return self._leading.is_set()

    async def open(self) -> None:
        self._closed_at_start = await self._store.closed()

    async def firing(self) -> list[Alert]:
        return (await self._fresh()).firing

    async def between(self, start: float, end: float) -> list[Alert]:
        """The alerts that were firing at some time in this span, as they stand now, oldest first."""
        return await (await self._fresh()).between(start, end)

    async def zones(
        self, site: Site, snapshot: Snapshot, stored: bytes | None, past: bool = False, stale: bool = False
    ) -> list[Item]:
        """As GET /zones gives them, with the alerts that fire now or, with `past`, fired then."""
        if not site.zones:
            return []
        items = await asyncio.to_thread(zones_at, site, snapshot, stored)
        if not past:
            return with_alerts(items, await self.firing(), stale)
        alerts = await self.between(snapshot.time, snapshot.time)
        return with_alerts(items, (alert for alert in alerts if alert.until != snapshot.time))

    async def take_over(self, latest: Snapshot | None, rewinds: list[Rewind]) -> Judge:
        """Each time that the estimator starts, with the site claimed. `latest` is the last step published."""
        if not self.leading:
            await retry(self._ledger.refresh)
            await retry(self.outboxes.take_over)
            self._leading.set()
        head = self._ledger.head
        through = NEVER if head.time is None else head.time
        if latest is None and head.rules != self._rules:
            # The history is being rebuilt under other rules. What they make of the past is no news.
            through = max(through, self._closed_at_start)
        rewinds = [each for each in rewinds if each.position > head.rewind]
        if head.rules:
            through = min([through, *(each.closed for each in rewinds)])
        rewind = rewinds[-1].position if rewinds else head.rewind
        head = replace(head, time=None if through == NEVER else through, rules=self._rules, rewind=rewind)
        used_ids, undone = await self._ids_after_rewinds(head), list[Alert]()
        if rewinds:
            watch = Watch()
            watch.restore(head.watch)
            watch.used_ids, changes = (
                used_ids,
                await retry(lambda: self._ledger.changes(head.count_at_rewind)),
            )
            undone = watch.take_back(min(each.closed for each in rewinds), changes.values())
            head = replace(head, watch=watch.state(), count_at_rewind=head.count + len(undone))
        if head != self._ledger.head and (self._rules or self._ledger.head.rules):
            await self._ledger.record(head, undone)
            self._wake_outboxes()
        return Judge(head, latest, used_ids)

    async def _ids_after_rewinds(self, head: Head) -> set[str]:
        """Only a rewind lets a step be judged twice, so most sites are spared reading their history."""
        changes = await retry(lambda: self._ledger.changes(0)) if head.rewind else {}
        return {alert.id for alert in changes.values()}

    def _wake_outboxes(self) -> None:
        for box in self.outboxes:
            box.news.set()

    async def commit(self, judge: Judge) -> None:
        """Store what was judged. Do so before its steps are published, since those are not judged again."""
        head, changes = judge.take()
        if changes or head.watch != self._ledger.head.watch:
            await self._ledger.record(head, changes)
        for alert in changes[:_MOST_LOGGED]:
            log.info("%s: alert %r %s: %r", self._name, alert.name, alert.state, alert.message)
        if changes:
            self._wake_outboxes()

    async def deliver(self, box: Outbox) -> NoReturn:
        await self._leading.wait()
        await box.run(self.outboxes.save)

    def resign(self) -> None:
        self._leading.clear()

    def problems(self) -> Iterator[str]:
        if self.leading:
            yield from self.outboxes.problems()

    async def _fresh(self) -> Ledger:
        if not self.leading:
            await self._ledger.refresh()
        return self._ledger
