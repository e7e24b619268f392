"""GeoJSON of the estimate, of where a level may be exceeded, and of the sensors."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.arrays import Floats
from isobit.estimator.crs import LON_LAT, convert, on_earth, to_publish
from isobit.estimator.exports.contours import NUDGE, bands, round_levels
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot

_CHANCES = (0.05, 0.1, 0.2, 0.5, 0.8, 0.9, 0.95)
Feature = tuple[BaseGeometry, dict[str, Any]]


def write_contours(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS) -> bytes:
    """Of the mean, or of the chance of exceeding `extras.above`."""
    return _mean_bands(site, snapshot) if extras.above is None else _exceedance(site, snapshot, extras.above)


def _mean_bands(site: Site, snapshot: Snapshot) -> bytes:
    """The mean between round levels, in the site's own coordinates."""
    mesh, projection = Mesh(site.domain.coordinates, site.mesh.triangles), site.domain.projection
    levels, corners = round_levels(snapshot.mean), snapshot.mean[mesh.triangles]
    features: list[Feature] = []
    shapes = bands(mesh, snapshot.mean, levels, projection.geographic)
    for (lower, upper), shape in zip(pairwise(levels.tolist()), shapes, strict=True):
        sd = None
        if snapshot.sd is not None and not shape.is_empty:
            margin = 2 * NUDGE * (upper - lower)
            crossed = (corners.max(axis=1) >= lower - margin) & (corners.min(axis=1) <= upper + margin)
            sd = np.average(snapshot.sd[mesh.triangles[crossed]].mean(axis=1), weights=mesh.areas[crossed])
        features.append((shape, {"lower": lower, "upper": upper, "sd": sd}))
    return _collection(site, snapshot, features, projection.crs if on_earth(projection.crs) else None)


def _exceedance(site: Site, snapshot: Snapshot, level: float) -> bytes:
    """For each of several chances, the area that is at least so likely to be above the level.

    Raises:
        InputError: if the method gives no sd.
    """
    nodes, geographic = _on_earth(site, site.domain.coordinates)
    mesh, field = Mesh(nodes, site.mesh.triangles), distribution(snapshot)
    features: list[Feature] = []
    for chance in _CHANCES:
        # A quantile is smooth within a triangle where the chance may leap from 0 to 1.
        shortfall = level - field.quantile(1 - chance)
        span = float(np.abs(shortfall).max()) or 1.0
        shape = next(bands(mesh, shortfall, np.array([-span, 0, span]), geographic))
        features.append((shape, {"probability": chance, "level": level}))
    return _collection(site, snapshot, features)


def write_sensors(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS) -> bytes:
    """Each sensor in service, with its latest reading and the estimate at its place."""
    count, domain = len(snapshot.value), site.domain
    sensors = site.sensors.at(snapshot.time).take(np.arange(count))
    coordinates = sensors.coordinates if snapshot.places is None else snapshot.places
    coordinates = np.where(np.isnan(coordinates), sensors.coordinates, coordinates)
    weights = site.mesh.locate(domain.on_mesh(coordinates), np.inf)[0]
    unmoved = (coordinates == site.sensors.coordinates[:count]).all(axis=1, keepdims=True)
    known = np.where(unmoved, site.covariates.at_sensors[:count], np.nan)
    estimates = extras.values(
        snapshot, site.covariates.locate(weights, domain.projection.to_xy(coordinates), known)
    )
    places, geographic = _on_earth(site, coordinates)
    if geographic:
        places[:, 0] -= 360 * np.round(places[:, 0] / 360)
    features: list[Feature] = []
    for row in range(count) if snapshot.in_service is None else np.flatnonzero(snapshot.in_service):
        value, seen = snapshot.value[row], snapshot.last_seen[row]
        properties = {
            "id": sensors.ids[row],
            "threshold": snapshot.threshold[row],
            "value": None if value == MISSING else int(value) if sensors.is_bit[row] else value,
            "last_seen": None if np.isnan(seen) else iso(seen),
            "status": STATUSES[snapshot.status[row]],
            "disagrees": snapshot.disagrees is not None and bool(snapshot.disagrees[row]),
            **{name: None if values is None else values[row] for name, values in estimates.items()},
        }
        features.append((shapely.Point(places[row]), properties))
    return _collection(site, snapshot, features)


def _on_earth(site: Site, coordinates: Floats) -> tuple[Floats, bool]:
    """As lon,lat in one piece, if the site's system is known; and whether it is."""
    system = site.domain.projection.system
    if not on_earth(system):
        return coordinates, False
    lon_lat = convert(coordinates, system, LON_LAT)
    return Projection.around(lon_lat).unwrapped(lon_lat), True


def _collection(site: Site, snapshot: Snapshot, features: Iterable[Feature], crs: str | None = None) -> bytes:
    field = site.settings.field
    labels = {"time": iso(snapshot.time), "quantity": field.quantity, "unit": field.unit}
    document: dict[str, Any] = {"type": "FeatureCollection", "name": site.name}
    if crs:
        document["crs"] = {"type": "name", "properties": {"name": to_publish(crs)}}
    document["features"] = [
        {
            "type": "Feature",
            "properties": properties | labels,
            "geometry": orjson.Fragment(shapely.to_geojson(shapely.orient_polygons(shape))),
        }
        for shape, properties in features
        if not shape.is_empty
    ]
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
