"""Readings that wait for their step to close."""

from dataclasses import fields

import numpy as np

from estimator.arrays import Ints, State
from estimator.readings import Readings
from estimator.times import Steps


class Pending:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._sorted = Readings.join([])
        self._due: Ints = np.zeros(0, np.int64)
        self._added: list[Readings] = []

    def add(self, readings: Readings) -> None:
        if len(readings):
            self._added.append(readings)

    @property
    def earliest(self) -> int | None:
        self._sort()
        return int(self._due[0]) if len(self._due) else None

    def take(self, step: int) -> tuple[Readings, Ints]:
        """Remove the readings up to this step, and return them in time order with their steps."""
        self._sort()
        count = self._due.searchsorted(step, "right")
        taken = self._sorted[:count], self._due[:count]
        self._sorted, self._due = self._sorted[count:], self._due[count:]
        return taken

    def state(self) -> State:
        self._sort()
        return {field.name: getattr(self._sorted, field.name) for field in fields(Readings)}

    def restore(self, state: State) -> None:
        self._sorted, self._due, self._added = Readings.join([]), self._due[:0], []
        self.add(Readings(**state))

    def _sort(self) -> None:
        if self._added:
            readings = Readings.join([self._sorted, *self._added] if len(self._sorted) else self._added)
            # Stable, so that of two readings with one time the later to arrive counts.
            self._sorted, self._added = readings[readings.time.argsort(kind="stable")], []
            self._due = self._steps.containing(self._sorted.time)
