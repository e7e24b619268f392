"""From log entries to snapshots. No I/O: the same log always gives the same snapshots."""

from collections.abc import Iterator
from math import inf

import numpy as np

from isobit.estimator import frames
from isobit.estimator.arrays import State, nest, unnest
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker
from isobit.service.ingest.entry import Entry
from isobit.service.store.base import NEVER, Record


class Estimation:
    """Drives the tracker as `replay` does on the exported log."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._tracker = Tracker(site)
        self._start = inf
        """The first step that could use a reading."""
        self.position = 0
        """The last record applied in full."""
        self.through = NEVER
        """Every snapshot up to this time has been yielded."""

    def apply(self, record: Record) -> Iterator[Snapshot]:
        entry = Entry.from_record(record)
        readings = frames.renumber(entry.readings, entry.ids, self._site.sensors.rows)
        arrivals, usable = entry.arrivals(self._site)
        usable &= readings.sensor != frames.UNKNOWN
        for rows, closed in entry.runs():
            if usable[rows].any():
                self._start = min(self._start, float(arrivals[rows][usable[rows]].min()))
                self._tracker.add(readings[rows][usable[rows]])
            if closed > self.through:
                step = self._site.steps.latest(closed)
                # A site's first batch closes the step before it, which is no step of the site's.
                if self._tracker.closed is not None or not step < self._start < inf:
                    yield from map(_checked, self._tracker.advance(step))
                self.through = closed
        self.position = record.position

    def state(self) -> State:
        """Valid between records."""
        return nest("tracker", self._tracker.state()) | {
            "revision": np.array(self._site.fingerprint),
            "position": np.array(self.position),
            "through": np.array(self.through),
            "start": np.array(self._start),
        }

    @classmethod
    def restored(cls, site: Site, state: State) -> "Estimation":
        if state["revision"] != site.fingerprint:
            raise ValueError("the site has been edited")
        self = cls(site)
        self._tracker.restore({name: array.copy() for name, array in unnest("tracker", state).items()})
        self.position, self.through = int(state["position"]), float(state["through"])
        self._start = float(state["start"])
        return self


def _checked(snapshot: Snapshot) -> Snapshot:
    if not all(np.isfinite(values).all() for values in (snapshot.mean, snapshot.sd) if values is not None):
        raise FloatingPointError("the estimate is not finite")
    return snapshot
