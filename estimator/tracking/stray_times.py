"""The readings of a log that a wrong clock has dated far from the rest."""

import numpy as np

from isobit.estimator.arrays import Flags
from isobit.estimator.readings import Readings
from isobit.estimator.times import BAD_CLOCK

_MONTH, _YEAR = 30 * 86400, 365 * 86400


def stray_readings(readings: Readings, on_change: Flags) -> Flags:
    """Flags the readings, given in the file's order, whose times cannot be believed.

    Gaps of a month split a log into periods, and the largest is believed. So is each other in turn, nearest
    first, unless it is far from those believed so far and shows two signs of a wrong clock. If over a quarter
    of the log would go, only what lies beyond a gap of ten years does.
    """
    time = readings.time
    if not len(time) or np.ptp(time) <= _MONTH:
        return np.zeros(len(time), bool)
    ordered = np.sort(time)
    gaps = np.diff(ordered)
    era = np.searchsorted(ordered[1:][gaps > BAD_CLOCK], time, "right")
    other_era: Flags = era != np.bincount(era).argmax()
    firsts, lasts = ordered[np.append(True, gaps > _MONTH)], ordered[np.append(gaps > _MONTH, True)]
    period = np.searchsorted(firsts, time, "right") - 1
    sizes = np.bincount(period[~other_era], minlength=len(firsts))
    believed = np.arange(len(firsts)) == sizes.argmax()
    for number in np.abs(firsts - firsts[believed]).argsort()[1:]:
        start, end = firsts[believed].min(), lasts[believed].max()
        distance = max(firsts[number] - end, start - lasts[number])
        believed[number] = sizes[number] > 0 and (
            distance < min(2 * (end - start), 5 * _YEAR)
            or not _is_stray(readings, period == number, believed[period], distance, on_change)
        )
    return ~believed[period] if sizes[~believed].sum() <= sizes.sum() / 4 else other_era


def _is_stray(readings: Readings, own: Flags, rest: Flags, distance: float, on_change: Flags) -> bool:
    sensors = np.unique(readings.sensor[own])
    series = (readings.sensor == sensor for sensor in sensors[:20])
    out_of_order = any(_interrupts(own[rows], rest[rows]) for rows in series)
    # A history begins with each sensor's last change, however old.
    if not out_of_order and on_change[sensors].all() and readings.time[own][0] < readings.time[rest][0]:
        return False
    few_sensors = len(sensors) <= len(np.unique(readings.sensor[rest])) / 2
    return sum([distance > 1.1 * _YEAR, distance > 5 * _YEAR, out_of_order, few_sensors]) >= 2


def _interrupts(own: Flags, rest: Flags) -> bool:
    """Whether some of a sensor's `own` rows lie between its other ones."""
    others = np.flatnonzero(rest)
    return len(others) > 1 and bool(own[others[0] : others[-1]].any())
