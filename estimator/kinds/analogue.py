"""A sensor that sends the noisy value itself."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.kinds.kind import Kind


class Analogue(Kind):
    expects = "a finite number"

    def accepts(self, values: Floats, thresholds: Floats) -> Flags:
        return np.abs(values) < 1e100

    def interval(self, values: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        return values, values

    def measure(self, noisy: Floats, thresholds: Floats) -> Floats:
        return noisy
