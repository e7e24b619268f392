"""How each sensor fared over a period."""

from dataclasses import dataclass

import numpy as np

from isobit.estimator.alerts.witnesses import sensors_inside
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.report.spans import Span, gaps, step_times
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

_OK, _SILENT, _SUSPECT = map(STATUSES.index, ("ok", "silent", "suspect"))


@dataclass(frozen=True)
class SensorHealth:
    id: str
    zones: list[str]
    readings: int
    last_seen: float | None
    status: str
    """At the end of the period, like `zones`."""
    seconds: dict[str, float]
    """In each of STATUSES, while it was in service."""


class HealthTally:
    def __init__(self, site: Site, period: Span) -> None:
        self._site, self._period = site, period
        self._seconds = np.zeros((len(STATUSES), len(site.sensors)))
        self._status = np.full(len(site.sensors), _SILENT)

    def add(self, snapshot: Snapshot, seconds: float) -> None:
        self._status[:] = snapshot.status
        self._seconds[self._status, np.arange(len(self._status))] += seconds

    def results(self, readings: Readings) -> list[SensorHealth]:
        site, (start, end), sensors = self._site, self._period, self._site.sensors
        heard = readings[(readings.time < end) & (readings.value != MISSING)]
        heard = heard[heard.sensor.argsort(kind="stable")]
        firsts = heard.sensor.searchsorted(np.arange(1, len(sensors)))
        times, steps = np.split(heard.time, firsts), np.split(step_times(site.steps, heard.time), firsts)
        serving = np.maximum(np.minimum(sensors.spans.until, end) - np.maximum(sensors.spans.start, start), 0)
        served = np.bincount([sensors.rows[name] for name in sensors.spans.ids], serving, len(sensors))
        statuses = np.where(sensors.in_service(end), np.array(STATUSES)[self._status], "not in service")

        results = []
        for row, (name, zones) in enumerate(zip(sensors.ids, self._zones(), strict=True)):
            ok, suspect = self._seconds[[_OK, _SUSPECT], row].tolist()
            if not sensors.on_change[row]:
                # Its status turns only when the window has emptied, but it was silent from the gap's start.
                missed = sum(gap.end - gap.start for gap in gaps(steps[row], site.steps.length, self._period))
                ok = max(0.0, min(ok, end - start - missed - suspect))
            seconds = {"ok": ok, "silent": max(0.0, float(served[row]) - ok - suspect), "suspect": suspect}
            count, last = int((steps[row] >= start).sum()), max(times[row].tolist(), default=None)
            results.append(SensorHealth(name, zones, count, last, str(statuses[row]), seconds))
        return results

    def _zones(self) -> list[list[str]]:
        site, rows = self._site, np.arange(len(self._site.sensors))
        inside = sensors_inside(site, site.span_xy[site.sensors.nearest_span(rows, self._period.end)], rows)
        names: list[list[str]] = [[] for _ in rows]
        for zone in site.zones:
            for row in inside[zone.name].tolist():
                names[row].append(zone.name)
        return names
