"""What a site has published, held in memory for queries and viewers."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service import limits
from isobit.service.errors import Unavailable
from isobit.service.store.base import NEVER
from isobit.service.store.packing import pack, unpack


def snapshot_bytes(nodes: int, sensors: int) -> int:
    """Roughly, without the outlook."""
    return 16 * nodes + 32 * sensors


@dataclass(frozen=True, eq=False)
class Publication:
    snapshot: Snapshot
    revision: str
    """The fingerprint of the site that it was made for."""
    truth: Floats | None = None
    zones: bytes | None = None
    """Their estimates, which cannot be had again once the outlook is gone."""
    encoded: dict[str, bytes] = field(default_factory=dict, init=False, repr=False)
    """By wire format, so that each is made once however many ask."""

    @property
    def rmse(self) -> float | None:
        return None if self.truth is None else float(np.sqrt(np.mean((self.snapshot.mean - self.truth) ** 2)))

    @property
    def size(self) -> int:
        return snapshot_bytes(len(self.snapshot.mean), len(self.snapshot.value))

    def without_outlook(self) -> "Publication":
        return replace(self, snapshot=replace(self.snapshot, outlook=None))

    def to_bytes(self) -> bytes:
        truth = {} if self.truth is None else {"truth": self.truth}
        zones = {} if self.zones is None else {"zones": np.frombuffer(self.zones, np.uint8)}
        return pack(self.snapshot.to_arrays() | truth | zones | {"revision": np.array(self.revision)})

    @classmethod
    def from_bytes(cls, body: bytes) -> "Publication":
        """ValueError if it is damaged."""
        arrays = unpack(body)
        try:
            revision, truth = str(arrays.pop("revision")), arrays.pop("truth", None)
            zones = arrays.pop("zones").tobytes() if "zones" in arrays else None
            return cls(Snapshot.from_arrays(arrays), revision, truth, zones)
        except (KeyError, TypeError) as error:
            raise ValueError(f"damaged snapshot: {error}") from None


class Broadcast:
    def __init__(self) -> None:
        self.latest: Publication | None = None
        self.through = NEVER
        """Every step up to this time is published."""
        self.problem: str | None = None
        self.replayed: float | None = None
        """While the owner goes over published steps again, as after an edit: the time it has reached."""
        self.rewound = 0
        """The position in the log of the last rewind that has been carried out."""
        self._backlogs: dict[int, deque[Publication]] = {}
        self._changed = asyncio.Event()

    @property
    def time(self) -> float:
        return self.latest.snapshot.time if self.latest else NEVER

    @property
    def watched(self) -> bool:
        return bool(self._backlogs)

    def show(self, publications: Sequence[Publication], through: float, problem: str | None = None) -> None:
        self.through, self.problem = max(self.through, through), problem
        if publications:
            self.latest = publications[-1]
            room = max(1, limits.BACKLOG_BYTES // self.latest.size)
            for backlog in self._backlogs.values():
                if backlog:
                    backlog[-1] = backlog[-1].without_outlook()
                backlog.extend(publications)
                while len(backlog) > room:
                    backlog.popleft()
        self._changed.set()
        self._changed = asyncio.Event()

    def rewind(self, position: int) -> None:
        """Forget what was shown, so that an earlier step can be the latest."""
        self.latest, self.through, self.rewound = None, NEVER, position

    async def follow(self, depth: int = limits.BACKLOG_FRAMES) -> AsyncGenerator[Publication, None]:
        """The latest, then each new one. A slow reader loses the oldest, and delays nobody."""
        backlog = deque([self.latest] if self.latest else [], depth)
        self._backlogs[id(backlog)] = backlog
        try:
            while True:
                while backlog:
                    yield backlog.popleft()
                await self._changed.wait()
        finally:
            del self._backlogs[id(backlog)]

    async def reach(self, time: float, rewound: int = 0) -> None:
        while self.through < time or self.rewound < rewound:
            if self.problem:
                raise Unavailable(self.problem)
            await self._changed.wait()
