"""The owner's writes to the store. Each waits out an outage, and raises only `Deposed`."""

import logging

from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.history import History, revision_slot
from isobit.service.live.progress import LATEST, PROGRESS, Progress, refresh
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, SiteStore

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, site: Site, store: SiteStore, broadcast: Broadcast, history: History) -> None:
        self._site, self._store, self._broadcast, self._history = site, store, broadcast, history
        self._archived: float | None = None
        """The last time in the history; None while that is in doubt."""

    async def take_over(self) -> None:
        await retry(self._store.claim)
        await retry(lambda: refresh(self._broadcast, self._store, self._history))
        await self.save(revision_slot(self._site.fingerprint), self._history.present.to_bytes())

    def is_news(self, time: float) -> bool:
        """Not for steps that are only being gone over again, except the last after an edit of the site."""
        shown = self._broadcast.latest
        if shown is None or time > shown.snapshot.time:
            return True
        return time == shown.snapshot.time and shown.revision != self._site.fingerprint

    async def publish(self, news: list[Publication], through: float, problem: str | None = None) -> None:
        """Stored first and shown after, so that nothing is seen that a restart could take back."""
        latest = news[-1] if news else self._broadcast.latest
        through = max(through, self._broadcast.through, latest.snapshot.time if latest else NEVER)
        slots = {LATEST: news[-1].to_bytes()} if news else {}
        slots[PROGRESS] = Progress(through, latest.revision if latest else "", problem).to_bytes()
        await self._write([(each.snapshot.time, each.without_outlook().to_bytes()) for each in news], slots)
        self._broadcast.show(news, through, problem)
        for each in news:
            for notice in each.snapshot.notices:
                log.warning("%s: %s: %s", self._site.name, iso(each.snapshot.time), notice)

    async def save(self, slot: str, body: bytes) -> None:
        await self._write([], {slot: body})

    async def _write(self, history: list[tuple[float, bytes]], slots: dict[str, bytes]) -> None:
        async def attempt() -> None:
            archived, self._archived = self._archived, None
            if archived is None:
                archived = (await self._store.span() or (NEVER, NEVER))[1]
            await self._store.publish([row for row in history if row[0] > archived], slots)
            self._archived = max(archived, history[-1][0] if history else NEVER)

        await retry(attempt)
