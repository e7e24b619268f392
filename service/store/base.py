"""The interface that both stores offer. They hold bytes; their users give those a meaning."""

from asyncio import Event
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from math import inf
from typing import NamedTuple, Protocol

from isobit.estimator.errors import InputError

VERSION = 2
NEVER = -inf
"""The time of the last closed step, before there is one."""
ANY_TIME = (-inf, inf)
EDIT_MARK = -1e300
"""The `latest` of a record that holds no readings, but an edit of the sensor table."""
ALERT_SLOTS = "alerts"
"""Slots whose names begin so are kept as safely as the log: what was sent cannot be computed again."""


class Record(NamedTuple):
    """One entry of a site's log."""

    closed: float
    """The time of the last closed step, once this record is in."""
    earliest: float
    latest: float
    """With `earliest`, the range of its readings' times."""
    body: bytes
    position: int = 0
    """Given by the store, rising from record to record."""

    @property
    def is_edit(self) -> bool:
        return self.latest == EDIT_MARK


class Rewind(NamedTuple):
    """A record that reopened steps. No record before it counts as having closed a later step than it does."""

    position: int
    closed: float


class Conflict(Exception):
    """Another writer has closed a step meanwhile."""


class Deposed(Exception):
    """Another worker has claimed the site."""


class SiteStore(Protocol):
    """A site's log, history and named slots. Every method may raise `Unavailable`."""

    step_closed: Event
    """Set when any worker has logged a closed step. A hint only: listeners also poll."""
    published: Event
    """Likewise, when another worker has published."""

    async def closed(self) -> float:
        """The time of the last closed step."""

    async def append(self, record: Record, closed: float) -> int:
        """Add a record durably and return its position, or raise `Conflict` if `closed` is out of date.

        A record whose own `closed` is earlier than that is a `Rewind`.
        """

    async def rewinds(self) -> list[Rewind]:
        """Those that the log still holds, in order."""

    async def seek(self, closed: float) -> int:
        """The position of the last record with an earlier `closed`, or 0."""

    async def read(
        self, after: int, until: float = inf, dated: tuple[float, float] = ANY_TIME
    ) -> list[Record]:
        """The next few records up to position `until` that overlap `dated`. Empty at the end."""

    async def claim(self) -> None:
        """Become the only one who may publish: from now on, earlier claimants get `Deposed`."""

    async def publish(self, history: Sequence[tuple[float, bytes]], slots: Mapping[str, bytes]) -> None:
        """Extend the history with later snapshots, then replace the slots, in order."""

    async def slot(self, name: str) -> bytes | None: ...

    async def span(self) -> tuple[float, float] | None:
        """The first and last time in the history."""

    async def snapshots(self, times: Sequence[float]) -> list[bytes | None]:
        """For each of these rising times, the last snapshot at or before it."""

    async def discard(self, after: float, until: float, keep_every: float | None = None) -> None:
        """Drop the snapshots in (after, until], or all but the first in each `keep_every` seconds."""

    async def prune(self, before: float, until: int) -> None:
        """Drop the history before a time, and the log up to a position."""


class Store(Protocol):
    async def site(self, name: str) -> SiteStore: ...

    async def problem(self) -> str | None:
        """Why writes are being refused, if they are."""


def is_surplus(time: float, previous: float, keep_every: float | None) -> bool:
    """Whether `discard` drops a snapshot, given the time of the one before it."""
    return keep_every is None or time // keep_every == previous // keep_every


def check_version(version: int, where: object) -> None:
    if version > VERSION:
        raise InputError(
            f"{where}: this store was written by a newer isobit (format {version}, "
            f"and this one reads up to {VERSION}); upgrade isobit"
        )


def require_nats() -> None:
    if not find_spec("nats"):
        raise InputError("--nats needs isobit's nats extra, which is nats-py")
