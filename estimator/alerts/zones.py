"""Each zone's estimate at one step."""

from dataclasses import dataclass
from math import nan

import numpy as np

from isobit.estimator.alerts.sampling import ZoneDraws, zone_sampler
from isobit.estimator.alerts.witnesses import Witnesses
from isobit.estimator.arrays import Floats
from isobit.estimator.settings.alerts import EACH_ZONE, Rule
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class ZoneEstimate:
    summary: dict[str, float | None]
    """The zone's mean, highest and lowest value, each with its sd."""
    chances: dict[str, float]
    """By name: the chance that each rule on this zone's field holds."""
    heard: float
    """As `Witnesses.last_heard`."""


def field_rules(site: Site, zone: str | None) -> list[Rule]:
    """The rules on one zone's field, as against those on its sensors. None is the whole site."""
    scopes = (None,) if zone is None else (zone, EACH_ZONE)
    return [rule for rule in site.shared(_field_rules) if rule.zone in scopes]


def _field_rules(site: Site) -> list[Rule]:
    return [rule for rule in site.settings.alert if rule.on in (None, "source")]


def estimate_zones(site: Site, snapshot: Snapshot) -> dict[str | None, ZoneEstimate]:
    """By name, with None for the whole site if it has a rule. The snapshot must have its outlook."""
    if not (site.zones or field_rules(site, None)):
        return {}
    sampler, heard = zone_sampler(site), Witnesses(site, snapshot).last_heard
    draws = sampler.draw(site, snapshot)
    columns = {}
    for key, sd_key in ("mean", "sd"), ("max", "max_sd"), ("min", "min_sd"):
        values = getattr(draws, key)
        columns[key] = values.mean(axis=1).tolist()
        columns[sd_key] = [None] * len(values) if snapshot.sd is None else values.std(axis=1).tolist()
    sources = _source_chances(site, snapshot)
    return {
        name: ZoneEstimate(
            {key: column[row] for key, column in columns.items()},
            {rule.name: _chance(rule, draws, sources, row) for rule in field_rules(site, name)},
            heard[name],
        )
        for name, row in sampler.rows.items()
    }


def _chance(rule: Rule, draws: ZoneDraws, sources: Floats, row: int) -> float:
    return float(sources[row]) if rule.on else draws.chance(row, rule.of, rule.above, rule.below)


def _source_chances(site: Site, snapshot: Snapshot) -> Floats:
    """By zone. A node's chance is shared among zones as the area around it is."""
    sampler = zone_sampler(site)
    if snapshot.source_probability is None:
        return np.full(len(sampler.rows), nan)
    return np.minimum(sampler.integrals @ (snapshot.source_probability / site.shared(_node_areas)), 1)


def _node_areas(site: Site) -> Floats:
    return np.bincount(site.mesh.triangles.ravel(), np.repeat(site.mesh.areas / 3, 3)).astype(float)
