"""From snapshots to alerts: when a rule fires, and when it resolves."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import ceil, inf, isnan
from typing import NamedTuple

import numpy as np
import orjson

from isobit.estimator.alerts.alert import Alert, Subject, alert_id
from isobit.estimator.alerts.conditions import Condition, conditions, describe, rules_in_force
from isobit.estimator.alerts.witnesses import Witnesses
from isobit.estimator.alerts.zones import ZoneEstimate, estimate_zones
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

RELEASE_SHARE = 0.5
"""An alert is calm while its chance is under this share of the rule's probability."""
CALM_STEPS, MOST_CALM_STEPS = 3, 30
"""It resolves after so many calm steps, or so many times its longest earlier lull, up to the second."""
_ROUNDING = 1e-6


class Outcome(NamedTuple):
    zones: dict[str | None, ZoneEstimate]
    changes: list[Alert]
    """The alerts that fired or resolved, in order."""


@dataclass(slots=True)
class _Firing:
    alert: Alert
    calm_since: float | None = None
    calm_steps: int = CALM_STEPS
    """How long a calm resolves it."""


class Watch:
    """Takes a site's snapshots in order. Its state goes by names, so it outlives edits of the site."""

    def __init__(self) -> None:
        self.previous: Snapshot | None = None
        """The last snapshot taken. It is no part of the state: set it after `restore`, if it is known."""
        self._pending: dict[Subject, float] = {}
        """Since when each rule has held, while that is less than its hold time."""
        self._firing: dict[Subject, _Firing] = {}
        self.used_ids: set[str] = set()
        """Of alerts on steps that were reopened. A receiver would take a second use for a repeat."""

    @property
    def firing(self) -> dict[Subject, Alert]:
        return {subject: each.alert for subject, each in self._firing.items()}

    def update(self, site: Site, snapshot: Snapshot) -> Outcome:
        """Judge the next step. The snapshot must have its outlook."""
        zones = estimate_zones(site, snapshot)
        if not (self._firing or rules_in_force(site)):
            return Outcome(zones, [])
        changes: list[Alert] = []
        if self.previous is not None and np.isnan(self.previous.last_seen).all():
            if not np.isnan(snapshot.last_seen).all():
                # Hold times start with the first reading, as they do when the log is replayed.
                self._pending.clear()
        elif self.previous is not None:
            for skipped in _skipped_steps(site, self.previous, snapshot.step):
                changes += self._judge(site, skipped, {})
        self.previous = snapshot
        return Outcome(zones, [*changes, *self._judge(site, snapshot, zones)])

    def take_back(self, time: float, changes: Iterable[Alert]) -> list[Alert]:
        """Undo those of the earlier `changes` that came after a time, since its steps have been reopened.

        An alert that began later resolves. One that ended later fires again, under a new id.
        """
        self._pending = {subject: since for subject, since in self._pending.items() if since <= time}
        void = [subject for subject, alert in self.firing.items() if alert.since > time]
        undone = [replace(alert := self._firing.pop(subject).alert, until=alert.since) for subject in void]
        for alert in changes:
            self.used_ids.add(alert.id)
            if alert.until is not None and alert.since <= time < alert.until:
                undone.append(self._begin(replace(alert, until=None)))
        return undone

    def state(self) -> str:
        """JSON. It changes only when a rule begins or ceases to hold."""
        pending = [[*subject, since] for subject, since in self._pending.items()]
        return orjson.dumps({"pending": pending, "firing": list(self._firing.values())}).decode()

    def restore(self, text: str) -> None:
        state = orjson.loads(text)
        self._pending = {Subject(*subject): since for *subject, since in state["pending"]}
        firing = [_Firing(**each | {"alert": Alert(**each["alert"])}) for each in state["firing"]]
        self._firing = {each.alert.subject: each for each in firing}

    def _judge(
        self, site: Site, snapshot: Snapshot, zones: dict[str | None, ZoneEstimate]
    ) -> Iterator[Alert]:
        time, present = snapshot.time, dict(conditions(site, snapshot, zones))
        rules = {rule.name: rule for rule in rules_in_force(site)}
        for subject, firing in list(self._firing.items()):
            rule = rules.get(subject.name)
            if rule is None or _has_ended(site, time, firing, present.get(subject, Condition(rule, 0.0))):
                # Time can run back, when a wrong clock is put right.
                yield replace(self._firing.pop(subject).alert, until=max(time, firing.alert.since))
        pending, self._pending = self._pending, {}
        for subject, condition in present.items():
            if condition.chance >= condition.rule.probability and subject not in self._firing:
                since = min(time, pending.get(subject, time))
                if time - since + _ROUNDING < max(condition.rule.hold, condition.least_hold):
                    self._pending[subject] = since
                else:
                    yield self._begin(_fire(site, subject, condition, time))

    def _begin(self, alert: Alert) -> Alert:
        while alert.id in self.used_ids:
            alert = replace(alert, id=alert_id(alert.id, alert.subject, alert.since))
        self._firing[alert.subject] = _Firing(alert)
        return alert


def _fire(site: Site, subject: Subject, condition: Condition, time: float) -> Alert:
    rule = condition.rule
    return Alert(
        alert_id(site.name, subject, time),
        *subject,
        on=rule.condition,
        limit=rule.limit,
        probability=None if "probability" in rule.unused_keys else condition.chance,
        message=describe(site, subject, condition),
        since=time,
    )


def _has_ended(site: Site, time: float, firing: _Firing, condition: Condition) -> bool:
    """Also keeps the alert's record of calm steps."""
    if isnan(condition.chance) or condition.heard == -inf:
        firing.calm_since = None
        return False
    if condition.rule.on in ("silent", "suspect"):
        # A status is already slow to come and go.
        return condition.chance == 0
    since = time if firing.calm_since is None else min(time, firing.calm_since)
    earlier_steps = round((time - since) / site.steps.length)
    if condition.chance >= RELEASE_SHARE * condition.rule.probability:
        firing.calm_steps = min(max(firing.calm_steps, CALM_STEPS * earlier_steps), MOST_CALM_STEPS)
        firing.calm_since = None
        return False
    firing.calm_since = since
    # With no new reading the estimate drifts back to the usual, which is no sign that all is well.
    return earlier_steps + 1 >= firing.calm_steps and condition.heard > since - site.steps.length


def _skipped_steps(site: Site, last: Snapshot, step: int) -> Iterator[Snapshot]:
    """Those steps of a jumped gap at which a silence could begin or reach its hold time."""
    if step <= last.step + 1:
        return
    holds = {0} | {ceil(rule.hold / site.steps.length - _ROUNDING) for rule in site.settings.alert}
    ahead = {hold + count for hold in holds for count in range(site.horizon + 3)}
    table, span = site.sensors.spans, Witnesses(site, last).span
    window = (site.horizon + 1) * site.steps.length
    lasts = np.where(table.on_change[span], table.expires[span] + _ROUNDING, window - _ROUNDING)
    for skipped in sorted(last.step + count for count in ahead if 0 < count < step - last.step):
        time = site.steps.time(skipped)
        status = np.where(time - last.last_seen > lasts, STATUSES.index("silent"), last.status)
        yield replace(last, step=skipped, time=time, status=status)
