"""Durations, the grid of steps, and times as text."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Floats, Ints

BAD_CLOCK = 10 * 365 * 86400
"""Ten years, in seconds. A time this far from all others comes from a clock that is wrong."""
_UNITS = {"": 1.0, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SUMMER_STEP = 3 * 3600
"""Steps from this length on follow summer time, and so one is an hour short or long when it changes."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_duration(text: str) -> float:
    """Seconds in text such as "90", "10s", "10min", "1h" or "1d"."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", text.lower())
    if not match or match[2] not in _UNITS:
        raise ValueError(f'{text!r} is not a duration: use seconds, or "10s", "10min", "1h", "1d"')
    return float(match[1]) * _UNITS[match[2]]


def iso(time: float) -> str:
    """Unix seconds as ISO 8601 UTC, with a fraction only where there is one."""
    return (_EPOCH + timedelta(seconds=float(time))).isoformat().replace("+00:00", "Z")


@dataclass(frozen=True, slots=True)
class Steps:
    """Step k falls at k × `length` seconds since the Unix epoch, by UTC or by the clocks of `zone`.

    Times are compared in whole microseconds, so that 0.3 s lies on a grid of 0.1 s.
    """

    length: float
    zone: ZoneInfo | None = None

    def containing(self, times: Floats) -> Ints:
        """The first step at or after each time: the step that a reading belongs to."""
        micro = np.rint(times * 1e6).astype(np.int64)
        if self.zone is None or self.length < _SUMMER_STEP:
            return -((-micro - self._shift) // self._microseconds)
        # No zone is a day from UTC, so the step is among those near the one that UTC would give.
        reach = 2 + int(86_400 // self.length)
        near = np.unique(np.unique(micro // self._microseconds)[:, None] + np.arange(-reach, reach + 1))
        return np.asarray(near[np.searchsorted([self._instant(step) for step in near.tolist()], micro)])

    def latest(self, time: float) -> int:
        """The last step at or before a time."""
        if self.zone is None:
            return round(time * 1e6) // self._microseconds
        step = int(self.containing(np.array([time]))[0])
        return step - (self._instant(step) > round(time * 1e6))

    def time(self, step: int) -> float:
        return self._instant(int(step)) / 1e6

    def _instant(self, step: int) -> int:
        """In microseconds since the epoch."""
        if self.zone is None or self.length < _SUMMER_STEP:
            return step * self._microseconds - self._shift
        nominal = step * self._microseconds
        on_the_wall = datetime(1970, 1, 1) + timedelta(seconds=min(max(nominal // 10**6, -6e10), 2.5e11))
        return nominal - _in_microseconds(self.zone.utcoffset(on_the_wall))

    @property
    def _shift(self) -> int:
        """The zone's offset on one fixed day. Short steps keep it all year, so that they stay even."""
        return _in_microseconds(self.zone.utcoffset(datetime(2025, 1, 1))) if self.zone else 0

    @property
    def _microseconds(self) -> int:
        return round(self.length * 1e6)


def _in_microseconds(offset: timedelta | None) -> int:
    return (offset or timedelta()) // timedelta(microseconds=1)
