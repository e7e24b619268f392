"""Which sensors are in a zone at one step, and when the zone was last heard from."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
import shapely
from scipy.spatial import KDTree

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.geometry.mesh import points_at
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

_NEAREST = 3
"""So many sensors speak for a zone that has none of its own."""
ByZone = dict[str | None, Ints]
"""Rows of the sensor table, by zone name. None is the whole site."""


class Witnesses:
    def __init__(self, site: Site, snapshot: Snapshot) -> None:
        self._site, self._snapshot, count = site, snapshot, len(snapshot.status)
        self.span = site.sensors.nearest_span(np.arange(count), snapshot.time)
        """By sensor: its row of `sensors.spans`."""
        self.silent: Flags = snapshot.status == STATUSES.index("silent")
        places = snapshot.places
        xy = site.domain.sensor_xy[:count] if places is None else site.domain.projection.to_xy(places)
        in_service = np.ones(count, bool) if snapshot.in_service is None else snapshot.in_service
        self.inside, self._speaking_for = site.shared(_layouts)(xy.tobytes(), in_service.tobytes())

    @cached_property
    def last_heard(self) -> dict[str | None, float]:
        """The time of each zone's latest reading from a sensor that is ok; -inf if there is no such sensor.

        A reading that a change-only sensor still holds counts as heard at every step.
        """
        snapshot = self._snapshot
        times = np.where(self._site.sensors.spans.on_change[self.span], snapshot.time, snapshot.last_seen)
        times[snapshot.status != STATUSES.index("ok")] = -np.inf
        return {name: float(times[rows].max(initial=-np.inf)) for name, rows in self._speaking_for.items()}


def sensors_inside(site: Site, xy: Floats, rows: Ints) -> ByZone:
    """Those of these rows that lie in each zone, or on its edge."""
    points, reach = shapely.STRtree(points_at(xy[rows])), 1e-6 * site.mesh.size
    inside: ByZone = {
        zone.name: np.sort(rows[points.query(zone.shape, "dwithin", reach)]) for zone in site.zones
    }
    return inside | {None: rows}


def _layouts(site: Site) -> Callable[[bytes, bytes], tuple[ByZone, ByZone]]:
    """Most networks never move, so the last layout is kept."""
    return lru_cache(maxsize=1)(partial(_layout, site))


def _layout(site: Site, places: bytes, in_service: bytes) -> tuple[ByZone, ByZone]:
    xy, rows = np.frombuffer(places).reshape(-1, 2), np.flatnonzero(np.frombuffer(in_service, bool))
    inside = sensors_inside(site, xy, rows)
    empty = [zone for zone in site.zones if len(rows) and not len(inside[zone.name])]
    if not empty:
        return inside, inside
    centres = shapely.get_coordinates([zone.shape.point_on_surface() for zone in empty])
    nearest = np.asarray(KDTree(xy[rows]).query(centres, range(1, min(_NEAREST, len(rows)) + 1))[1])
    return inside, inside | {zone.name: rows[near] for zone, near in zip(empty, nearest, strict=True)}
