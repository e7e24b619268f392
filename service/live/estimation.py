"""From log entries to snapshots. No I/O: the same log always gives the same snapshots."""

import logging
from collections.abc import Callable, Iterator, Sequence
from math import inf

import numpy as np

from isobit.estimator import frames
from isobit.estimator.arrays import Ints, State, nest, unnest
from isobit.estimator.readings import Readings
from isobit.estimator.site.edits import with_edits
from isobit.estimator.site.site import Site
from isobit.estimator.times import BAD_CLOCK
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker
from isobit.service.ingest.edit_records import LoggedEdits, edits_from_bytes, edits_to_bytes
from isobit.service.ingest.entry import Entry, ceiling
from isobit.service.ingest.host_clock import TOLERANCE
from isobit.service.ingest.recovery import SETTLED
from isobit.service.store.base import NEVER, Record, Rewind

log = logging.getLogger(__name__)


class Estimation:
    """Drives the tracker as `replay` does on the exported log."""

    def __init__(
        self,
        site: Site,
        rewinds: Sequence[Rewind] = (),
        skipped: Callable[[str], None] = log.error,
        edits: LoggedEdits | None = None,
    ) -> None:
        """`rewinds` are all those of the log. `skipped` is told of each damaged record.

        `edits` are those that `site` has had already. Each is dated after the steps that had closed when it
        was logged, so knowing of it early changes nothing.
        """
        self.edits = edits or {}
        self.site, self.rewinds, self._skipped = site, rewinds, skipped
        self._tracker = Tracker(site)
        self._start = inf
        """The first step that could use a reading."""
        self.position = 0
        """The last record applied in full."""
        self.through = NEVER
        """Every snapshot up to this time has been yielded."""
        self.heard = NEVER
        """The time of the newest reading that could be used."""
        self.leaps: list[tuple[float, float]] = []
        """The recent spans of time that were closed at once, with no reading to lead there."""

    def apply(self, record: Record) -> Iterator[Snapshot]:
        if record.is_edit:
            try:
                self._edit(edits_from_bytes(record.body))
            except ValueError:
                self._skipped(f"skipped record {record.position} of the log, a damaged edit of a sensor")
            self.position = record.position
            return
        if self._tracker.site is not self.site:
            state, self._tracker = self._tracker.state(), Tracker(self.site)
            self._tracker.restore(state)
        leap = self.leap(record)
        entry = Entry.in_effect(record, self.rewinds, self._skipped)
        readings = frames.renumber(entry.readings, entry.ids, self.site.sensors.rows)
        arrivals, usable = entry.arrivals(self.site)
        usable &= readings.sensor != frames.UNKNOWN
        for rows, closed in entry.runs():
            if usable[rows].any():
                if self.through != NEVER and closed - self.through > BAD_CLOCK:
                    # All that came before was dated by a clock that had not been set.
                    self._tracker, self._start = Tracker(self.site), inf
                    usable[rows] &= readings.time[rows] > self.through + BAD_CLOCK
                self._add(readings[rows][usable[rows]], arrivals[rows][usable[rows]])
            if closed > self.through:
                step = self.site.steps.latest(closed)
                # A site's first batch closes the step before it, which is no step of the site's.
                if self._tracker.closed is not None or not step < self._start < inf:
                    yield from map(_checked, self._tracker.advance(step))
                self.through = closed
        if leap:
            self.leaps = [*(each for each in self.leaps if each[1] > leap[0] - SETTLED), leap]
        self.position = record.position

    def leap(self, record: Record) -> tuple[float, float] | None:
        """The span that the next record leaps over, if it does."""
        end, length = min(record.closed, ceiling(self.rewinds, record.position)), self.site.steps.length
        if record.is_edit or self.through == NEVER or end - self.through <= 2 * length + TOLERANCE:
            return None
        # On the wall clock a record's first closing comes before its readings; on the data clock, after.
        closings = Entry.in_effect(record, self.rewinds, self._skipped).closings
        is_led = bool(closings) and closings[0][1] < end <= record.latest
        return None if is_led else (self.through, end)

    def _edit(self, edits: LoggedEdits) -> None:
        """The tracker follows at the next readings, so that a run of edits builds it only once."""
        if new := {key: edit for key, edit in edits.items() if key not in self.edits}:
            self.site, notices = with_edits(self.site, list(new.values()))
            self.edits = self.edits | new
            for notice in notices:
                log.warning("%s: %s", self.site.name, notice)

    def _add(self, readings: Readings, arrivals: Ints) -> None:
        if len(readings):
            self._start = min(self._start, float(arrivals.min()))
            self.heard = max(self.heard, float(readings.time.max()))
            self._tracker.add(readings)

    def state(self) -> State:
        """Valid between records."""
        return nest("tracker", self._tracker.state()) | {
            "revision": np.array(self.site.fingerprint),
            "edits": np.frombuffer(edits_to_bytes(self.edits), np.uint8),
            "position": np.array(self.position),
            "through": np.array(self.through),
            "start": np.array(self._start),
            "heard": np.array(self.heard),
            "leaps": np.array(self.leaps, float).reshape(-1, 2),
        }

    @classmethod
    def restored(
        cls,
        site: Site,
        state: State,
        rewinds: Sequence[Rewind] = (),
        skipped: Callable[[str], None] = log.error,
        edits: LoggedEdits | None = None,
    ) -> "Estimation":
        if state["revision"] != site.fingerprint:
            raise ValueError("the site has been edited")
        if state["through"] > ceiling(rewinds, int(state["position"])):
            raise ValueError("steps have been reopened")
        self = cls(site, rewinds, skipped, edits)
        self._edit(edits_from_bytes(state["edits"].tobytes()) if "edits" in state else {})
        if self.site is not site:
            self._tracker = Tracker(self.site)
        self._tracker.restore({name: array.copy() for name, array in unnest("tracker", state).items()})
        self.position, self.through = int(state["position"]), float(state["through"])
        self._start = float(state["start"])
        self.heard = float(state.get("heard", self.through))
        self.leaps = [(float(start), float(end)) for start, end in state.get("leaps", ())]
        return self


def _checked(snapshot: Snapshot) -> Snapshot:
    if not all(np.isfinite(values).all() for values in (snapshot.mean, snapshot.sd) if values is not None):
        raise FloatingPointError("the estimate is not finite")
    return snapshot
