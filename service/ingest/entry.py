"""An entry of a site's log: readings in order of arrival, and where among them steps were closed."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from isobit.estimator import frames
from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.service.store.base import NEVER, Record, Rewind

_COUNT = struct.Struct("<I")
_CLOSING = struct.Struct("<Id")


def ceiling(rewinds: Sequence[Rewind], position: int) -> float:
    """The last time that the record at a position still counts as having closed."""
    return min((rewind.closed for rewind in rewinds if rewind.position > position), default=inf)


@dataclass(frozen=True, slots=True)
class Entry:
    """It holds ids as text and steps as times, so it still reads true after the site file is edited."""

    readings: Readings
    ids: Sequence[str]
    """What `readings.sensor` indexes."""
    closings: list[tuple[int, float]]
    """After so many readings, steps were closed up to this time. The first is the state it began in."""

    def to_record(self) -> Record:
        times = self.readings.time
        earliest, latest = (float(times.min()), float(times.max())) if len(times) else (inf, -inf)
        closings = [_CLOSING.pack(*closing) for closing in self.closings]
        body = b"".join([_COUNT.pack(len(closings)), *closings, frames.encode(self.readings, self.ids)])
        return Record(self.closings[-1][1] if closings else NEVER, earliest, latest, body)

    @classmethod
    def from_record(cls, record: Record) -> "Entry":
        if record.is_edit:
            return cls(Readings.join([]), [], [])
        end = _COUNT.size + _COUNT.unpack_from(record.body)[0] * _CLOSING.size
        closings = list(_CLOSING.iter_unpack(record.body[_COUNT.size : end]))
        return cls(*frames.decode(record.body[end:]), closings)

    @classmethod
    def in_effect(cls, record: Record, rewinds: Sequence[Rewind], skipped: Callable[[str], None]) -> "Entry":
        """As later rewinds leave it. A damaged record gives no readings, and is described to `skipped`."""
        try:
            entry = cls.from_record(record)
        except (InputError, struct.error):
            entry = cls(Readings.join([]), [], [(0, record.closed)] if record.closed != NEVER else [])
            skipped(_damaged(record))
        if (limit := ceiling(rewinds, record.position)) < record.closed:
            return replace(entry, closings=[(count, min(time, limit)) for count, time in entry.closings])
        return entry

    def runs(self) -> Iterator[tuple[slice, float]]:
        """Rows that arrived together, and the time closed after them; NEVER for the last rows."""
        start = 0
        for end, closed in [*self.closings, (len(self.readings), NEVER)]:
            yield slice(start, end), closed
            start = end

    def arrivals(self, site: Site) -> tuple[Ints, Flags]:
        """The first step that could use each reading, and whether that was in time for the window."""
        own = site.steps.containing(self.readings.time)
        first = own.copy()
        ends = [count for count, _ in self.closings[1:]] + [len(own)]
        for (start, closed), end in zip(self.closings, ends, strict=False):
            if end > start:
                first[start:end] = np.maximum(own[start:end], site.steps.latest(closed) + 1)
        return first, first - own <= site.horizon


def _damaged(record: Record) -> str:
    text = f"skipped record {record.position} of the log, which is damaged"
    if record.earliest <= record.latest:
        with suppress(OverflowError):
            text += f": it held readings dated {iso(record.earliest)} to {iso(record.latest)}"
    return text
