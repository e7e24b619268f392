"""The readings that still matter: one for each sensor and step of the window, under the time rules."""

import numpy as np

from isobit.estimator.arrays import Floats, Ints, State, named, nest
from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site

_SIGNS = np.array([-1.0, 1.0, 0.0])
"""Of the values 0, 1 and MISSING."""
_COLUMNS = ("value", "threshold", "time")


class Recent:
    """Row 1 is the window's oldest step and the last row is `newest`. Row 0 holds what came before them."""

    def __init__(self, site: Site) -> None:
        self._site, self._sensors = site, site.sensors
        self._noise = Noise.of(site.sensors.noise, site.sensors.noise_sd)
        self._blank = np.array(np.broadcast_arrays(MISSING, site.sensors.threshold, -np.inf))
        self._rows = np.repeat(self._blank[None], site.horizon + 2, axis=0)
        """(steps, 3, sensors): value, threshold and time."""
        self.latest = self._blank.copy()
        """The same three, of each sensor's latest reading."""
        self._any_hold = bool(site.sensors.on_change.any())
        self._upright = np.where(site.sensors.inverted, -1.0, 1.0)

    def slide(self) -> None:
        rows = self._rows
        if self._any_hold:
            np.copyto(rows[0], rows[1], where=rows[1, 2] > -np.inf)
        rows[1:-1] = rows[2:]
        rows[-1] = self._blank

    def insert(self, readings: Readings, ages: Ints) -> None:
        """Readings in time order, each so many steps before the newest."""
        sensor, own = readings.sensor.astype(np.intp), readings.threshold
        threshold = np.where(np.isnan(own), self._sensors.threshold[sensor], own)
        columns = np.array([readings.value, threshold, readings.time])
        if np.count_nonzero(missing := readings.value == MISSING):
            # "Unavailable" ends a held bit, but takes nothing from a sensor that reports at every step.
            counts = ~missing | self._sensors.on_change[sensor]
            sensor, columns, ages = sensor[counts], columns[:, counts], ages[counts]
        if not np.count_nonzero(ages):
            # Readings that are all on time are newer than any kept.
            self._rows[-1][:, sensor] = self.latest[:, sensor] = columns
            return
        rows = len(self._rows) - 1 - ages
        newer = columns[2] >= self._rows[rows, 2, sensor]
        self._rows[rows[newer], :, sensor[newer]] = columns[:, newer].T
        newer = columns[2] >= self.latest[2, sensor]
        self.latest[:, sensor[newer]] = columns[:, newer]

    def bits(self, newest: int) -> Bits:
        """Of the N + 1 steps that end with `newest`."""
        value, threshold = self._held(newest) if self._any_hold else (self._rows[1:, 0], self._rows[1:, 1])
        return Bits(_SIGNS.take(value.astype(np.intp)) * self._upright, threshold.copy(), self._noise)

    def holds_until(self) -> float:
        """The time at which the last held bit expires."""
        held = self._sensors.on_change & (self.latest[0] != MISSING)
        return float((self.latest[2, held] + self._sensors.expires[held]).max(initial=-np.inf))

    def state(self) -> State:
        return named(_COLUMNS, self._rows.swapaxes(0, 1)) | nest("latest", named(_COLUMNS, self.latest))

    def restore(self, state: State) -> None:
        self._rows = np.stack([state[name] for name in _COLUMNS], axis=1)
        self.latest = np.array([state[f"latest.{name}"] for name in _COLUMNS])

    def _held(self, newest: int) -> tuple[Floats, Floats]:
        """Values and thresholds, with each change-only sensor's bit carried forward until it expires."""
        own = np.arange(len(self._rows))[:, None]
        source = np.maximum.accumulate(np.where(self._rows[:, 2] > -np.inf, own, 0), axis=0)
        source = np.where(self._sensors.on_change, source, own)
        value, threshold, time = np.take_along_axis(self._rows, source[:, None], axis=0).swapaxes(0, 1)
        now = self._site.steps.time(newest) - self._site.steps.length * own[::-1]
        expired = (source != own) & (now - time > self._sensors.expires + 1e-6)
        return np.where(expired, MISSING, value)[1:], threshold[1:]
