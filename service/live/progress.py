"""How far a site's owner has got, as it tells the other workers and its own next start."""

import json
from typing import NamedTuple

from isobit.service import limits
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.history import History
from isobit.service.store.base import NEVER, SiteStore

PROGRESS, LATEST, CHECKPOINT = "progress", "latest", "checkpoint"
"""The store's slots."""


class Progress(NamedTuple):
    through: float = NEVER
    revision: str = ""
    problem: str | None = None

    def to_bytes(self) -> bytes:
        return json.dumps(self._asdict()).encode()

    @classmethod
    async def of(cls, store: SiteStore) -> "Progress":
        return cls(**json.loads(await store.slot(PROGRESS) or "{}"))


async def refresh(broadcast: Broadcast, store: SiteStore, history: History) -> None:
    """Show what has been published by another process since the broadcast last changed."""
    progress = await Progress.of(store)
    news = []
    outdated = broadcast.latest is None or broadcast.latest.revision != progress.revision
    if (outdated or progress.through > broadcast.through) and (body := await store.slot(LATEST)):
        try:
            latest = Publication.from_bytes(body)
        except (ValueError, KeyError):
            return  # Damaged: the next step replaces it.
        if broadcast.watched and latest.snapshot.time > broadcast.time:
            missed = history.between(
                broadcast.time + 1e-3, latest.snapshot.time - 1e-3, limits.BACKLOG_FRAMES
            )
            news = [publication async for publication in missed]
        if latest.snapshot.time > broadcast.time or (
            broadcast.latest and broadcast.latest.revision != latest.revision
        ):
            news.append(latest)
    broadcast.show([await history.on_present_mesh(each) for each in news], progress.through, progress.problem)
