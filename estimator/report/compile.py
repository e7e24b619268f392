"""From a log to the figures of a report. A step's estimate stands until the next step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.conditions import rules_in_force
from isobit.estimator.alerts.watch import Watch
from isobit.estimator.alerts.witnesses import Witnesses
from isobit.estimator.alerts.zones import ZoneEstimate, estimate_zones, field_rules
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.report.health import HealthTally, SensorHealth
from isobit.estimator.report.spans import Span, gaps, integrate, local_days, step_times
from isobit.estimator.settings.alerts import Rule
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import Snapshot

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
        means, highs, lows = (self.values[key] for key in SUMMARIES)
        return {
            "mean": float(np.nanmean(means)),
            "max": float(np.nanmax(highs)),
            "min": float(np.nanmin(lows)),
        }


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
        start: The period's start, in Unix seconds. The default is the first reading's step.
        end: Its end. The default is one step after the last reading's.
        recorded: The alerts that a service raised, to be listed in place of those worked out here.
        progress: Called with the steps done, and the steps in all.

    Raises:
        InputError: The period is empty.
    """
    steps = site.steps.containing(readings.time)
    first, last = int(steps.min()), int(steps.max())
    period = Span(
        site.steps.time(first) if start is None else start, site.steps.time(last + 1) if end is None else end
    )
    if period.start >= period.end:
        raise InputError(f"the period from {iso(period.start)} to {iso(period.end)} is empty")
    last = int(site.steps.containing(np.array(period.end))) - 1
    on_time = arrived is None or not (site.steps.containing(np.fmax(arrived, readings.time)) > steps).any()

    tally, watch, changes = _Tally(site, period), Watch(), list(recorded or ())
    for snapshot in replay(site, readings, last=last):
        outcome = watch.update(site, snapshot) if on_time and recorded is None else None
        changes += outcome.changes if outcome else ()
        if site.steps.time(snapshot.step + 1) > period.start:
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
        self._health = HealthTally(site, period)
        self._steps: list[Span] = []
        """The part of each that is within the period."""
        self._rows: list[Floats] = []
        """By step. For each zone in turn: when it was last heard, SUMMARIES, and its rules' chances."""

    def add(self, snapshot: Snapshot, estimates: dict[str | None, ZoneEstimate]) -> None:
        end = self._site.steps.time(snapshot.step + 1)
        self._steps.append(step := Span(max(snapshot.time, self._period.start), min(end, self._period.end)))
        self._health.add(snapshot, step.end - step.start)
        heard, row = Witnesses(self._site, snapshot).last_heard, []
        for name in self._names:
            zone = estimates.get(name)
            row += [heard[name], *(zone.summary[key] if zone else np.nan for key in SUMMARIES)]
            row += [estimates[name].chances[rule.name] for rule in self._rules[name]]
        self._rows.append(np.array(row, float))

    def report(self, readings: Readings, alerts: list[Alert]) -> Report:
        site, period, steps = self._site, self._period, np.reshape(self._steps, (-1, 2))
        days, edges = local_days(period, site.settings.timezone)
        width = sum(1 + len(SUMMARIES) + len(rules) for rules in self._rules.values())
        columns, zones = iter(np.reshape(self._rows, (len(steps), width)).T), []
        for name, rules in self._rules.items():
            heard = next(columns)
            silences = gaps(step_times(site.steps, heard[np.isfinite(heard)]), site.steps.length, period)
            known = np.searchsorted(np.ravel(silences), steps.mean(axis=1)) % 2 == 0
            values = {key: np.where(known, next(columns), np.nan) for key in SUMMARIES}
            limits = [_beyond(rule, next(columns)[known], steps[known], edges) for rule in rules]
            zones.append(ZoneReport(name, values if name is not None or rules else {}, limits, silences))
        return Report(site, period, days, steps[:, 0], zones, alerts, self._health.results(readings))


def _beyond(rule: Rule, chances: Floats, steps: Floats, edges: Floats) -> Beyond:
    """An error of the estimate lasts. The bounds are the quantiles if it lasts for the whole period."""
    expected, low, high, known = (
        integrate(steps, np.asarray(rates, float), edges)
        for rates in (chances, chances > 1 - TAIL, chances > TAIL, np.ones(len(steps)))
    )
    unknown = np.maximum(np.diff(edges) - known, 0).round(3)
    return Beyond(rule, expected, np.minimum(low, expected), np.maximum(high, expected) + unknown, unknown)
