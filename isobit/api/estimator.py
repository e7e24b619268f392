"""Running the filter: live, or over a log."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isobit.api.field import Field
from isobit.api.progress import with_progress
from isobit.api.site import Site, warn
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.screening import REASONS, Fault, faults
from isobit.estimator.tables import parse_time
from isobit.estimator.tables.reader.frames import frame_table
from isobit.estimator.threads import on_one_thread
from isobit.estimator.tracking.history import read_history
from isobit.estimator.tracking.replay import replay, unused
from isobit.estimator.tracking.tracker import Tracker

Time = float | str | datetime | np.datetime64


class Estimator:
    """Takes readings, and gives a `Field` for each step that it is told to close.

    Args:
        site: the site to estimate. It starts with no readings.
    """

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
            service at that time, if it was taken outside the domain, or if its threshold is wild.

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
        is_plain = not given and threshold is None and sensors.dated is None
        if not is_plain and (fault := faults(self._site, reading)[0]):
            if fault == Fault.CANNOT_MOVE:
                raise InputError(f"a reading of sensor {sensor!r}: {REASONS[Fault.CANNOT_MOVE]}")
            return False
        self._tracker.add(reading)
        return closed is None or bool(
            self._site.steps.containing(reading.time)[0] > closed - self._site.horizon
        )

    def advance(self, time: Time) -> list[Field]:
        """Close every step up to a time.

        Args:
            time: Unix seconds, ISO 8601 text or a datetime.

        Returns:
            The fields of the steps that this closed, oldest first. It is empty if they had closed already.

        Raises:
            InputError: if the time cannot be read.
        """
        snapshots = self._tracker.advance(self._site.steps.latest(self._seconds(time)))
        return [Field(self._owner, snapshot) for snapshot in on_one_thread(snapshots)]

    def state(self) -> dict[str, NDArray[Any]]:
        """All it knows, as plain arrays for `numpy.savez`."""
        return self._tracker.state()

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from a saved state, in place of all that this estimator knew.

        Args:
            state: what `state` gave, in this version or an earlier one. `numpy.load` of its file will do.

        Raises:
            InputError: if it is incomplete, of another site, or from a later version.
        """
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


def estimate(site: Site, readings: Any, *, progress: bool | None = None) -> Iterator[Field]:
    """The real-time estimate at every step of a log, as `isobit estimate` gives it.

    Args:
        site: the sensors' site.
        readings: a file's path, or a pandas or polars DataFrame: long (time, sensor, value) or wide (time and
            a column for each sensor). Times with no zone are in the site's `timezone`.
        progress: whether to say on stderr how far it has come. By default a run of over two seconds does, in
            a terminal or a notebook.

    Returns:
        The fields, each worked out when it is asked for.

    Raises:
        InputError: if the readings cannot be understood.
    """
    inner, is_path = site._site, isinstance(readings, str | PathLike)
    log = read_history(inner, Path(readings) if is_path else frame_table(readings, "readings", "time"))
    warn((*log.notices, *unused(inner, log.readings, log.arrived)))
    steps = np.unique(inner.steps.containing(log.readings.time))
    snapshots = with_progress(on_one_thread(replay(inner, log.readings, log.arrived)), steps, progress)
    return (Field(site, snapshot) for snapshot in snapshots)
