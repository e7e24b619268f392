"""Readings, held as columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats, Ints

MISSING = -1
"""The value of a reading that says "unavailable". It ends the bit that a change-only sensor holds."""


@dataclass(frozen=True, slots=True)
class Readings:
    sensor: Ints
    """Row in the site's sensor table."""
    time: Floats
    """Unix seconds."""
    value: Ints
    """0, 1 or MISSING, as sent: an inverted sensor's bit is turned round later."""
    threshold: Floats
    """NaN where the sensor table's threshold applies."""

    @classmethod
    def of(
        cls, sensor: ArrayLike, time: ArrayLike, value: ArrayLike, threshold: ArrayLike = np.nan
    ) -> "Readings":
        """Build from columns. A scalar stands for the same entry in every row."""
        rows = np.array(sensor, np.int32, ndmin=1)
        return cls(
            rows,
            np.full(rows.shape, time, np.float64),
            np.full(rows.shape, value, np.int8),
            np.full(rows.shape, threshold, np.float64),
        )

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        if len(parts) == 1:
            return parts[0]
        parts = parts or [cls.of([], [], [])]
        return cls(
            np.concatenate([part.sensor for part in parts]),
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.threshold for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Readings":
        return Readings(self.sensor[rows], self.time[rows], self.value[rows], self.threshold[rows])
