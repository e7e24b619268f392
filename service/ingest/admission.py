"""The time rules at the door: which readings are taken, and which steps they close.

This needs only the log, never the estimator, so a slow update cannot hold a feed up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from math import ceil
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site import screening
from isobit.estimator.site.site import Site
from isobit.estimator.times import BAD_CLOCK
from isobit.estimator.tracking.tracker import LONG_GAP
from isobit.service.ingest.entry import Entry
from isobit.service.ingest.senders import Senders, reach
from isobit.service.options import Clock
from isobit.service.store.base import NEVER

TIME_RANGE = (-2208988800.0, 253370764800.0)
"""The years 1900 to 9998."""
_DAY = 86_400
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
    BEHIND_DATA = 20
    WILD_THRESHOLD = 21


REASONS: dict[int, str] = {
    Verdict.TOO_LATE: "too late: its step has left the window, so it is stored but not used live",
    Verdict.AHEAD_OF_CLOCK: "its time is too far in the future: check the sender's clock",
    Verdict.AHEAD_OF_DATA: f"its time is over {LONG_GAP} steps ahead of the site's: "
    "check the sender's clock, or cross a real gap with /advance",
    Verdict.BEHIND_DATA: "its time is over ten years before the other readings': check the sender's clock",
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


class _Judged(NamedTuple):
    sensor: Ints
    steps: Ints
    verdicts: Ints


def admit(
    site: Site, clock: Clock, group: Group, closed: float, now: float, senders: Senders | None = None
) -> tuple[Ints, Entry]:
    """A verdict for each reading, and the entry to log. `senders` is what the log says of the others."""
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
        judged = _Judged(readings.sensor, steps, verdicts)
        closings = _follow_data(site, group, judged, step, now, senders or Senders())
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
    site: Site, group: Group, judged: _Judged, closed: int | None, now: float, senders: Senders
) -> list[tuple[int, int]]:
    """Judge the batches on the data clock. Those between two closings are judged in one go."""
    count = len(group.sizes)
    newest = np.full(count, _NO_STEP)
    np.maximum.at(newest, np.repeat(np.arange(count), group.sizes), judged.steps)
    closings = [] if closed is None else [(0, closed)]
    start = end = 0
    for batch, (size, advance, top) in enumerate(
        zip(group.sizes, group.advances, newest.tolist(), strict=True)
    ):
        end += size
        if closed is None or top > closed + 1 or advance != NEVER or batch == count - 1:
            rows = _Judged(*(column[start:end] for column in judged))
            reached = _judge(site, rows, closed, now, senders)
            if advance != NEVER:
                reached = max(reached, site.steps.latest(advance))
            if reached > (_NO_STEP if closed is None else closed):
                closed = reached
                closings.append((end, closed))
            start = end
    return closings


def _judge(site: Site, rows: _Judged, closed: int | None, now: float, senders: Senders) -> int:
    """Rule out what is too late or too far ahead, and return the last step that the rest closes."""
    sensor, steps, verdicts = rows
    if closed is not None:
        _rule(verdicts, steps < closed + 1 - site.horizon, Verdict.TOO_LATE)
    valid = steps[verdicts == Verdict.ACCEPTED]
    if not len(valid):
        return _NO_STEP
    era = ceil(BAD_CLOCK / site.steps.length)
    if closed is None:
        # On an empty site the median stands in for the open step: a few bad clocks do not move it.
        open_step = int(np.quantile(valid, 0.5, method="lower"))
        _rule(verdicts, steps < -_chain(-valid, -open_step, era), Verdict.BEHIND_DATA)
    else:
        open_step = closed + 1
    newest = _chain(valid, open_step, LONG_GAP)
    if newest < valid.max():
        later = (
            (verdicts == Verdict.ACCEPTED) & (steps > newest + era) & (steps <= site.steps.latest(now + _DAY))
        )
        if later.any() and senders.leave_era(site, sensor[later], open_step):
            open_step = int(np.quantile(steps[later], 0.5, method="lower"))
            newest = _chain(valid, open_step, LONG_GAP)
        _rule(verdicts, steps > newest, Verdict.AHEAD_OF_DATA)
    reached = _chain(valid, open_step, reach(site))
    if reached < newest or senders.was_asked:
        accepted = verdicts == Verdict.ACCEPTED
        senders.note(site, site.sensors.ids, sensor[accepted], steps[accepted], open_step)
    if reached < newest:
        # These readings would leave every sensor that is not as far on too late.
        reached = _chain(valid, max(reached, senders.agreed_step(site, reached, newest)), reach(site))
    return reached - 1


def _chain(steps: Ints, start: int, gap: int) -> int:
    """The last of the steps that can be reached from `start`, with no stride longer than `gap`."""
    if (last := int(steps.max())) <= start + gap:
        return max(start, last)
    chain = np.unique(np.append(steps[steps > start], start))
    breaks = np.flatnonzero(np.diff(chain) > gap)
    return int(chain[breaks[0]]) if len(breaks) else last
