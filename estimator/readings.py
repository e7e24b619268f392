"""Readings, held as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isobit.estimator.arrays import Flags, Floats, Ints

MISSING = -np.inf
"""The value of a reading that says "unavailable". It ends the reading that a change-only sensor holds.

No sensor can measure it, and unlike NaN it equals itself.
"""


@dataclass(frozen=True, slots=True)
class Readings:
    sensor: Ints
    """Row in the site's sensor table."""
    time: Floats
    """Unix seconds."""
    value: Floats
    """A bit, a level, a number or MISSING, as sent: an inverted sensor's is turned round later."""
    threshold: Floats
    """NaN where the sensor table's threshold applies."""
    position: Floats | None = None
    """(readings, 2), as x, y or lon, lat. NaN where the sensor table's applies; None if it always does."""

    @classmethod
    def of(
        cls,
        sensor: ArrayLike,
        time: ArrayLike,
        value: ArrayLike,
        threshold: ArrayLike = np.nan,
        position: ArrayLike | None = None,
    ) -> "Readings":
        """Build from columns. A scalar, or one position, stands for the same entry in every row."""
        rows = np.array(sensor, np.int32, ndmin=1)
        unplaced = position is None or np.isnan(np.asarray(position, np.float64)).all()
        return cls(
            rows,
            np.full(rows.shape, time, np.float64),
            np.full(rows.shape, value, np.float64),
            np.full(rows.shape, threshold, np.float64),
            None if unplaced else np.full((len(rows), 2), position, np.float64),
        )

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        if len(parts) == 1:
            return parts[0]
        parts = parts or [cls.of([], [], [])]
        placed = any(part.position is not None for part in parts)
        return cls(
            np.concatenate([part.sensor for part in parts]),
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.threshold for part in parts]),
            np.concatenate([part.positions() for part in parts]) if placed else None,
        )

    def positions(self) -> Floats:
        """`position`, with NaN in place of None."""
        return np.full((len(self), 2), np.nan) if self.position is None else self.position

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Readings":
        position = None if self.position is None else self.position[rows]
        return Readings(self.sensor[rows], self.time[rows], self.value[rows], self.threshold[rows], position)


def narrowed(values: Floats) -> NDArray[Any]:
    """Values as they are stored and sent: a signed byte each, with -1 for MISSING, if all of them fit."""
    small = values.clip(-1, 127).astype(np.int8) if not np.isnan(values).any() else None
    return small if small is not None and np.array_equal(widened(small), values) else values


def widened(values: NDArray[Any]) -> Floats:
    """Undoes `narrowed`."""
    return np.where(values == -1, MISSING, values) if values.dtype.kind == "i" else values
