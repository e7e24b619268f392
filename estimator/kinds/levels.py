"""A sensor with several thresholds, which sends how many of them the noisy value has reached."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.kinds.kind import Kind


class Levels(Kind):
    column = "thresholds"
    expects = "a whole number from 0 to the count of the sensor's thresholds"

    def accepts(self, values: Floats, thresholds: Floats) -> Flags:
        return np.asarray((values == np.rint(values)) & (values >= 0) & (values <= _count(thresholds)))

    def interval(self, values: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        passed = np.arange(thresholds.shape[-1]) < values[..., None]
        low, high = np.where(passed, thresholds, -np.inf), np.where(passed, np.inf, thresholds)
        return low.max(axis=-1), high.min(axis=-1)

    def measure(self, noisy: Floats, thresholds: Floats) -> Floats:
        return np.asarray((noisy[..., None] >= thresholds).sum(axis=-1), np.float64)


def _count(thresholds: Floats) -> Floats:
    return np.asarray(np.isfinite(thresholds).sum(axis=-1))
