"""Sending the ledger's changes to each receiver: at least once, and in order for each alert."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from time import monotonic
from typing import Any, NoReturn

import orjson

from isobit.estimator.alerts.alert import Alert, Subject
from isobit.estimator.settings.alerts import Receiver
from isobit.estimator.site.site import Site
from isobit.estimator.wording import counted
from isobit.service.alerts.channels import open_channel
from isobit.service.alerts.channels.base import Refused, Undelivered
from isobit.service.alerts.ledger import Ledger
from isobit.service.retry import retry
from isobit.service.store.base import ALERT_SLOTS, SiteStore

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.5, 30.0
_SLOT = f"{ALERT_SLOTS}-sent"
log = logging.getLogger(__name__)


class Outbox:
    """One receiver's."""

    def __init__(self, site: str, label: str, receiver: Receiver, ledger: Ledger) -> None:
        self._site, self.label, self._names, self._ledger = site, label, receiver.alerts, ledger
        self._channel = open_channel(receiver, f"{site}: {label}")
        self.news = asyncio.Event()
        self.sent = self.failed = 0
        """Attempts, since the process started."""
        self.failure: str | None = None
        self._waiting: dict[int, Alert] = {}
        self._next = 0
        """The first change that has not been looked at."""

    @property
    def pending(self) -> int:
        return len(self._waiting) + self._ledger.head.count - self._next

    def state(self) -> dict[str, Any]:
        return {"next": self._next, "waiting": list(self._waiting)}

    async def restore(self, state: dict[str, Any]) -> None:
        changes = await self._ledger.changes(min(state["waiting"], default=state["next"]))
        self._waiting = {number: changes[number] for number in state["waiting"] if number in changes}
        self._next, self.failure = min(state["next"], self._ledger.head.count), None

    async def run(self, save: Callable[[], Awaitable[None]]) -> NoReturn:
        pause = FIRST_RETRY_SECONDS
        while True:
            self.news.clear()
            if changes := await retry(lambda: self._ledger.changes(self._next)):
                self._waiting |= {n: alert for n, alert in changes.items() if self._wants(alert)}
                self._next = max(changes) + 1
                await save()
            await self._send_all(save)
            if not self._waiting:
                pause = FIRST_RETRY_SECONDS
                await self.news.wait()
                continue
            await asyncio.sleep(FIRST_RETRY_SECONDS)
            with suppress(TimeoutError):
                await asyncio.wait_for(self.news.wait(), pause - FIRST_RETRY_SECONDS)
            pause = min(2 * pause, LAST_RETRY_SECONDS)

    def _wants(self, alert: Alert) -> bool:
        return self._names is None or alert.name in self._names

    async def _send_all(self, save: Callable[[], Awaitable[None]]) -> None:
        """A message that is refused holds up only the later ones on its subject."""
        refused, unsaved, saved_at = set[Subject](), set[Subject](), monotonic()
        for number, alert in list(self._waiting.items()):
            if alert.subject in refused:
                continue
            # Were two messages on one subject both sent again, "firing" would follow "resolved".
            if alert.subject in unsaved or (unsaved and monotonic() > saved_at + 1):
                await save()
                unsaved, saved_at = set(), monotonic()
            try:
                await self._send(alert)
            except Refused:
                refused.add(alert.subject)
            except Undelivered:
                break
            else:
                del self._waiting[number]
                unsaved.add(alert.subject)
        if self.failure and not self._waiting:
            self.failure = None
            log.info("%s: %s has all its messages now", self._site, self.label)
        if unsaved:
            await save()

    async def _send(self, alert: Alert) -> None:
        try:
            await self._channel.send(self._site, alert)
        except Exception as error:
            # The text of an unforeseen error might hold the address.
            known = error if isinstance(error, Undelivered) else Undelivered(type(error).__name__)
            if self.failure != str(known):
                log.warning("%s: %s: %s; it will be tried again", self._site, self.label, known)
            self.failed, self.failure = self.failed + 1, str(known)
            raise known from None
        self.sent += 1


class Outboxes:
    """A site's, with their progress in one slot."""

    def __init__(self, site: Site, store: SiteStore, ledger: Ledger) -> None:
        self._store, self._ledger, self._saving = store, ledger, asyncio.Lock()
        self._boxes: dict[str, Outbox] = {}
        seen = Counter[str]()
        for number, receiver in enumerate(site.settings.notify, 1):
            address = sha256(str(receiver.url_from or receiver.url).encode()).hexdigest()[:16]
            seen[address] += 1
            self._boxes[f"{address}-{seen[address]}"] = Outbox(
                site.name, f"notify[{number}]", receiver, ledger
            )

    def __iter__(self) -> Iterator[Outbox]:
        return iter(self._boxes.values())

    def problems(self) -> Iterator[str]:
        for box in self:
            if box.failure:
                yield f"{box.label}: {counted(box.pending, 'alert message')} undelivered: {box.failure}"

    async def take_over(self) -> None:
        """A new receiver gets only what comes after it, unless it replaces one that was still owed some."""
        saved = orjson.loads(await self._store.slot(_SLOT) or "{}")
        replaced = (state for key, state in saved.items() if key not in self._boxes)
        for key, box in self._boxes.items():
            await box.restore(
                saved.get(key) or next(replaced, {"next": self._ledger.head.count, "waiting": []})
            )
        if saved.keys() != self._boxes.keys():
            await self.save()

    async def save(self) -> None:
        async with self._saving:
            body = orjson.dumps({key: box.state() for key, box in self._boxes.items()})
            await retry(lambda: self._store.publish([], {_SLOT: body}))
