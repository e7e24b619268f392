"""A log, run through a tracker as the service would have run it."""

from collections.abc import Iterator

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.filters.filter import Filter
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.evidence import Evidence
from isobit.estimator.tracking.pending import Pending
from isobit.estimator.tracking.recent import Recent
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker
from isobit.estimator.wording import counted


def replay(
    site: Site,
    readings: Readings,
    arrived: Floats | None = None,
    last: int | None = None,
    method: Filter | None = None,
) -> Iterator[Snapshot]:
    """Every step up to `last`, or to the log's end.

    Each reading is added just before the step in which it arrived closes: its own, if that is not given.
    """
    steps, known = _steps(site, readings, arrived)
    order = np.flatnonzero((steps >= known - site.horizon) & (last is None or known <= last))
    order = order[known[order].argsort(kind="stable")]
    closings, firsts = np.unique(known[order], return_index=True)
    tracker = Tracker(site, method=method)
    for step, rows in zip(closings.tolist(), np.split(order, firsts[1:]), strict=False):
        if tracker.closed is not None and steps[rows].min() < step:
            yield from tracker.advance(step - 1)
        tracker.add(readings[rows])
        yield from tracker.advance(step)
    if last is not None and len(order):
        yield from tracker.advance(last)


def with_evidence(
    site: Site, readings: Readings, snapshots: Iterator[Snapshot]
) -> Iterator[tuple[Snapshot, Evidence]]:
    """Each snapshot, with what all the sensors said at its step under the tracker's time rules."""
    pending, recent, previous = Pending(site.steps), Recent(site), None
    pending.add(readings)
    for snapshot in snapshots:
        for _ in range(1 if previous is None else min(snapshot.step - previous, site.horizon + 2)):
            recent.slide()
        due, steps = pending.take(previous := snapshot.step)
        if len(due):
            recent.insert(due, np.minimum(snapshot.step - steps, site.horizon + 1))
        yield snapshot, recent.evidence(snapshot.step)


def unused(site: Site, readings: Readings, arrived: Floats | None) -> tuple[str, ...]:
    """A notice of the readings that `replay` leaves out, if there are any."""
    steps, known = _steps(site, readings, arrived)
    count = int((steps < known - site.horizon).sum())
    return (
        (f"not used: {counted(count, 'reading')} that arrived after the window had passed",) if count else ()
    )


def _steps(site: Site, readings: Readings, arrived: Floats | None) -> tuple[Ints, Ints]:
    """The step that each reading belongs to, and the first that can know of it."""
    steps = site.steps.containing(readings.time)
    return steps, steps if arrived is None else site.steps.containing(np.fmax(arrived, readings.time))
