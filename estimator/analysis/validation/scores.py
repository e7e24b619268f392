"""Sums of scores, by hidden sensor.

Every kind of reading is scored as answers to "is it above this level?". A number is also scored as one.
"""

from dataclasses import dataclass, fields

import numpy as np

from isobit.estimator.analysis.validation.baselines import BASELINES
from isobit.estimator.arrays import Flags, Floats, Ints

METHODS = ("isobit", *BASELINES)
BINS = 10


@dataclass(frozen=True, eq=False)
class Scores:
    """The first axis of each is the sensor."""

    answers: Floats
    """(sensors, bins): how many were given a chance in each tenth of 0 to 1."""
    chance: Floats
    """Like `answers`: the sum of those chances."""
    above: Floats
    """Like `answers`: how many did read above."""
    brier: Floats
    """(sensors, methods): the sum of (chance − outcome)²."""
    wrong: Floats
    """Like `brier`: how often the likelier side was the wrong one. An even chance is half wrong."""
    expected_wrong: Floats
    """(sensors,): how often isobit's own chances said that it would be."""
    numbers: Floats
    """(sensors,): how many analogue readings."""
    squared_error: Floats
    """(sensors, methods)"""
    inside: Floats
    """(sensors,): how many of them were in the 90% interval."""

    @classmethod
    def none(cls, sensors: int) -> "Scores":
        bins, methods = (BINS,), (len(METHODS),)
        shapes = bins, bins, bins, methods, methods, (), (), methods, ()
        return cls(*(np.zeros((sensors, *shape)) for shape in shapes))

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def add_answers(self, sensor: Ints, chances: Floats, above: Flags) -> None:
        """`chances` is (methods, answers). A sensor may come several times."""
        own = chances[0]
        cell = sensor, np.minimum((own * BINS).astype(int), BINS - 1)
        np.add.at(self.answers, cell, 1)
        np.add.at(self.chance, cell, own)
        np.add.at(self.above, cell, above)
        np.add.at(self.brier, sensor, ((chances - above) ** 2).T)
        np.add.at(self.wrong, sensor, np.heaviside(np.abs(chances - above) - 0.5, 0.5).T)
        np.add.at(self.expected_wrong, sensor, np.minimum(own, 1 - own))

    def add_numbers(self, sensor: Ints, estimates: Floats, value: Floats, exceedance: Floats) -> None:
        """`estimates` is (methods, sensors), and `exceedance` the chance of a reading above `value`."""
        self.numbers[sensor] += 1
        self.squared_error[sensor] += ((estimates - value) ** 2).T
        self.inside[sensor] += np.abs(exceedance - 0.5) <= 0.45
