"""The time rules at the door: which readings are taken, and which steps they close.

This needs only the last closed step, never the estimator, so a slow update cannot hold a feed up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site import screening
from isobit.estimator.site.site import Site
from isobit.estimator.times import BAD_CLOCK
from isobit.estimator.tracking.tracker import LONG_GAP
from isobit.service.ingest.entry import Entry
from isobit.service.options import Clock
from isobit.service.store.base import NEVER

TIME_RANGE = (-2208988800.0, 253370764800.0)
"""The years 1900 to 9998."""
_NO_STEP = np.iinfo(np.int64).min


class Verdict(IntEnum):
    ACCEPTED = 0
    TOO_LATE = 1
    AHEAD_OF_CLOCK = 2
    AHEAD_OF_DATA = 3
    NO_TIME = 4
    BAD_TIME = 5
    BAD_VALUE = 6
    BAD_THRESHOLD = 7
    NOT_IN_SERVICE = 8
    OUTSIDE = 9
    CANNOT_MOVE = 10


REASONS: dict[int, str] = {
    Verdict.TOO_LATE: "too late: its step has left the window, so it is stored but not used",
    Verdict.AHEAD_OF_CLOCK: "its time is too far in the future: check the sender's clock",
    Verdict.AHEAD_OF_DATA: f"its time is over {LONG_GAP} steps ahead of the site's: "
    "check the sender's clock, or cross a real gap with /advance",
    Verdict.NO_TIME: "time is required on the data clock",
    Verdict.BAD_TIME: "time is not between the years 1900 and 9998",
    Verdict.BAD_THRESHOLD: "threshold is not a finite number",
    **{Verdict[fault.name]: reason for fault, reason in screening.REASONS.items()},
}


def grace(site: Site) -> float:
    """How long after its time a step closes on the wall clock."""
    return min(site.steps.length / 4, 2.0)


def leeway(site: Site) -> float:
    """How far ahead of the wall clock a reading may be dated."""
    return max(site.steps.length, 60.0)


def to_microseconds(times: Floats) -> Floats:
    """Times as they are stored. The export writes microseconds, and a replay of it must see the same."""
    return np.rint(times * 1e6) / 1e6


@dataclass(frozen=True, slots=True)
class Group:
    """Batches that are committed together. Each is judged as if it had been sent alone, in turn."""

    readings: Readings
    sizes: Sequence[int]
    advances: Sequence[float]
    """By batch: the time up to which it asks for steps to be closed, or NEVER."""


def admit(site: Site, clock: Clock, group: Group, closed: float, now: float) -> tuple[Ints, Entry]:
    """A verdict for each reading, and the entry to log."""
    readings, verdicts = _screen(site, group.readings, clock, now)
    steps = site.steps.containing(readings.time)
    step = None if closed == NEVER else site.steps.latest(closed)
    if clock == "wall":
        step = max(_NO_STEP if step is None else step, site.steps.latest(now - grace(site)))
        _rule(verdicts, readings.time > now + leeway(site), Verdict.AHEAD_OF_CLOCK)
        _rule(verdicts, steps < step + 1 - site.horizon, Verdict.TOO_LATE)
        closings = [(0, step)]
    else:
        if step is None:
            _rule(verdicts, readings.time > now + BAD_CLOCK, Verdict.AHEAD_OF_CLOCK)
        closings = _follow_data(site, group, steps, verdicts, step)
    stored = verdicts <= Verdict.TOO_LATE
    if not stored.all():
        readings = readings[stored]
        closings = [(int(stored[:count].sum()), step) for count, step in closings]
    times = [(count, max(closed, site.steps.time(step))) for count, step in closings]
    return verdicts, Entry(readings, site.sensors.ids, times)


def _rule(verdicts: Ints, where: Flags, verdict: Verdict) -> None:
    """The first verdict against a reading stands."""
    if where.any():
        verdicts[where & (verdicts == Verdict.ACCEPTED)] = verdict


def _screen(site: Site, readings: Readings, clock: Clock, now: float) -> tuple[Readings, Ints]:
    verdicts = np.zeros(len(readings), np.int8)
    undated = np.isnan(readings.time)
    if clock == "data":
        _rule(verdicts, undated, Verdict.NO_TIME)
    absurd = (readings.time < TIME_RANGE[0]) | (readings.time > TIME_RANGE[1])
    _rule(verdicts, absurd, Verdict.BAD_TIME)
    _rule(verdicts, np.isinf(readings.threshold), Verdict.BAD_THRESHOLD)
    readings = replace(readings, time=to_microseconds(np.where(undated | absurd, now, readings.time)))
    if (faults := screening.faults(site, readings)).any():
        for fault in screening.REASONS:
            _rule(verdicts, faults == fault, Verdict[fault.name])
    return readings, verdicts


def _follow_data(
    site: Site, group: Group, steps: Ints, verdicts: Ints, closed: int | None
) -> list[tuple[int, int]]:
    """Judge the batches on the data clock. Those between two closings are judged in one go."""
    count = len(group.sizes)
    newest = np.full(count, _NO_STEP)
    np.maximum.at(newest, np.repeat(np.arange(count), group.sizes), steps)
    closings = [] if closed is None else [(0, closed)]
    start = end = 0
    for batch, (size, advance, top) in enumerate(
        zip(group.sizes, group.advances, newest.tolist(), strict=True)
    ):
        end += size
        if closed is None or top > closed + 1 or advance != NEVER or batch == count - 1:
            reached = _judge(steps[start:end], verdicts[start:end], closed, site.horizon)
            if advance != NEVER:
                reached = max(reached, site.steps.latest(advance))
            if reached > (_NO_STEP if closed is None else closed):
                closed = reached
                closings.append((end, closed))
            start = end
    return closings


def _judge(steps: Ints, verdicts: Ints, closed: int | None, horizon: int) -> int:
    """Rule out what is too late or too far ahead, and return the last step that the rest closes."""
    if closed is not None:
        _rule(verdicts, steps < closed + 1 - horizon, Verdict.TOO_LATE)
    valid = steps[verdicts == Verdict.ACCEPTED]
    if not len(valid):
        return _NO_STEP
    # On an empty site the median stands in for the open step: a few bad clocks do not move it.
    anchor = int(np.quantile(valid, 0.5, method="lower")) if closed is None else closed + 1
    newest = int(valid.max())
    if newest > anchor + LONG_GAP:
        chain = np.unique(np.append(valid[valid > anchor], anchor))
        gaps = np.flatnonzero(np.diff(chain) > LONG_GAP)
        newest = int(chain[gaps[0]]) if len(gaps) else newest
        _rule(verdicts, steps > newest, Verdict.AHEAD_OF_DATA)
    return newest - 1
