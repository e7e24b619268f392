"""A log, run through a tracker as the service would have run it."""

from collections.abc import Iterator

import numpy as np

from estimator.arrays import Floats
from estimator.readings import Readings
from estimator.site.site import Site
from estimator.tracking.snapshot import Snapshot
from estimator.tracking.tracker import Tracker


def replay(site: Site, readings: Readings, arrived: Floats | None = None) -> Iterator[Snapshot]:
    """Each reading is added just before the step in which it arrived closes: its own, if that is not given."""
    steps = site.steps.containing(readings.time)
    known = steps if arrived is None else site.steps.containing(np.fmax(arrived, readings.time))
    order = np.flatnonzero(steps >= known - site.horizon)
    order = order[known[order].argsort(kind="stable")]
    closings, firsts = np.unique(known[order], return_index=True)
    tracker = Tracker(site)
    for step, rows in zip(closings.tolist(), np.split(order, firsts[1:]), strict=False):
        if tracker.closed is not None and steps[rows].min() < step:
            yield from tracker.advance(step - 1)
        tracker.add(readings[rows])
        yield from tracker.advance(step)
