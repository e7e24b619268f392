"""The readings of a log that a wrong clock has dated far from the rest."""

import numpy as np

from isobit.estimator.arrays import Flags
from isobit.estimator.readings import Readings
from isobit.estimator.times import BAD_CLOCK

_MONTH, _YEAR = 30 * 86400, 365 * 86400


def stray_readings(readings: Readings, on_change: Flags) -> Flags:
    """Flags the readings, given in the file's order, whose times cannot be believed.

    Gaps of a month split a log into periods. One that is ten years from the largest is stray. A nearer one
    may be a second visit, so it must be small, far for the log's length, and show two signs of a wrong clock.
    """
    time = readings.time
    if not len(time) or np.ptp(time) <= _MONTH:
        return np.zeros(len(time), bool)
    ordered = np.sort(time)
    gaps = np.diff(ordered)
    era = np.searchsorted(ordered[1:][gaps > BAD_CLOCK], time, "right")
    stray: Flags = era != np.bincount(era).argmax()
    period = np.searchsorted(ordered[1:][gaps > _MONTH], time, "right")
    sizes = np.bincount(period[~stray])
    for number in np.flatnonzero((sizes > 0) & (sizes <= sizes.sum() / 4))[:1000]:
        own = period == number
        # Other small periods may be as wrong, so the rest is what lies in larger ones.
        rest = ~stray & np.isin(period, np.flatnonzero((sizes > sizes[number]) | (sizes == sizes.max())))
        if not own[rest].any() and _is_stray(readings, own, rest, on_change):
            stray |= own
    return stray


def _is_stray(readings: Readings, own: Flags, rest: Flags, on_change: Flags) -> bool:
    time, sensors = readings.time, np.unique(readings.sensor[own])
    after, before = time[own].min() - time[rest].max(), time[rest].min() - time[own].max()
    distance = max(after, before)
    if distance < min(2 * np.ptp(time[rest]), 5 * _YEAR):
        return False
    out_of_order = any(
        _interrupts(own[readings.sensor == s], rest[readings.sensor == s]) for s in sensors[:20]
    )
    # A history begins with each sensor's last change, however old.
    if before > 0 and not out_of_order and on_change[sensors].all():
        return False
    few_sensors = len(sensors) <= len(np.unique(readings.sensor[rest])) / 2
    return sum(
        [distance > _YEAR, distance > 5 * _YEAR, out_of_order, few_sensors and distance > _YEAR / 2]
    ) >= 2 or (out_of_order and few_sensors)


def _interrupts(own: Flags, rest: Flags) -> bool:
    """Whether some of a sensor's `own` rows lie between its other ones."""
    others = np.flatnonzero(rest)
    return len(others) > 1 and bool(own[others[0] : others[-1]].any())
