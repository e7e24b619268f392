"""The zones of a step: as they are stored beside its snapshot, and as GET /zones gives them."""

from collections import defaultdict
from collections.abc import Iterable
from hashlib import sha256
from math import inf
from typing import Any, TypedDict

import orjson

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.sampling import zone_sampler
from isobit.estimator.alerts.witnesses import Witnesses
from isobit.estimator.alerts.zones import ZoneEstimate, estimate_zones, field_rules
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot

Item = dict[str, Any]


class Stored(TypedDict):
    rules: str
    """As `rules_digest`."""
    zones: dict[str, Item]
    """By the digest of the zone's shape, and its name."""


def rules_digest(site: Site) -> str:
    """Of the zones and the alert rules, which the site's fingerprint leaves out."""
    zones = [(zone.name, zone.digest) for zone in site.zones]
    rules = [rule.model_dump(exclude_defaults=True) for rule in site.settings.alert]
    return sha256(orjson.dumps([zones, rules])).hexdigest()[:16]


def to_store(site: Site, estimates: dict[str | None, ZoneEstimate]) -> bytes | None:
    return orjson.dumps(_stored(site, estimates)) if site.zones else None


def zones_at(site: Site, snapshot: Snapshot, body: bytes | None) -> list[Item]:
    """The present zones at a step on the present mesh: as stored with it, where that still applies."""
    stored: Stored = orjson.loads(body) if body else {"rules": "", "zones": {}}
    if stored["rules"] != site.shared(rules_digest) and (snapshot.outlook is not None or snapshot.sd is None):
        stored = _stored(site, estimate_zones(site, snapshot))
    items = [stored["zones"].get(f"{zone.digest} {zone.name}") for zone in site.zones]
    if None in items:
        items = [item or rough for item, rough in zip(items, _from_marginals(site, snapshot), strict=True)]
    return [
        {"name": z.name, "time": iso(snapshot.time), **(i or {})}
        for z, i in zip(site.zones, items, strict=True)
    ]


def with_alerts(items: list[Item], firing: Iterable[Alert], stale: bool = False) -> list[Item]:
    """Adds `firing` and `status`. With `stale`, no zone is heard."""
    names = defaultdict[str | None, set[str]](set)
    for alert in firing:
        names[alert.zone].add(alert.name)
    for item in items:
        item["heard"] &= not stale
        item["firing"] = sorted(names[item["name"]])
        item["status"] = "alert" if item["firing"] else "ok" if item["heard"] else "no_data"
    return items


def _stored(site: Site, estimates: dict[str | None, ZoneEstimate]) -> Stored:
    zones = {}
    for zone in site.zones:
        estimate = estimates[zone.name]
        limits = [
            {
                "alert": rule.name,
                rule.condition: rule.limit,
                "of": rule.of,
                "probability": estimate.chances[rule.name],
            }
            for rule in field_rules(site, zone.name)
            if rule.on is None
        ]
        zones[f"{zone.digest} {zone.name}"] = {
            **estimate.summary,
            "limits": limits,
            "heard": estimate.heard > -inf,
        }
    return {"rules": site.shared(rules_digest), "zones": zones}


def _from_marginals(site: Site, snapshot: Snapshot) -> list[Item]:
    """For a step from before the zone was drawn. The mean of the points' sds bounds the sd of their mean."""
    assert snapshot.sd is not None
    sampler, heard = zone_sampler(site), Witnesses(site, snapshot).last_heard
    unknown = dict.fromkeys(("max", "max_sd", "min", "min_sd"))
    rows = zip(
        site.zones,
        sampler.average(snapshot.mean).tolist(),
        sampler.average(snapshot.sd).tolist(),
        strict=False,
    )
    return [
        {"mean": mean, "sd": sd, **unknown, "limits": [], "heard": heard[zone.name] > -inf}
        for zone, mean, sd in rows
    ]
