"""Sites and their fields, from Python. These thin classes are the promise; what they wrap may change."""

import math
import warnings
from collections.abc import Iterator, Mapping
from copy import deepcopy
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isobit.estimator.analysis.distribution import Where, distribution, moments
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.analysis.learned import learned
from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.screening import REASONS, Fault, faults
from isobit.estimator.site.site import load_site
from isobit.estimator.systems.checks import numbers
from isobit.estimator.tables import parse_time
from isobit.estimator.threads import on_one_thread
from isobit.estimator.times import parse_duration
from isobit.estimator.tracking.history import read_history
from isobit.estimator.tracking.replay import replay, unused
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot
from isobit.estimator.tracking.tracker import Tracker

Time = float | str | datetime | np.datetime64


class Site:
    """A site file, read and meshed. Coordinates are the file's own: x, y or lon, lat."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._site = load_site(Path(path))
        _warn(self._site.notices)
        self.name: str = self._site.name
        self.sensors: tuple[str, ...] = self._site.sensors.ids
        self.nodes: Floats = self._site.domain.coordinates.copy()
        self.triangles: Ints = self._site.mesh.triangles.copy()


class Field:
    """The estimate at one step. `mean` and `sd` go by mesh node; `sd` is None for `fast` and `standard`."""

    def __init__(self, site: Site, snapshot: Snapshot) -> None:
        self._owner, self._site, self._snapshot = site, site._site, snapshot
        self.time: float = snapshot.time
        self.mean: Floats = snapshot.mean
        self.sd: Floats | None = snapshot.sd
        self.notices: tuple[str, ...] = snapshot.notices

    @property
    def status(self) -> dict[str, str]:
        """By sensor: "ok", "silent" or "suspect"."""
        return {
            name: STATUSES[code]
            for name, code in zip(self._owner.sensors, self._snapshot.status, strict=True)
        }

    @property
    def next_threshold(self) -> dict[str, float]:
        """By sensor: the level at which its next bit tells most. NaN for one that sends no bits."""
        return dict(zip(self._owner.sensors, self._snapshot.next_threshold.tolist(), strict=True))

    @property
    def model(self) -> dict[str, Any]:
        """What has been learned up to this step, as the route GET /model gives it."""
        return deepcopy(learned(self._site, self._snapshot))

    def at(self, points: ArrayLike) -> tuple[Floats, Floats | None]:
        """The mean and sd at some points.

        Args:
            points: (k, 2), in the site's own coordinates.

        Raises:
            InputError: if a point is outside the domain.
        """
        return moments(self._snapshot, self._locate(points))

    def exceedance(self, level: float, points: ArrayLike | None = None) -> Floats:
        """The chance that the true value is above a level.

        Args:
            level: in the field's unit.
            points: (k, 2). By default the result is by mesh node.

        Raises:
            InputError: if the method gives no sd, or a point is outside the domain.
        """
        return distribution(self._snapshot, self._locate(points)).exceedance(level)

    def interval(self, share: float = 0.9, points: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """The low and high ends of a central interval.

        Args:
            share: the chance that it holds the true value.
            points: (k, 2). By default the result is by mesh node.

        Raises:
            InputError: as `exceedance` does, or if `share` is not between 0 and 1.
        """
        return distribution(self._snapshot, self._locate(points)).interval(share)

    def forecast(self, ahead: float | str) -> "Field":
        """The field so many seconds (or "10min") later, rounded up to a step."""
        try:
            seconds = parse_duration(ahead) if isinstance(ahead, str) else ahead
        except ValueError as error:
            raise InputError(str(error)) from None
        if not 0 <= seconds < 1e10:
            raise InputError("ahead must be a duration from 0 to 300 years")
        return Field(self._owner, forecast(self._site, self._snapshot, -self._site.steps.latest(-seconds)))

    def _locate(self, points: ArrayLike | None) -> Where:
        if points is None:
            return None
        coordinates = numbers("points", points, 2)
        if coordinates.shape[1] != 2:
            raise InputError(f"points has shape {coordinates.shape}, where (k, 2) is needed")
        return self._site.locate(coordinates)


class Estimator:
    """Takes readings, and gives a `Field` for each step that it is told to close."""

    def __init__(self, site: Site) -> None:
        self._owner, self._site, self._tracker = site, site._site, Tracker(site._site)

    def add(
        self,
        sensor: str,
        value: float | bool | str | None,
        time: Time,
        threshold: float | None = None,
        *,
        x: float | None = None,
        y: float | None = None,
        lon: float | None = None,
        lat: float | None = None,
    ) -> bool:
        """Take one reading.

        Args:
            sensor: an id in the sensor table.
            value: a bit, a level or a number, by the sensor's kind. None says "unavailable".
            time: Unix seconds, ISO 8601 text or a datetime.
            threshold: that of this bit, in place of the table's.
            x, y, lon, lat: where it was taken, in the site's coordinates, in place of the table's position.

        Returns:
            Whether it can be used. It cannot once its step has left the window, if its sensor is not in
            service at that time, or if it was taken outside the domain.

        Raises:
            InputError: for an unknown sensor, or a value, time or position that makes no sense.
        """
        sensors = self._site.sensors
        if sensor not in sensors.rows:
            raise InputError(f"site {self._site.name!r} has no sensor {sensor!r}")
        if threshold is not None and math.isinf(threshold):
            raise InputError(f"sensor {sensor!r}: the threshold must be finite")
        given = {name: at for name, at in {"x": x, "y": y, "lon": lon, "lat": lat}.items() if at is not None}
        if given and tuple(given) != sensors.axes:
            raise InputError("a position on this site is given as {} and {}".format(*sensors.axes))
        row, seconds = sensors.rows[sensor], self._seconds(time)
        try:
            number = sensors.parse_value(
                row, value.item() if isinstance(value, np.generic) else value, seconds
            )
        except ValueError as error:
            raise InputError(f"sensor {sensor!r}: {error}") from None
        level, position = np.nan if threshold is None else threshold, list(given.values()) or None
        reading, closed = Readings.of(row, seconds, number, level, position), self._tracker.closed
        if (given or sensors.dated is not None) and (fault := faults(self._site, reading)[0]):
            if fault == Fault.CANNOT_MOVE:
                raise InputError(f"a reading of sensor {sensor!r}: {REASONS[Fault.CANNOT_MOVE]}")
            return False
        self._tracker.add(reading)
        return closed is None or bool(
            self._site.steps.containing(reading.time)[0] > closed - self._site.horizon
        )

    def advance(self, time: Time) -> list[Field]:
        """Close every step up to this time."""
        snapshots = self._tracker.advance(self._site.steps.latest(self._seconds(time)))
        return [Field(self._owner, snapshot) for snapshot in on_one_thread(snapshots)]

    def state(self) -> dict[str, NDArray[Any]]:
        """All it knows, as plain arrays for `numpy.savez`."""
        return self._tracker.state()

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        try:
            self._tracker.restore(dict(state))
        except ValueError as error:
            raise InputError(str(error)) from None

    def _seconds(self, time: Time) -> float:
        if isinstance(time, np.datetime64):
            time = str(time.astype("datetime64[us]"))
        given = (
            time.isoformat() if isinstance(time, datetime) else time if isinstance(time, str) else float(time)
        )
        try:
            return parse_time(given, self._site.settings.timezone)
        except ValueError as error:
            raise InputError(str(error)) from None


def estimate(site: Site, readings: str | PathLike[str]) -> Iterator[Field]:
    """The real-time estimate at every step of a log, as `isobit estimate` gives it."""
    inner = site._site
    log = read_history(inner, Path(readings))
    _warn((*log.notices, *unused(inner, log.readings, log.arrived)))
    return (Field(site, snapshot) for snapshot in on_one_thread(replay(inner, log.readings, log.arrived)))


def _warn(notices: tuple[str, ...]) -> None:
    for notice in notices:
        warnings.warn(notice, stacklevel=3)
