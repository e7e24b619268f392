"""Spans of time: the days of a period, and the gaps between readings."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Floats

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


def gaps(heard: Floats, step: float, period: Span) -> list[Span]:
    """The parts of the period in which nothing was heard, from the times of the readings.

    A reading speaks for the usual interval before it, as it does for its step.
    """
    times = np.unique(heard[np.isfinite(heard)])
    if not len(times):
        return [period]
    usual = max(step, float(np.median(np.diff(times)))) if len(times) > 2 else step
    starts, ends = np.r_[-np.inf, times], np.r_[times - usual, np.inf]
    found = zip(np.maximum(starts, period.start).tolist(), np.minimum(ends, period.end).tolist(), strict=True)
    lengths = np.diff(np.r_[period.start + usual, times, period.end])
    return [
        Span(start, end)
        for (start, end), length in zip(found, lengths.tolist(), strict=True)
        if length > GAP_INTERVALS * usual and end > start
    ]


def integrate(ends: Floats, step: float, rates: Floats, edges: Floats) -> Floats:
    """Between each two edges, the integral of a rate that holds for the step up to each of `ends`."""
    if not len(ends):
        return np.zeros(len(edges) - 1)
    after = np.cumsum(rates * step)
    knots, totals = np.column_stack([ends - step, ends]), np.column_stack([after - rates * step, after])
    return np.maximum(np.diff(np.interp(edges, np.maximum.accumulate(knots.ravel()), totals.ravel())), 0)
