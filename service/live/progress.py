"""How far a site's owner has got, as it tells the other workers and its own next start."""

import json
from typing import NamedTuple

from service import limits
from service.live.board import Board, Publication
from service.live.history import History
from service.store.base import NEVER, SiteStore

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


async def refresh(board: Board, store: SiteStore, history: History) -> None:
    """Show what has been published by another process since the board last changed."""
    progress = await Progress.of(store)
    news = []
    outdated = board.latest is None or board.latest.revision != progress.revision
    if (outdated or progress.through > board.through) and (body := await store.slot(LATEST)):
        try:
            latest = Publication.from_bytes(body)
        except (ValueError, KeyError):
            return  # Damaged: the next step replaces it.
        if board.watched and latest.snapshot.time > board.time:
            missed = history.between(board.time + 1e-3, latest.snapshot.time - 1e-3, limits.BACKLOG_FRAMES)
            news = [publication async for publication in missed]
        if latest.snapshot.time > board.time or (board.latest and board.latest.revision != latest.revision):
            news.append(latest)
    board.show([await history.on_present_mesh(each) for each in news], progress.through, progress.problem)
