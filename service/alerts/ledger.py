"""Every firing and resolving of a site's alerts, numbered in order, in the store's slots.

The head holds the rules' state and the latest changes, and is replaced in one write. So a change is stored
together with the state that followed it, or not at all. Older changes lie in pages, which never alter.
"""

import logging
from dataclasses import dataclass, field, replace

import orjson

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.watch import Watch
from isobit.service.retry import retry
from isobit.service.store.base import ALERT_SLOTS, SiteStore

_PAGE = 64
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Head:
    time: float | None = None
    """Steps up to this time have been judged. Later ones may have been too, if they changed nothing."""
    rules: str = ""
    """The digest of the zones and rules that judged them."""
    rewind: int = 0
    """The position of the last rewind that `time` allows for."""
    count_at_rewind: int = 0
    """How many changes there had been, once that rewind's own were made."""
    watch: str = field(default_factory=lambda: Watch().state())
    count: int = 0
    """Of all changes."""
    tail: list[Alert] = field(default_factory=list)
    """Those after the last full page."""


class Ledger:
    def __init__(self, store: SiteStore) -> None:
        self._store = store
        self._adopt(Head())
        self._alerts: dict[str, Alert] = {}
        self._gathered = 0
        """How many changes `_alerts` holds."""

    async def refresh(self) -> None:
        """Read what another process has written."""
        if (body := await self._store.slot(ALERT_SLOTS)) == b"":
            log.error("the state of the alerts is damaged: they start afresh")
        elif body:
            given = orjson.loads(body)
            if given["count"] >= self.head.count:
                self._adopt(Head(**given | {"tail": [Alert(**each) for each in given["tail"]]}))

    async def record(self, head: Head, changes: list[Alert]) -> None:
        """Add changes, and take the rest from `head`. Waits out an outage, and raises only `Deposed`."""
        tail, first = [*self.head.tail, *changes], self.head.count // _PAGE
        full = len(tail) // _PAGE
        slots = {_page_slot(first + k): orjson.dumps(tail[k * _PAGE :][:_PAGE]) for k in range(full)}
        head = replace(head, count=self.head.count + len(changes), tail=tail[full * _PAGE :])
        await retry(lambda: self._store.publish([], slots | {ALERT_SLOTS: orjson.dumps(head)}))
        self._adopt(head)

    async def changes(self, start: int) -> dict[int, Alert]:
        """By number, from this one on."""
        head, changes = self.head, dict[int, Alert]()
        for page in range(start // _PAGE, head.count // _PAGE):
            if not (body := await self._store.slot(_page_slot(page))):
                log.error("page %d of the alerts' history is damaged, and is left out", page)
            changes.update(enumerate((Alert(**each) for each in orjson.loads(body or "[]")), page * _PAGE))
        changes.update(enumerate(head.tail, head.count - len(head.tail)))
        return {number: alert for number, alert in changes.items() if number >= start}

    async def between(self, start: float, end: float) -> list[Alert]:
        """The alerts that were firing at some time in this span, as they stand now, oldest first."""
        for number, alert in (await self.changes(self._gathered)).items():
            if number >= self._gathered:
                self._alerts[alert.id], self._gathered = alert, number + 1
        return [alert for alert in self._alerts.values() if alert.overlaps(start, end)]

    def _adopt(self, head: Head) -> None:
        watch = Watch()
        watch.restore(head.watch)
        self.head, self.firing = head, list(watch.firing.values())


def _page_slot(page: int) -> str:
    return f"{ALERT_SLOTS}-{page}"
