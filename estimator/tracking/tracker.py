"""The one path from readings to snapshots, live or offline. It has no sockets, threads or clock."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.filters.coupled.filter import Coupled
from isobit.estimator.filters.fast import Fast
from isobit.estimator.filters.filter import Estimate, Filter, Window
from isobit.estimator.filters.standard import Standard
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.baseline import Baseline
from isobit.estimator.tracking.checkpoint import VERSION, fitted, upgraded
from isobit.estimator.tracking.evidence import Evidence
from isobit.estimator.tracking.pending import Pending
from isobit.estimator.tracking.recent import Latest, Recent
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot
from isobit.estimator.wording import listed, shown

METHODS: dict[str, Callable[[Site], Filter]] = {"coupled": Coupled, "fast": Fast, "standard": Standard}
LONG_GAP = 1000
"""More steps than this with no reading are jumped."""
_LONG_HOLD = 100_000
"""The same, while a change-only sensor still holds its bit."""


class Tracker:
    def __init__(self, site: Site, first_guess: Floats | None = None, method: Filter | None = None) -> None:
        self.site = site
        self.closed: int | None = None
        self._first = 0
        """The step that the site's prior describes."""
        self._heard = False
        self._pending, self._recent = Pending(site.steps), Recent(site)
        self._baseline = Baseline(site, first_guess)
        self._filter = method or METHODS[site.settings.estimator.method](site)
        self._place = np.unique(site.domain.sensor_xy, axis=0, return_inverse=True)[1].ravel()
        needs_finder = site.settings.looks_for_source and site.settings.estimator.method != "coupled"
        self._filters = {"filter": self._filter} | ({"finder": Coupled(site)} if needs_finder else {})
        """Only `coupled` finds sources, so it runs beside a method that cannot."""
        self._untouched = {name: each.state() for name, each in self._filters.items()}

    def add(self, readings: Readings) -> None:
        """In any order. One whose step has already left the window is not used."""
        self._pending.add(readings)

    def advance(self, step: int) -> Iterator[Snapshot]:
        """Close every step up to this one, as the snapshots are taken."""
        while self.closed is None or self.closed < step:
            yield self._close_next(step)

    def oldest(self) -> Floats:
        """x̂(k − N | k): the estimate that the paper scores."""
        return self._baseline.fields[0] + self._filter.oldest()

    def state(self) -> State:
        own = {
            "version": np.array(VERSION),
            "fingerprint": np.array(self.site.fingerprint),
            "started": np.array(self.closed is not None),
            "closed": np.array(self.closed or 0),
            "first": np.array(self._first),
            "heard": np.array(self._heard),
        }
        parts = {name: part.state() for name, part in self._parts().items()}
        return own | {key: value for name, part in parts.items() for key, value in nest(name, part).items()}

    def restore(self, state: State) -> None:
        state = upgraded(state)
        if str(state.get("fingerprint")) != self.site.fingerprint:
            raise ValueError("this state was saved for another site")
        apart = tuple(f"{name}." for name, each in self._filters.items() if isinstance(each, Coupled))
        state = fitted(state, self.state(), len(self.site.sensors), apart)
        # The filters go first, since they may yet refuse it.
        for name, part in reversed(self._parts().items()):
            part.restore(unnest(name, state))
        self.closed = int(state["closed"]) if state["started"] else None
        self._first, self._heard = int(state["first"]), bool(state["heard"])

    def _parts(self) -> dict[str, Pending | Recent | Baseline | Filter]:
        return {
            "pending": self._pending,
            "recent": self._recent,
            "baseline": self._baseline,
            **self._filters,
        }

    def _close_next(self, limit: int) -> Snapshot:
        earliest = self._pending.earliest
        due = limit if earliest is None else min(earliest, limit)
        if self.closed is None:
            self.closed, self._first = due - 1, due
        is_far = due - self.closed > max(LONG_GAP, 3 * self.site.horizon + 3)
        notices = self._jump_to(due, is_empty=due != earliest) if is_far else []
        evidence, estimate = self._close()
        if estimate.contradicted is not None and estimate.contradicted.any():
            notices.append(self._contradiction(estimate.contradicted))
        return self._snapshot(evidence, estimate, notices)

    def _close(self) -> tuple[Evidence, Estimate]:
        assert self.closed is not None
        step, horizon = self.closed + 1, self.site.horizon
        readings, steps = self._pending.take(step)
        if len(steps) and steps[0] < step - horizon:
            readings, steps = readings[steps >= step - horizon], steps[steps >= step - horizon]
        self._recent.slide()
        if len(steps):
            self._recent.insert(readings, step - steps)
        evidence, since = self._recent.evidence(step), step
        if len(steps) and (not self._heard or steps[0] < self._first):
            # The prior describes the step of the earliest reading, whenever the site itself was started.
            for name, each in self._filters.items():
                each.restore(self._untouched[name])
            self._first = since = int(steps[0])
            self._heard = True
        for newest in range(since, step + 1):
            estimate = self._update(window := self._window(evidence, newest, step))
            if finder := self._filters.get("finder"):
                found = finder.update(window)
                estimate = replace(
                    estimate, source_probability=found.source_probability, source_rate=found.source_rate
                )
        self.closed = step
        return evidence, estimate

    def _update(self, window: Window) -> Estimate:
        """Bits that clash at one place are left out here. Subtler contradictions are the method's to find."""
        if not window.bits.bounded:
            return self._filter.update(window)
        away = (window.places != self.site.domain.sensor_xy).any(axis=2)
        if not (clashes := window.bits.without(away).clashes(self._place)).any():
            return self._filter.update(window)
        estimate = self._filter.update(window.without(clashes))
        return replace(
            estimate,
            contradicted=clashes if estimate.contradicted is None else clashes | estimate.contradicted,
        )

    def _window(self, evidence: Evidence, newest: int, last: int) -> Window:
        """The window that ends with `newest`, from the evidence of the one that ends with `last`."""
        horizon = self.site.horizon
        start = max(self._first, newest - horizon)
        row, slid = newest - start, start > self._first
        if newest == self._first:
            self._baseline.begin(newest)
        else:
            self._baseline.advance(newest, row, slid)
        if row < horizon:
            evidence = evidence.part(start + horizon - last, row + 1)
        bits, low, high, places, displaced = evidence
        baseline = self._baseline.at(places, start, row) if displaced else self._baseline.at_sensors
        return Window(bits, baseline, self._baseline.field, start, row, slid, low, high, places, displaced)

    def _jump_to(self, due: int, is_empty: bool) -> list[str]:
        """Cross a gap up to just before `due`, unless held bits make it no gap."""
        assert self.closed is not None
        since, horizon, steps = self.closed, self.site.horizon, self.site.steps
        if self._recent.holds_until() > steps.time(since) and due - since <= _LONG_HOLD:
            return []
        # The window empties before the jump, and fills again after it.
        for _ in range(horizon + 1):
            self._close()
        # An empty step helps to fill it, so that closing the step before a reading changes nothing.
        filling = horizon + 1 - is_empty
        count = due - filling - 1 - self.closed
        for each in self._filters.values():
            each.skip(self.closed - horizon, count)
        self.closed += count
        self._baseline.skip(self.closed, count)
        for _ in range(filling):
            self._close()
        return [
            f"no readings between {iso(steps.time(since))} and {iso(steps.time(due))}: "
            f"the {due - since - 1:,} steps between them are left out"
        ]

    def _contradiction(self, bits: Flags) -> str:
        names = listed([shown(self.site.sensors.ids[row]) for row in np.flatnonzero(bits.any(axis=0))])
        return f"contradictory bits from {names}: no field fits them within their noise bounds"

    def _steer(self, mean: Floats, known: Floats | None, latest: Latest, span: Ints) -> Floats:
        """The threshold at which each sensor's next bit is an even bet. NaN for one that sends no bits."""
        level, spans = self._baseline.sensed(mean) if known is None else known, self.site.sensors.spans
        if latest.xy is not None:
            away = (latest.xy != self.site.domain.sensor_xy).any(axis=1)
            level[away] = self.site.mesh.locate(latest.xy[away], np.inf)[0] @ mean
        if self.site.sensors.is_plain:
            return level
        # A bit that is on turns at its threshold less the hysteresis.
        is_on = latest.value == np.where(spans.inverted[span], 0, 1)
        return np.where(spans.is_bit[span], level + spans.hysteresis[span] * is_on, np.nan)

    def _snapshot(self, evidence: Evidence, estimate: Estimate, notices: list[str]) -> Snapshot:
        assert self.closed is not None
        mean = self._baseline.field + estimate.deviation
        if (minimum := self.site.settings.field.minimum) is not None:
            mean = np.maximum(mean, minimum)
        now, sensors = self.site.steps.time(self.closed), self.site.sensors
        latest, heard = self._recent.latest(now), evidence.heard()
        span = sensors.nearest_span(np.arange(len(sensors)), now)
        silent = ~heard[-1]
        if np.count_nonzero(silent):
            silent &= sensors.spans.on_change[span] | ~heard.any(axis=0)
        in_service = None if sensors.dated is None else sensors.in_service(now)
        if in_service is not None:
            silent |= ~in_service
        status = silent.astype(np.int8)
        if estimate.suspect is not None:
            status[estimate.suspect & ~silent] = STATUSES.index("suspect")
        return Snapshot(
            step=self.closed,
            time=now,
            mean=mean,
            sd=estimate.sd,
            value=latest.value,
            threshold=latest.threshold,
            last_seen=np.where(latest.time > -np.inf, latest.time, np.nan),
            status=status,
            next_threshold=self._steer(mean, estimate.at_sensors, latest, span),
            notices=tuple(notices),
            source_probability=estimate.source_probability,
            source_rate=estimate.source_rate,
            latent=estimate.latent,
            disagrees=None if estimate.disagrees is None else estimate.disagrees & ~silent,
            model=estimate.model,
            outlook=estimate.outlook,
            places=None if latest.xy is None else self.site.domain.projection.to_coordinates(latest.xy),
            in_service=in_service,
        )
