"""Odd sites and odd logs, with and without physics."""

import io
import json

import numpy as np
import pytest

import isobit
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.filters.reference import DISTRIBUTIONS
from tests.model.sites import (
    HOUR,
    PLOT,
    START,
    coverage,
    means,
    network,
    noisy,
    rms,
    run,
    spread_over,
    weather,
)
from tests.sites import SQUARE, as_readings, square_site

XY, VALUES = weather(0, 40, 40)
SENSORS, THRESHOLDS = XY[:16], spread_over(VALUES, 16)
BITS = 1.0 * (noisy(VALUES[:, :16], 0.2) >= THRESHOLDS)


@pytest.fixture(params=[{}, {"diffusivity": 0.01}], ids=["smooth", "physics"])
def field(request):
    return request.param


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.mark.parametrize("layout", ["two parts", "wall"])
def test_likeness_does_not_cross_a_gap_or_a_wall(tmp_path, field, layout):
    rooms = [[box(0, 0, 20, 60)], [box(21, 0, 41, 60)]]
    if layout == "wall":
        rooms = [[[[0, 0], [20, 0], [20, 57], [21, 57], [21, 0], [41, 0], [41, 60], [0, 60], [0, 0]]]]
    (tmp_path / "rooms.geojson").write_text(json.dumps({"type": "MultiPolygon", "coordinates": rooms}))
    xy = [(x, y) for x in (4, 12, 29, 37) for y in (5, 15, 25, 35)]
    thresholds = np.tile(np.linspace(-3, 3, 8)[[0, 5, 2, 7, 4, 1, 6, 3]], 2)
    domain = {"outline": str(tmp_path / "rooms.geojson"), "mesh_size": 4}
    site = network(xy, thresholds, domain=domain, field={key: value / 100 for key, value in field.items()})
    last = run(site, noisy(np.tile(np.repeat([1.5, -1.5], 8), (34, 1)), 0.2) >= thresholds)[-1]
    west, east = last.at([(19.5, 15), (21.5, 15)])[0]
    assert west > 0.7
    assert east < -0.7


@pytest.mark.parametrize("horizon", [0, 4, 20])
def test_a_restored_run_is_the_unbroken_one_to_the_last_bit(field, horizon):
    """The scales are learned at the 16th and the 32nd step, and one sensor is stuck."""
    site = network(SENSORS, THRESHOLDS, domain=PLOT, field=field, estimator={"horizon": horizon})
    bits, fields, estimator = np.c_[BITS[:, :15], np.ones(40)], [], isobit.Estimator(site)
    for step, row in enumerate(bits):
        for name, bit in zip(site.sensors, row, strict=True):
            estimator.add(name, bit, START + step * HOUR)
        if step in (0, 1, 15, 16, 22, 37):
            np.savez(file := io.BytesIO(), **estimator.state())
            site = network(SENSORS, THRESHOLDS, domain=PLOT, field=field, estimator={"horizon": horizon})
            estimator = isobit.Estimator(site)
            estimator.restore(np.load(io.BytesIO(file.getvalue())))
        fields += estimator.advance(START + step * HOUR)
    for restored, unbroken in zip(fields, run(site, bits), strict=True):
        np.testing.assert_equal(restored._snapshot.to_arrays(), unbroken._snapshot.to_arrays())


@pytest.mark.parametrize("delay", [3, 18])
def test_once_late_readings_are_in_the_estimate_is_as_if_they_had_been_prompt(field, delay):
    site = square_site(SENSORS / 100, THRESHOLDS, field=field, estimator={"horizon": 20})
    readings = as_readings(BITS[:36])
    arrived = readings.time + delay * ((readings.sensor % 2 == 0) & np.isin(readings.time, [2, 14, 15]))
    late, prompt = list(replay(site, readings, arrived)), list(replay(site, readings))
    assert not np.array_equal(late[15].mean, prompt[15].mean)
    np.testing.assert_array_equal([late[-1].mean, late[-1].sd], [prompt[-1].mean, prompt[-1].sd])


def test_the_horizon_changes_nothing_while_no_reading_is_late(field):
    short, long = (
        run(network(SENSORS, THRESHOLDS, domain=PLOT, field=field, estimator={"horizon": horizon}), BITS[:20])
        for horizon in (0, 15)
    )
    assert means(short, XY) == pytest.approx(means(long, XY), abs=1e-9)


