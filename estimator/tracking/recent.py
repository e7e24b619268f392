"""The readings that still matter: one for each sensor and step of the window, under the time rules."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats, Ints, State, named, nest
from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.screening import faults
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.evidence import Evidence, intervals

_COLUMNS = ("value", "threshold", "time", "x", "y")
"""x and y are a reading's own position on the mesh. They are added when the first such reading comes."""
_VALUE, _THRESHOLD, _TIME, _XY = 0, 1, 2, slice(3, 5)


class Latest(NamedTuple):
    """By sensor: its latest reading, if that is of the row now in force."""

    value: Floats
    threshold: Floats
    time: Floats
    xy: Floats | None
    """None if every sensor is at the place of its first row."""


class Recent:
    """Row 1 is the window's oldest step and the last row is `newest`. Row 0 holds what came before them."""

    def __init__(self, site: Site) -> None:
        self._site, self._sensors, self._spans = site, site.sensors, site.sensors.spans
        self._all = np.arange(len(site.sensors))
        self._noise = Noise.of(
            self._spans.noise, np.nan_to_num(self._spans.noise_sd, nan=site.scales.noise_sd)
        )
        self._blank = np.array(np.broadcast_arrays(MISSING, site.sensors.threshold, -np.inf))
        self._rows = np.repeat(self._blank[None], site.horizon + 2, axis=0)
        """(steps, columns, sensors)"""
        self._latest = self._blank.copy()
        self._any_hold = bool(self._spans.on_change.any())
        self._one = np.tile(np.where(site.sensors.inverted, 0.0, 1.0), (site.horizon + 1, 1))
        self._zero = 1 - self._one
        """The values that say "above" and "below"."""
        self._home = np.broadcast_to(site.domain.sensor_xy, (site.horizon + 1, len(site.sensors), 2))

    def slide(self) -> None:
        rows = self._rows
        if self._any_hold or not self._sensors.is_plain:
            np.copyto(rows[0], rows[1], where=rows[1, _TIME] > -np.inf)
        rows[1:-1] = rows[2:]
        rows[-1] = self._blank

    def insert(self, readings: Readings, ages: Ints) -> None:
        """Readings in time order, each so many steps before the newest."""
        has_own = np.count_nonzero(np.isnan(readings.threshold)) < len(readings)
        if has_own or not self._sensors.is_plain or readings.position is not None:
            usable = faults(self._site, readings) == 0
            readings, ages = readings[usable], ages[usable]
        if readings.position is not None:
            # Finding a place on the mesh is slow, and only a sensor's last reading in a step counts.
            keys = (readings.sensor * np.int64(len(self._rows)) + ages) * 2 + (readings.value == MISSING)
            last = np.sort(len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1])
            readings, ages = readings[last], ages[last]
        sensor, own = readings.sensor.astype(np.intp), readings.threshold
        span = self._sensors.span_at(sensor, readings.time)
        threshold = self._spans.threshold[span]
        if has_own:
            threshold = np.where(np.isnan(own) | ~self._spans.is_bit[span], threshold, own)
        columns = np.array([readings.value, threshold, readings.time, *self._positions(readings)])
        if np.count_nonzero(missing := readings.value == MISSING):
            # "Unavailable" ends a held bit, but takes nothing from a sensor that reports at every step.
            counts = ~missing | self._spans.on_change[span]
            sensor, columns, ages = sensor[counts], columns[:, counts], ages[counts]
        if not np.count_nonzero(ages):
            # Readings that are all on time are newer than any kept.
            self._rows[-1][:, sensor] = self._latest[:, sensor] = columns
            return
        rows = len(self._rows) - 1 - ages
        newer = columns[_TIME] >= self._rows[rows, _TIME, sensor]
        self._rows[rows[newer], :, sensor[newer]] = columns[:, newer].T
        newer = columns[_TIME] >= self._latest[_TIME, sensor]
        self._latest[:, sensor[newer]] = columns[:, newer]

    def evidence(self, newest: int) -> Evidence:
        """Of the N + 1 steps that end with `newest`."""
        if not self._sensors.is_plain or self._roams:
            return self._any_evidence(newest)
        rows = (self._held(self._times(newest)) if self._any_hold else self._rows)[1:]
        value, threshold = rows[:, _VALUE].copy(), rows[:, _THRESHOLD].copy()
        above, below = value == self._one, value == self._zero
        bits = Bits(np.subtract(above, below, dtype=np.float64), threshold, self._noise)
        low, high = np.where(above, threshold, -np.inf), np.where(below, threshold, np.inf)
        return Evidence(bits, low, high, self._home, displaced=False)

    def latest(self, now: float) -> Latest:
        latest = self._latest.copy()
        value, threshold, time = latest[0], latest[1], latest[2]
        if self._sensors.dated is None and not self._roams:
            return Latest(value, threshold, time, None)
        span = self._sensors.nearest_span(self._all, now)
        current = (self._sensors.span_at(self._all, time) == span) & (time > -np.inf)
        xy = self._site.span_xy[span]
        if self._roams:
            own = self._latest[_XY].T
            xy = np.where(current[:, None] & ~np.isnan(own), own, xy)
        return Latest(
            np.where(current, value, MISSING),
            np.where(current, threshold, self._spans.threshold[span]),
            time,
            None if np.array_equal(xy, self._home[0]) else xy,
        )

    def holds_until(self) -> float:
        """The time at which the last held reading expires."""
        value, _, time = self._latest[:3]
        span, spans = self._sensors.nearest_span(self._all, time), self._spans
        held = spans.on_change[span] & (value != MISSING)
        ends = np.minimum(time[held] + spans.expires[span[held]], spans.until[span[held]])
        return float(ends.max(initial=-np.inf))

    def state(self) -> State:
        names = _COLUMNS[: len(self._latest)]
        return named(names, self._rows.swapaxes(0, 1)) | nest("latest", named(names, self._latest))

    def restore(self, state: State) -> None:
        """The state may be of fewer sensors: those that the table had before it grew."""
        names, count = [name for name in _COLUMNS if name in state], len(state["latest.value"])
        self._blank = np.vstack([self._blank[:3], np.full((len(names) - 3, len(self._all)), np.nan)])
        self._rows, self._latest = np.repeat(self._blank[None], len(self._rows), axis=0), self._blank.copy()
        self._rows[..., :count] = np.stack([state[name] for name in names], axis=1)
        self._latest[:, :count] = [state[f"latest.{name}"] for name in names]

    @property
    def _roams(self) -> bool:
        return len(self._blank) == len(_COLUMNS)

    def _positions(self, readings: Readings) -> list[Floats]:
        if readings.position is not None and not self._roams:
            self._blank, self._rows, self._latest = (
                np.insert(part, [3, 3], np.nan, axis=-2) for part in (self._blank, self._rows, self._latest)
            )
        return list(self._site.domain.on_mesh(readings.positions()).T) if self._roams else []

    def _times(self, newest: int) -> Floats:
        """(steps, 1)"""
        steps = self._site.steps
        return np.array([[steps.time(step)] for step in range(newest - len(self._rows) + 1, newest + 1)])

    def _held(self, now: Floats) -> Floats:
        """The rows, with each change-only sensor's reading carried on until it expires or its span ends."""
        own = np.arange(len(self._rows))[:, None]
        source = np.maximum.accumulate(np.where(self._rows[:, _TIME] > -np.inf, own, 0), axis=0)
        rows, spans = np.take_along_axis(self._rows, source[:, None], axis=0), self._spans
        span, age = self._sensors.nearest_span(self._all, rows[:, _TIME]), now - rows[:, _TIME]
        holds = spans.on_change[span] & (age <= spans.expires[span] + 1e-6) & (now < spans.until[span])
        is_own = source == own
        is_own[0] = age[0] < self._site.steps.length - 5e-7
        return np.where((is_own | holds)[:, None], rows, self._blank)

    def _any_evidence(self, newest: int) -> Evidence:
        now, sensors = self._times(newest), self._sensors
        rows = self._held(now)
        value, time = rows[:, _VALUE], rows[:, _TIME]
        dated = np.where(value != MISSING, time, now)
        span = np.broadcast_to(sensors.nearest_span(self._all, dated), value.shape)
        low, high = intervals(self._spans, span, value, rows[:, _THRESHOLD])

        above, below = (low > -np.inf) & (high == np.inf), (low == -np.inf) & (high < np.inf)
        threshold = np.where(
            above, low, np.where(below, high, np.nan_to_num(self._spans.threshold)[span[1:]])
        )
        noise = self._noise if sensors.dated is None else self._noise[span[-1]]
        bits = Bits(np.subtract(above, below, dtype=np.float64), threshold, noise)

        places = self._home if sensors.dated is None else self._site.span_xy[span[1:]]
        if self._roams:
            own = rows[1:, _XY].swapaxes(1, 2)
            places = np.where(np.isnan(own), places, own)
        displaced = places is not self._home and not np.array_equal(places, self._home)
        return Evidence(bits, low, high, places if displaced else self._home, displaced)
