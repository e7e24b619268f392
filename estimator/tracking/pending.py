"""Readings that wait for their step to close."""

from dataclasses import fields

import numpy as np

from isobit.estimator.arrays import Ints, State
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.times import Steps

_COMPACT_AT = 200_000
_BATCH_COST = 25
"""A batch's own memory, in readings."""
_NONE: tuple[Readings, Ints] = Readings.join([]), np.zeros(0, np.int64)


class Pending:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._sorted, self._due = _NONE
        self._added: list[Readings] = []
        self._count = 0

    def add(self, readings: Readings) -> None:
        if len(readings):
            self._added.append(readings)
            self._count += len(readings) + _BATCH_COST
        if self._count > max(_COMPACT_AT, len(self._sorted)):
            self._compact()

    @property
    def earliest(self) -> int | None:
        self._sort()
        return int(self._due[0]) if len(self._due) else None

    def take(self, step: int) -> tuple[Readings, Ints]:
        """Remove the readings up to this step, and return them in time order with their steps."""
        self._sort()
        readings, due = self._sorted, self._due
        count = due.searchsorted(step, "right")
        if count == len(due):
            self._sorted, self._due = _NONE
            return readings, due
        self._sorted, self._due = readings[count:], due[count:]
        return readings[:count], due[:count]

    def state(self) -> State:
        self._sort()
        columns = {field.name: getattr(self._sorted, field.name) for field in fields(Readings)}
        return {name: column for name, column in columns.items() if column is not None}

    def restore(self, state: State) -> None:
        (self._sorted, self._due), self._added = _NONE, []
        self.add(Readings(**state))

    def _compact(self) -> None:
        """Only a sensor's latest reading in a step counts, so a flood into one long step takes no room."""
        self._sort()
        sensor, missing = self._sorted.sensor, self._sorted.value == MISSING
        rank = np.cumsum(np.diff(self._due, prepend=self._due[0]) > 0)
        keys = (rank * (sensor.max() + 1) + sensor) * 2 + missing
        kept = np.sort(len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1])
        self._sorted, self._due = self._sorted[kept], self._due[kept]

    def _sort(self) -> None:
        self._count = 0
        if self._added:
            readings = Readings.join([self._sorted, *self._added] if len(self._sorted) else self._added)
            if np.count_nonzero(readings.time[1:] < readings.time[:-1]):
                # Stable, so that of two readings with one time the later to arrive counts.
                readings = readings[readings.time.argsort(kind="stable")]
            self._sorted, self._added = readings, []
            self._due = self._steps.containing(self._sorted.time)