def test_after_a_long_gap_the_field_is_found_afresh(field):
    site = square_site(SENSORS / 100, THRESHOLDS, field=field)
    before, after = (np.tile(1.0 * (level >= THRESHOLDS), (20, 1)) for level in (-0.5, -2))
    snapshots = list(replay(site, Readings.join([as_readings(before), as_readings(after[:3], 10**6)])))
    assert len(snapshots) == 23
    assert snapshots[19].mean.mean() == pytest.approx(-0.5, abs=0.4)
    assert snapshots[20].mean.mean() == pytest.approx(-2, abs=0.4)


@pytest.mark.parametrize("local_fit", ["moments", "map"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_noise_family_gives_a_map(field, family, local_fit):
    keys = {"sensors": {"noise": family, "noise_sd": 0.2}, "estimator": {"local_fit": local_fit}}
    noise = 0.2 * DISTRIBUTIONS[family].rvs((40, 16), random_state=0)
    site = network(SENSORS, THRESHOLDS, domain=PLOT, field=field, **keys)
    fields = run(site, (VALUES[:, :16] + noise >= THRESHOLDS)[:30])
    assert rms(means(fields, XY[16:]) - VALUES[:30, 16:]) < 0.7
    if not field:  # this weather follows no equation
        assert coverage(fields, XY[16:], VALUES[:30, 16:]) > 0.75


@pytest.mark.parametrize("family", ["uniform", "exponential"])
def test_bits_that_clash_at_one_place_are_named_and_the_filter_goes_on(field, family):
    keys = {"domain": PLOT, "field": field, "sensors": {"noise": family, "noise_sd": 0.1}}
    site = network([(50, 50), (50, 50), (20, 20)], [-2, 2, 0], **keys)
    fields = run(site, [[1, 0, 1]] * 3 + [[0, 1, 1]] + [[1, 0, 1]] * 20)
    assert not fields[2].notices
    assert "contradictory bits from 's0'" in fields[3].notices[0]
    assert ("'s1'" in fields[3].notices[0]) == (family == "uniform"), (
        "an exponential noise has no upper bound"
    )
    assert not fields[-1].notices
    assert np.abs(means(fields, [(50, 50)])).max() < 3


def test_a_bit_that_a_fixed_boundary_rules_out_is_named():
    wall = [{"line": SQUARE[:2], "value": 3}]
    site = square_site([(0.5, 0), (0.5, 0.8)], [1, 2], boundary=wall, sensors={"noise": "uniform"})
    *_, last = replay(site, as_readings(np.zeros((3, 2))))
    assert "contradictory bits from 's0':" in last.notices[0]
    assert np.isfinite(last.mean).all()


def test_a_sensor_on_a_fixed_boundary_changes_nothing():
    site = square_site([(0.5, 0)], 1, boundary=[{"line": SQUARE[:2], "value": 3}])
    ones, zeros = (list(replay(site, Readings.of([0] * 3, range(3), bit)))[-1] for bit in (1, 0))
    assert ones.mean == pytest.approx(zeros.mean, abs=0.01)
    assert ones.sd == pytest.approx(zeros.sd, abs=0.01)


def test_one_sensor_is_followed_both_ways(field):
    fields = run(network([(50, 50)], 20, domain=PLOT, field=field), [[1]] * 20 + [[0]] * 20)
    chance = np.array([each.exceedance(20, [(50, 50)])[0] for each in fields])
    assert chance[:20].min() > 0.7
    assert chance[21:].max() < 0.3


def test_sensors_at_one_place_bracket_the_value(field):
    site = network([(50, 50)] * 5, [1, 2, 3, 4, 5], domain=PLOT, field=field)
    for each in run(site, [[1, 1, 1, 0, 0]] * 20):
        mean, sd = each.at([(50, 50), (5, 5)])
        assert 3 < mean[0] < 4
        assert sd[0] < sd[1]


def test_a_wind_carries_what_the_sensors_saw_downwind():
    field = {"wind": (0.003, 0), "diffusivity": 0.005, "initial": 0, "initial_sd": 2, "correlation_range": 30}
    xy = 10.0 + 10 * np.indices((6, 9)).reshape(2, -1).T
    site = network(xy, 1, domain=PLOT, field=field)
    (now,) = run(site, [np.hypot(*(xy - (30, 50)).T) < 15])
    assert site.nodes[now.mean.argmax()] == pytest.approx([30, 50], abs=8)
    assert site.nodes[now.forecast("3h").mean.argmax()] == pytest.approx([30 + 32, 50], abs=12)
