"""Steered sensors, whose threshold follows their value.

One step of their bits is a set of coin tosses, and says nothing of the field's sizes. Their thresholds do.
"""

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.filters.coupled.likelihood import HIGH
from isobit.estimator.filters.coupled.observations import Observations, stacked
from isobit.estimator.filters.coupled.statistical.record import Record


def steered_sensors(record: Record, spread: float) -> Ints:
    """Those whose threshold mostly moves a little from one bit to the next, with bits of both values."""
    rows = stacked(record)
    low, high = rows["table"][:, : HIGH + 1].T
    (bits,) = np.isinf(high - low).nonzero()
    bits = bits[rows["sensor"][bits].argsort(kind="stable")]
    sensor, is_one = rows["sensor"][bits], np.isfinite(low[bits])
    move = np.abs(np.diff(np.where(is_one, low[bits], high[bits]), prepend=np.inf))
    count = np.maximum(np.bincount(sensor), 1)
    follows, ones = (
        np.bincount(sensor, flags) / count for flags in ((move > 0) & (move < spread / 2), is_one)
    )
    return np.flatnonzero((follows > 0.6) & (np.abs(ones - 0.5) < 0.35))


def unsteered(readings: Observations, steered: Ints) -> Observations:
    """With each steered sensor's threshold as its value."""
    table = readings.table.copy()
    low, high = table[:, : HIGH + 1].T
    rows = np.isin(readings.sensor, steered) & np.isinf(high - low)
    table[rows, : HIGH + 1] = np.where(np.isfinite(low), low, high)[rows, None]
    return readings._replace(table=table)
