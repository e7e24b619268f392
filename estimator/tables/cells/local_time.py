"""From a local clock to UTC, across changes of the clock."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.tables.cells.dates import EPOCH

_GRAIN = 900
"""Clocks change on a quarter of an hour."""


def offsets_at(clock: float, zone: ZoneInfo) -> tuple[float, float]:
    """The offset from UTC before and after any change under way.

    The first is the larger in the hour that occurs twice, and the smaller in the one that is skipped.
    """
    moment = EPOCH + timedelta(seconds=clock)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return before.total_seconds(), after.total_seconds()


def local_offsets(clock: Floats, sensor: Ints, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """By row: the offset (NaN if it cannot be told), and how far the clock is set back in that hour.

    In the hour that occurs twice, only the order of the rows tells which pass a row is from.
    """
    grains, grain = np.unique(clock // _GRAIN, return_inverse=True)
    pairs = [offsets_at(start, zone) for start in (grains * _GRAIN).tolist()]
    before, after = np.reshape(pairs, (-1, 2))[grain].T
    offset, setback = np.where(before == after, before, np.nan), before - after
    twice = setback > 0
    if twice.any():
        by_sensor = np.split(np.argsort(sensor, kind="stable"), np.cumsum(np.bincount(sensor))[:-1])
        for rows in [*by_sensor, np.arange(len(clock))]:
            if np.isnan(offset[rows[twice[rows]]]).any():
                first, second = _passes(rows, clock, setback, one_sensor=len(set(sensor[rows])) == 1)
                for found, known in ((first, before), (second, after)):
                    offset[found] = np.where(np.isnan(offset[found]), known[found], offset[found])
        early, late = (_in_sequence(clock - known, clock - offset) for known in (before, after))
        placed = twice & np.isnan(offset) & (early != late)
        offset[placed] = np.where(early, before, after)[placed]
    return offset, setback


def _in_sequence(candidates: Floats, times: Floats) -> Flags:
    """By row: whether the candidate lies between the known times around it, in a file sorted by time."""
    steps = np.diff(times[~np.isnan(times)])
    if (steps < 0).any():
        return np.zeros(len(times), bool) if (steps > 0).any() else _in_sequence(-candidates, -times)
    earlier, later = np.fmax.accumulate(times), np.fmin.accumulate(times[::-1])[::-1]
    return np.asarray(~((candidates < earlier) | (candidates > later)))


def _passes(rows: Ints, clock: Floats, setback: Floats, one_sensor: bool) -> tuple[list[int], list[int]]:
    """The rows that are surely from the first pass, and from the second."""
    steps = np.diff(clock[rows[setback[rows] == 0]])
    forward, backward = (steps > 0).sum(), (steps < 0).sum()
    if min(forward, backward) > 0.05 * (forward + backward):
        return [], []
    if backward > forward:
        rows = rows[::-1]
    first: list[int] = []
    second: list[int] = []
    places = np.flatnonzero(setback[rows] > 0)
    days = clock[rows[places]] // (30 * 86400)
    for day in np.unique(days):
        block = places[days == day]
        steps = np.diff(clock[rows[block]])
        back = np.flatnonzero(steps < 0) + 1
        # An hourly sensor shows no step back, only the same time twice.
        hourly = one_sensor and not steps.any() and len(block) % 2 == 0
        if (np.diff(block) == 1).all() and (len(back) == 1 or hourly):
            split = len(block) // 2 if hourly else back[0]
            first += rows[block[:split]].tolist()
            second += rows[block[split:]].tolist()
    return first, second
