"""From a log to the figures of a report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from math import inf

import numpy as np

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.conditions import rules_in_force
from isobit.estimator.alerts.watch import Watch
from isobit.estimator.alerts.witnesses import Witnesses, sensors_inside
from isobit.estimator.alerts.zones import ZoneEstimate, estimate_zones, field_rules
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.report.spans import Span, gaps, integrate, local_days
from isobit.estimator.settings.alerts import Rule
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

TAIL = 0.05
"""The low figure counts the steps whose chance is over 1 − TAIL, and the high one those over TAIL."""
SUMMARIES = ("mean", "max", "min")


@dataclass(frozen=True, eq=False)
class Beyond:
    """The seconds that a zone spent beyond one limit. Each is by day."""

    rule: Rule
    expected: Floats
    low: Floats
    high: Floats
    """With all of `unknown`."""
    unknown: Floats
    """In the zone's gaps, which `expected` and `low` leave out."""


@dataclass(frozen=True, eq=False)
class ZoneReport:
    name: str | None
    """None is the whole site."""
    values: dict[str, Floats]
    """Each of SUMMARIES by step, with NaN in the gaps. Empty for a whole site that has no limit."""
    limits: list[Beyond]
    gaps: list[Span]

    def extremes(self) -> dict[str, float]:
        """Each of SUMMARIES over the whole period. Empty if nothing is known."""
        if np.isnan(self.values["mean"]).all():
            return {}
        ways = zip(SUMMARIES, (np.nanmean, np.nanmax, np.nanmin), strict=True)
        return {key: float(way(self.values[key])) for key, way in ways}


@dataclass(frozen=True)
class SensorHealth:
    id: str
    zones: list[str]
    readings: int
    last_seen: float | None
    status: str
    """At the end of the period."""
    seconds: dict[str, float]
    """In each of STATUSES, while it was in service."""


@dataclass(frozen=True, eq=False)
class Report:
    site: Site
    period: Span
    days: list[date]
    times: Floats
    """Of the steps."""
    zones: list[ZoneReport]
    """The whole site comes first."""
    alerts: list[Alert]
    sensors: list[SensorHealth]

    def seconds_firing(self, alert: Alert) -> float:
        """Within the period."""
        until = self.period.end if alert.until is None else min(alert.until, self.period.end)
        return until - max(alert.since, self.period.start)


