"""Durations, the grid of steps, and times as text."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from isobit.estimator.arrays import Floats, Ints

BAD_CLOCK = 10 * 365 * 86400
"""Ten years, in seconds. A time this far from all others comes from a clock that is wrong."""
_UNITS = {"": 1.0, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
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
    """Step k falls at k × `length` seconds since the Unix epoch.

    Times are compared in whole microseconds, so that 0.3 s lies on a grid of 0.1 s.
    """

    length: float

    def containing(self, times: Floats) -> Ints:
        """The first step at or after each time: the step that a reading belongs to."""
        return -(-np.rint(times * 1e6).astype(np.int64) // self._microseconds)

    def latest(self, time: float) -> int:
        """The last step at or before a time."""
        return round(time * 1e6) // self._microseconds

    def time(self, step: int) -> float:
        return int(step) * self._microseconds / 1e6

    @property
    def _microseconds(self) -> int:
        return round(self.length * 1e6)
