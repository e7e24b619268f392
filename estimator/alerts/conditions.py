"""What each kind of rule tests at one step, and how it is put in words."""

from collections.abc import Iterator
from math import inf, nan
from typing import NamedTuple

import numpy as np

from isobit.estimator.alerts.alert import Subject
from isobit.estimator.alerts.witnesses import Witnesses
from isobit.estimator.alerts.zones import ZoneEstimate
from isobit.estimator.arrays import Floats
from isobit.estimator.settings.alerts import EACH_ZONE, NO_DATA, Rule
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

NO_DATA_RULE = Rule.model_validate({"name": NO_DATA, "on": "silent"})
_OF_A_SENSOR = {
    "silent": "has fallen silent",
    "suspect": "seems to be broken",
    "disagrees": "goes against its neighbours",
    "tripped": "has tripped",
}


class Condition(NamedTuple):
    rule: Rule
    chance: float
    """That the rule holds. NaN if there is no telling."""
    heard: float = inf
    """The time of the latest reading that bears on it."""
    least_hold: float = 0.0


def rules_in_force(site: Site) -> list[Rule]:
    """The site's own, and `no-data` unless one of them already watches every sensor for silence."""
    rules = site.settings.alert
    covered = any(rule.on == "silent" and rule.zone is None for rule in rules)
    return [*rules, NO_DATA_RULE] if (rules or site.settings.notify) and not covered else rules


def zones_of(site: Site, rule: Rule) -> list[str | None]:
    return [zone.name for zone in site.zones] if rule.zone == EACH_ZONE else [rule.zone]


def conditions(
    site: Site, snapshot: Snapshot, zones: dict[str | None, ZoneEstimate]
) -> Iterator[tuple[Subject, Condition]]:
    """Every subject at this step, less the sensors of which a rule is plainly false.

    A zone that `zones` lacks has an unknown chance.
    """
    witnesses = Witnesses(site, snapshot)
    all_silent, inside = bool(witnesses.silent.all()), witnesses.inside
    # A sensor that has never reported gets as long to do so as one that has just reported.
    patience = (site.horizon + 1) * site.steps.length
    for rule in rules_in_force(site):
        if rule is NO_DATA_RULE:
            if len(inside[None]) and all_silent and not np.isnan(snapshot.last_seen).all():
                yield Subject(rule.name), Condition(rule, 1.0)
        elif rule.on in (None, "source"):
            for name in zones_of(site, rule):
                zone = zones.get(name)
                if zone is None or all_silent:
                    yield Subject(rule.name, name), Condition(rule, nan)
                else:
                    yield Subject(rule.name, name), Condition(rule, zone.chances[rule.name], zone.heard)
        else:
            chances = _by_sensor(site, snapshot, witnesses, rule)
            for name in zones_of(site, rule) if chances.any() else ():
                for row in inside[name][chances[inside[name]] != 0].tolist():
                    hold = patience if np.isnan(snapshot.last_seen[row]) else 0.0
                    subject = Subject(rule.name, name, site.sensors.ids[row])
                    yield subject, Condition(rule, float(chances[row]), least_hold=hold)


def _by_sensor(site: Site, snapshot: Snapshot, witnesses: Witnesses, rule: Rule) -> Floats:
    """1, 0, or NaN for a sensor that cannot say."""
    silent, table, span = witnesses.silent, site.sensors.spans, witnesses.span
    if rule.on == "silent":
        return silent.astype(float)
    if rule.on == "suspect":
        return np.where(silent, nan, snapshot.status == STATUSES.index("suspect"))
    if rule.on == "disagrees":
        return np.where(silent, nan, 0.0 if snapshot.disagrees is None else snapshot.disagrees)
    above = (snapshot.value > 0) != table.inverted[span]
    return np.where(table.is_bit[span], np.where(silent, nan, above == (rule.side == "above")), 0.0)


def describe(site: Site, subject: Subject, condition: Condition) -> str:
    """A sentence for people."""
    rule, field = condition.rule, site.settings.field
    if rule is NO_DATA_RULE:
        return "No sensor is reporting, so the site is not being watched."
    if subject.sensor is not None:
        where = "" if subject.zone is None else f" in {subject.zone}"
        return f"Sensor {subject.sensor}{where} {_OF_A_SENSOR[str(rule.on)]}."
    place = "the site" if subject.zone is None else subject.zone
    percent = "over 99%" if condition.chance > 0.99 else f"{condition.chance:.0%}"
    sure = f" (probability {percent})" if site.settings.estimator.method == "coupled" else ""
    if rule.on == "source":
        return f"There is an unknown source in {place}{sure}."
    if rule.of == "mean":
        return f"The mean {field.quantity} in {place} is {limit_in_words(site, rule)}{sure}."
    return f"The {field.quantity} is {limit_in_words(site, rule)} somewhere in {place}{sure}."


def limit_in_words(site: Site, rule: Rule) -> str:
    return f"{rule.condition} {rule.limit:.10g} {site.settings.field.unit}".rstrip()
