"""What the readings of a window say, whatever their kind: that a noisy value lies in an interval."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.filters.bits import Bits
from isobit.estimator.readings import MISSING
from isobit.estimator.tables import SensorTable


class Evidence(NamedTuple):
    """The fields of the same names in `Window`."""

    bits: Bits
    low: Floats
    high: Floats
    places: Floats
    displaced: bool

    def part(self, first: int, count: int) -> "Evidence":
        """So many rows from `first` on, then rows with no readings."""
        sign, threshold, low, high, places = (
            np.roll(rows, -first, axis=0)
            for rows in (self.bits.sign, self.bits.threshold, self.low, self.high, self.places)
        )
        sign[count:], low[count:], high[count:] = 0, -np.inf, np.inf
        places = places if self.displaced else self.places
        return Evidence(Bits(sign, threshold, self.bits.noise), low, high, places, self.displaced)

    def heard(self) -> Flags:
        return np.asarray((self.low > -np.inf) | (self.high < np.inf))


def intervals(spans: SensorTable, span: Ints, value: Floats, threshold: Floats) -> tuple[Floats, Floats]:
    """The bounds on the noisy value for (steps, sensors) of readings, less the first step.

    Args:
        spans: the rows of the sensor table.
        span: the row that applies to each reading.
        value: as sent, or MISSING.
        threshold: that of each bit, which may be the reading's own.

    With hysteresis h, a threshold is passed upward at its level and downward at h below. So a lower bound
    lies at the threshold only if the reading has just risen, and an upper bound h below it only if the
    reading has just fallen. Where the previous reading is unknown, the interval holds either way.
    """
    known, thresholds = value != MISSING, spans.thresholds[span]
    thresholds[..., 0] = np.where(spans.is_bit[span], threshold, thresholds[..., 0])
    upright = np.where(spans.inverted[span], np.isfinite(thresholds).sum(axis=-1) - value, value)
    low, high = np.full(value.shape, -np.inf), np.full(value.shape, np.inf)
    for kind, own in spans.by_kind(span):
        own &= known
        low[own], high[own] = kind.interval(upright[own], thresholds[own])
    comparable = known[1:] & known[:-1] & (span[1:] == span[:-1])
    rose, fell = comparable & (upright[1:] > upright[:-1]), comparable & (upright[1:] < upright[:-1])
    band = spans.hysteresis[span[1:]]
    return low[1:] - band * ~rose, high[1:] - band * fell
