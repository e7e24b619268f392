"""Spans of time: the days of a period, and the gaps between readings."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.times import Steps

GAP_INTERVALS = 2.5
"""A silence is a gap once it lasts this many of the usual intervals between readings."""


class Span(NamedTuple):
    start: float
    end: float


def local_days(period: Span, timezone: str) -> tuple[list[date], Floats]:
    """The days that the period touches, and the edges between them. The outer two edges are the period's."""
    zone = ZoneInfo(timezone)
    first, last = (datetime.fromtimestamp(t, zone).date() for t in (period.start, period.end - 1e-3))
    days = [first + timedelta(count) for count in range(max(0, (last - first).days) + 1)]
    midnights = [datetime.combine(day, time(), zone).timestamp() for day in days[1:]]
    return days, np.array([period.start, *midnights, period.end])


def step_times(steps: Steps, times: Floats) -> Floats:
    """The time of the step that each reading belongs to."""
    numbers, index = np.unique(steps.containing(times), return_inverse=True)
    return np.array([steps.time(number) for number in numbers.tolist()], float)[index]


def gaps(heard: Floats, step: float, period: Span) -> list[Span]:
    """The parts of the period in which nothing was heard, from the times of the steps with readings.

    A reading speaks for the usual interval after it.
    """
    times = np.unique(heard)
    if not len(times):
        return [period]
    usual = max(step, float(np.median(np.diff(times)))) if len(times) > 2 else step
    starts, ends = np.r_[period.start, times + usual], np.r_[times, period.end]
    long = ends - starts > (GAP_INTERVALS - 1) * usual
    clipped = np.clip([starts[long], ends[long]], *period).T.tolist()
    return [Span(start, end) for start, end in clipped if end > start]


def integrate(steps: Floats, rates: Floats, edges: Floats) -> Floats:
    """Between each two edges, the integral of a rate that is constant within each of these (start, end)."""
    if not len(steps):
        return np.zeros(len(edges) - 1)
    parts = rates * (steps[:, 1] - steps[:, 0])
    totals = np.column_stack([np.cumsum(parts) - parts, np.cumsum(parts)])
    return np.maximum(np.diff(np.interp(edges, steps.ravel(), totals.ravel())), 0)
