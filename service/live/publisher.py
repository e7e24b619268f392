"""The owner's writes to the store. Each waits out an outage, and raises only `Deposed` or `Damaged`."""

import logging
from contextlib import suppress
from math import inf

from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.service.ingest.edit_records import LoggedEdits, edits_to_bytes
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.history import History, Revision, revision_slot
from isobit.service.live.progress import LATEST, PROGRESS, Progress, refresh
from isobit.service.live.sensors import EDITS, LiveSensors
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, Rewind, SiteStore

log = logging.getLogger(__name__)


class Publisher:
    def __init__(
        self, sensors: LiveSensors, store: SiteStore, broadcast: Broadcast, history: History
    ) -> None:
        self._site, self._store, self._broadcast, self._history = sensors.site, store, broadcast, history
        self._sensors, self._edit_count = sensors, 0
        self._archived: float | None = None
        """The last time in the history; None while that is in doubt."""

    async def take_over(self) -> None:
        await retry(self._store.claim)
        await retry(self._sensors.load)
        self._edit_count = len(self._sensors.edits)
        await retry(lambda: refresh(self._broadcast, self._store, self._history))
        self._broadcast.replayed = NEVER
        await self.save(revision_slot(self._site.fingerprint), self._history.present.to_bytes())

    async def rewind(self, rewind: Rewind) -> None:
        """Take back the steps that were reopened. A crash before the last write only repeats this."""
        await retry(lambda: self._store.discard(rewind.closed, inf))
        [body] = await retry(lambda: self._store.snapshots([rewind.closed]))
        self._archived, latest = None, []
        with suppress(ValueError):
            latest = [await self._history.on_present_mesh(Publication.from_bytes(body or b""))]
        through = latest[0].snapshot.time if latest else NEVER
        progress = Progress(
            through, latest[0].revision if latest else "", None, NEVER, rewind.position, self._edit_count
        )
        await self._write([], {LATEST: body or b"", PROGRESS: progress.to_bytes()})
        self._broadcast.rewind(rewind.position)
        self._broadcast.replayed = NEVER
        self._broadcast.show(latest, through)

    async def share_edits(self, edits: LoggedEdits, site: Site) -> None:
        """Publish the edits that the log has held so far, and the site that they give, if any are new."""
        if len(edits) > self._edit_count:
            revision = {revision_slot(site.fingerprint): Revision.present(site).to_bytes()}
            await self._write([], revision | {EDITS: edits_to_bytes(edits)})
            self._edit_count = len(edits)
            await self.publish([], NEVER, self._broadcast.problem, self._broadcast.replayed)
            self._sensors.adopt(edits, site)

    def is_news(self, time: float) -> bool:
        """Not for steps that are only being gone over again, except the last after an edit of the site."""
        shown = self._broadcast.latest
        if shown is None or time > shown.snapshot.time:
            return True
        return time == shown.snapshot.time and shown.revision != self._site.fingerprint

    async def publish(
        self,
        news: list[Publication],
        through: float,
        problem: str | None = None,
        replayed: float | None = None,
    ) -> None:
        """Stored first and shown after, so that nothing is seen that a restart could take back."""
        latest = news[-1] if news else self._broadcast.latest
        through = max(through, self._broadcast.through, latest.snapshot.time if latest else NEVER)
        slots = {LATEST: news[-1].to_bytes()} if news else {}
        revision = latest.revision if latest else ""
        slots[PROGRESS] = Progress(
            through, revision, problem, replayed, self._broadcast.rewound, self._edit_count
        ).to_bytes()
        await self._write([(each.snapshot.time, each.without_outlook().to_bytes()) for each in news], slots)
        self._broadcast.replayed = replayed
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
