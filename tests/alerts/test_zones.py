"""Zones: their geometry, and their statistics against plain sampling."""

import json
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
import shapely

from isobit.estimator.alerts.zones import estimate_zones
from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.analysis.scenarios import scenarios
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.cover import cover
from isobit.estimator.tracking.replay import replay
from tests.alerts.cold_store import TOO_WARM, cold_store, readings_of, room

SHAPES = {
    "smaller than an element": shapely.box(4.1, 4.1, 4.2, 4.3),
    "slanted, with a hole": shapely.Polygon([(1, 1), (17, 2.5), (9, 9.3)]) - shapely.box(8, 3, 10, 5),
    "partly outside": shapely.box(25, -5, 40, 4),
}


def last_snapshot(site, temperatures=(4, 5.5, 4)):
    return deque(replay(site, readings_of(site, [temperatures] * 6)), maxlen=1)[0]


def grid_in(site, shape, count=60):
    """Weights of points spread evenly over a shape."""
    left, bottom, right, top = shape.bounds
    shares = (np.arange(count) + 0.5) / count
    x, y = (a.ravel() for a in np.meshgrid(left + shares * (right - left), bottom + shares * (top - bottom)))
    return site.mesh.locate(np.column_stack([x, y])[shapely.contains_xy(shape, x, y)])[0]


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_cover_is_exact_for_a_plane(shape):
    mesh = cold_store().mesh
    inside, part = shape & shapely.box(0, 0, 30, 10), cover(mesh, shape)
    plane = mesh.nodes @ [2, -3]
    assert part.areas.sum() == pytest.approx(inside.area)
    centroid = shapely.get_coordinates(inside.centroid)[0]
    assert part.areas @ (part.centroids @ plane) / inside.area == pytest.approx(centroid @ [2, -3])
    assert (part.corners @ plane).max() == pytest.approx((shapely.get_coordinates(inside) @ [2, -3]).max())


def test_scenarios_have_the_published_marginals():
    site = cold_store()
    snapshot = last_snapshot(site)
    draws = scenarios(site, snapshot, np.arange(len(site.mesh.nodes)), 4000, seed=1)
    assert np.abs((draws > 5).mean(axis=0) - distribution(snapshot).exceedance(5)).max() < 0.04
    assert draws.std(axis=0) == pytest.approx(snapshot.sd, rel=0.1)


@pytest.mark.parametrize("mesh_size", [2, 0.5])
def test_statistics_match_sampling_on_a_fine_grid(mesh_size):
    rules = [
        {"name": "any", "zone": "*", "above": 6},
        {"name": "mean", "zone": "*", "above": 5.3, "of": "mean"},
        {"name": "cold", "zone": "*", "below": 4.3},
    ]
    tiny = {"name": "probe", "polygon": [[14.1, 4.1], [14.2, 4.1], [14.2, 4.3]]}
    site = cold_store(*rules, zone=[room(1), tiny]).changed(domain={"mesh_size": mesh_size})
    snapshot = last_snapshot(site)
    fields = scenarios(site, snapshot, np.arange(len(site.mesh.nodes)), 3000, seed=7).T
    estimates = estimate_zones(site, snapshot)
    for zone in site.zones:
        values, estimate = grid_in(site, zone.shape, 40) @ fields, estimates[zone.name]
        mean, highest, lowest = values.mean(axis=0), values.max(axis=0), values.min(axis=0)
        expected = {"any": highest > 6, "mean": mean > 5.3, "cold": lowest < 4.3}
        assert estimate.chances == pytest.approx({k: v.mean() for k, v in expected.items()}, abs=0.06)
        assert estimate.summary["mean"] == pytest.approx(mean.mean(), abs=0.03)
        assert estimate.summary["sd"] == pytest.approx(mean.std(), rel=0.12)
        assert estimate.summary["max"] == pytest.approx(highest.mean(), abs=0.25 * highest.std())
    likeliest_point = distribution(snapshot, grid_in(site, site.zones[0].shape)).exceedance(6).max()
    assert estimates["room-1"].chances["any"] > likeliest_point + 0.1


def test_a_hot_spot_one_node_wide_counts():
    site = cold_store(TOO_WARM | {"above": 20}).changed(domain={"mesh_size": 0.3})
    snapshot = last_snapshot(site)
    mean = snapshot.mean.copy()
    mean[np.hypot(*(site.mesh.nodes - (12.3, 6.1)).T).argmin()] = 40
    chances = [
        zone.chances["too-warm"] for zone in estimate_zones(site, replace(snapshot, mean=mean)).values()
    ]
    assert chances == pytest.approx([0, 1, 0], abs=0.01)


def test_a_method_with_no_sd_says_yes_or_no():
    site = cold_store({"name": "warm", "zone": "*", "above": 7}, estimator={"method": "standard"})
    zones = estimate_zones(site, last_snapshot(site, (2, 2, 12)))
    assert [zones[name].chances["warm"] for name in ("room-0", "room-2")] == [0, 1]
    assert zones["room-0"].summary["sd"] is None


def test_zones_come_from_a_file(tmp_path):
    def feature(name, shape):
        return {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}

    boxes = [("007", shapely.box(0, 0, 4, 4)), ("hall", shapely.box(5, 0, 9, 4))]
    boxes.append(("hall", shapely.box(20, 0, 22, 4)))
    collection = {"type": "FeatureCollection", "features": [feature(*each) for each in boxes]}
    (tmp_path / "rooms.geojson").write_text(json.dumps(collection))
    site = cold_store(zone=[room(1)], folder=tmp_path).changed(domain={"zones": "rooms.geojson"})
    assert {zone.name: zone.shape.area for zone in site.zones} == pytest.approx(
        {"room-1": 100, "007": 16, "hall": 24}
    )
    assert site.fingerprint == cold_store().fingerprint


def test_zones_alerts_and_receivers_leave_the_fingerprint_alone():
    busy = cold_store(TOO_WARM | {"for": "10min"}, notify=[{"url_from": "HOOK"}])
    assert busy.fingerprint == cold_store(zone=[]).fingerprint
    assert busy.changed(step=600).settings.alert == busy.settings.alert


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"zone": [room(0), room(0)]}, "zone 'room-0': the name is that of another"),
        ({"zone": [room(3)]}, "zone 'room-3' lies outside"),
        ({"zone": [{"name": "x", "polygon": [[0, 0], [2, 2], [2, 0], [0, 2]]}]}, "zone 'x': crosses itself"),
        ({"alert": [TOO_WARM | {"zone": "room1"}]}, "did you mean 'room-1'"),
        ({"alert": [TOO_WARM], "zone": []}, "has no zones"),
        ({"alert": [TOO_WARM, TOO_WARM]}, "another alert has that name"),
        ({"alert": [TOO_WARM | {"below": 2}]}, r"alert\[1\]: give exactly one"),
        ({"alert": [TOO_WARM | {"probability": 80}]}, r"alert\[1\].probability"),
        ({"alert": [TOO_WARM | {"for": "soon"}]}, r"alert\[1\].for: 'soon' is not a duration"),
        ({"alert": [{"name": "x", "on": "silent", "of": "mean"}]}, "of has no meaning"),
        ({"alert": [{"name": "x", "on": "source"}]}, "does not look for a source"),
        ({"notify": [{"url": "http://localhost", "alerts": ["x"]}]}, "there is no alert 'x'"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        cold_store(**changes)