def compile_report(
    site: Site,
    readings: Readings,
    arrived: Floats | None = None,
    start: float | None = None,
    end: float | None = None,
    recorded: Sequence[Alert] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Report:
    """Replay a log, and sum up a period of it.

    Args:
        site: Its zones and rules are those reported on.
        readings: All count towards the figures, however late they came.
        arrived: When each did come. The alerts are those that could have been raised at the time.
        start: The period's start, in Unix seconds. The default is that of the first reading's step.
        end: Its end. The default is that of the last reading's step.
        recorded: The alerts that a service raised, to be listed in place of those worked out here.
        progress: Called with the steps done, and the steps in all.

    Raises:
        InputError: The period is empty.
    """
    steps = site.steps.containing(readings.time)
    first, last = int(steps.min()), int(steps.max())
    period = Span(
        site.steps.time(first - 1) if start is None else start, site.steps.time(last) if end is None else end
    )
    if period.start >= period.end:
        raise InputError(f"the period from {iso(period.start)} to {iso(period.end)} is empty")
    last = int(site.steps.containing(np.array(period.end)))
    on_time = arrived is None or not (site.steps.containing(np.fmax(arrived, readings.time)) > steps).any()

    tally, watch, changes = _Tally(site, period), Watch(), list(recorded or ())
    for snapshot in replay(site, readings, last=last):
        outcome = watch.update(site, snapshot) if on_time and recorded is None else None
        changes += outcome.changes if outcome else ()
        if snapshot.time > period.start:
            tally.add(snapshot, outcome.zones if outcome else estimate_zones(site, snapshot))
        progress(snapshot.step - first, last - first)
    if not on_time and recorded is None and rules_in_force(site):
        for snapshot in replay(site, readings, arrived, None if end is None else last):
            changes += watch.update(site, snapshot).changes
            progress(snapshot.step - first, last - first)
    alerts = {alert.id: alert for alert in changes}.values()
    return tally.report(readings, [alert for alert in alerts if alert.overlaps(*period)])


class _Tally:
    def __init__(self, site: Site, period: Span) -> None:
        self._site, self._period = site, period
        self._names: list[str | None] = [None, *(zone.name for zone in site.zones)]
        self._rules = {name: [r for r in field_rules(site, name) if r.on is None] for name in self._names}
        self._times: list[float] = []
        self._rows: list[Floats] = []
        """By step. For each zone in turn: when it was last heard, SUMMARIES, and its rules' chances."""
        self._seconds = np.zeros((len(STATUSES), len(site.sensors)))
        self._last: Snapshot | None = None

    def add(self, snapshot: Snapshot, estimates: dict[str | None, ZoneEstimate]) -> None:
        period, length = self._period, self._site.steps.length
        seconds = min(snapshot.time, period.end) - max(snapshot.time - length, period.start)
        heard, row = Witnesses(self._site, snapshot).last_heard, []
        for name in self._names:
            zone = estimates.get(name)
            row += [heard[name], *(zone.summary[key] if zone else np.nan for key in SUMMARIES)]
            row += [estimates[name].chances[rule.name] for rule in self._rules[name]]
        self._times.append(snapshot.time)
        self._rows.append(np.array(row))
        self._seconds[snapshot.status, np.arange(len(snapshot.status))] += seconds
        self._last = snapshot

    def report(self, readings: Readings, alerts: list[Alert]) -> Report:
        site, period, times = self._site, self._period, np.array(self._times)
        days, edges = local_days(period, site.settings.timezone)
        width = sum(1 + len(SUMMARIES) + len(rules) for rules in self._rules.values())
        columns, zones = iter(np.reshape(self._rows, (len(times), width)).T), []
        for name, rules in self._rules.items():
            silences = gaps(next(columns), site.steps.length, period)
            known = np.searchsorted(np.ravel(silences), times - site.steps.length / 2) % 2 == 0
            values = {key: np.where(known, next(columns), np.nan) for key in SUMMARIES}
            limits = [
                _beyond(rule, next(columns)[known], times[known], site.steps.length, edges) for rule in rules
            ]
            zones.append(ZoneReport(name, values if name is not None or rules else {}, limits, silences))
        return Report(site, period, days, times, zones, alerts, self._health(readings))

    def _health(self, readings: Readings) -> list[SensorHealth]:
        site, (start, end), count = self._site, self._period, len(self._site.sensors)
        heard = readings[(readings.time <= end) & (readings.value != MISSING)]
        counts = np.bincount(heard.sensor[heard.time > start], minlength=count)
        latest = np.full(count, -inf)
        np.maximum.at(latest, heard.sensor, heard.time)
        spans = site.sensors.spans
        serving = np.maximum(np.minimum(spans.until, end) - np.maximum(spans.start, start), 0)
        served = np.bincount([site.sensors.rows[name] for name in spans.ids], serving, count)
        # Steps that were jumped, or lie outside the log, count as silent too.
        silent = STATUSES.index("silent")
        self._seconds[silent] = np.maximum(served - np.delete(self._seconds, silent, axis=0).sum(axis=0), 0)
        places = site.span_xy[site.sensors.nearest_span(np.arange(count), end)]
        zones: list[list[str]] = [[] for _ in range(count)]
        for name, rows in sensors_inside(site, places, np.arange(count)).items():
            for row in () if name is None else rows.tolist():
                zones[row].append(name or "")
        statuses = np.array(STATUSES)[self._last.status if self._last else np.full(count, silent)]
        statuses = np.where(site.sensors.in_service(end), statuses, "not in service").tolist()
        return [
            SensorHealth(
                name,
                zones[row],
                int(counts[row]),
                float(latest[row]) if latest[row] > -inf else None,
                statuses[row],
                dict(zip(STATUSES, self._seconds[:, row].tolist(), strict=True)),
            )
            for row, name in enumerate(site.sensors.ids)
        ]


def _beyond(rule: Rule, chances: Floats, times: Floats, step: float, edges: Floats) -> Beyond:
    """An error of the estimate lasts. The bounds are the quantiles if it lasts for the whole period."""
    expected, low, high, known = (
        integrate(times, step, 1.0 * rates, edges)
        for rates in (chances, chances > 1 - TAIL, chances > TAIL, np.ones(len(times)))
    )
    unknown = np.maximum(np.diff(edges) - known, 0).round(3)
    return Beyond(rule, expected, np.minimum(low, expected), np.maximum(high, expected) + unknown, unknown)
