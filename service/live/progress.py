"""How far a site's owner has got, as it tells the other workers and its own next start."""

import json
from typing import NamedTuple

from isobit.service import limits
from isobit.service.live.broadcast import Broadcast, Publication
from isobit.service.live.history import History
from isobit.service.store.base import NEVER, SiteStore

PROGRESS, LATEST, CHECKPOINT = "progress", "latest", "checkpoint"
"""The store's slots."""
BEFORE_LEAP = "checkpoint-before-leap"
"""And the checkpoint to go back to, should the last leap in time prove wrong."""


class Progress(NamedTuple):
    through: float = NEVER
    revision: str = ""
    problem: str | None = None
    replayed: float | None = None
    rewound: int = 0
    """This and `replayed` are as in `Broadcast`."""
    edits: int = 0
    """How many live edits of the sensor table have been published."""

    def to_bytes(self) -> bytes:
        return json.dumps(self._asdict()).encode()

    @classmethod
    async def of(cls, store: SiteStore) -> "Progress":
        try:
            return cls(**json.loads(await store.slot(PROGRESS) or "{}"))
        except (ValueError, TypeError):
            return cls()  # Damaged: the next step replaces it.


async def refresh(broadcast: Broadcast, store: SiteStore, history: History) -> Progress:
    """Show what has been published by another process since the broadcast last changed."""
    progress = await Progress.of(store)
    if was_rewound := progress.rewound > broadcast.rewound:
        broadcast.rewind(progress.rewound)
    news = []
    outdated = broadcast.latest is None or broadcast.latest.revision != progress.revision
    if (outdated or progress.through > broadcast.through) and (body := await store.slot(LATEST)):
        try:
            latest = Publication.from_bytes(body)
        except ValueError:
            return progress  # Damaged: the next step replaces it.
        if broadcast.watched and not was_rewound and latest.snapshot.time > broadcast.time:
            missed = history.between(
                broadcast.time + 1e-3, latest.snapshot.time - 1e-3, limits.BACKLOG_FRAMES
            )
            news = [publication async for publication in missed]
        if latest.snapshot.time > broadcast.time or (
            broadcast.latest and broadcast.latest.revision != latest.revision
        ):
            news.append(latest)
    news = [await history.on_present_mesh(each) for each in news]
    broadcast.replayed = progress.replayed
    broadcast.show(news, progress.through, progress.problem)
    return progress
