"""Analogue sensors, and sensors that move or come later, through the public API."""

import numpy as np
import pytest
from scipy.special import erf

import isobit
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.tracker import Tracker
from tests.model.sites import (
    HOUR,
    PLOT,
    START,
    coverage,
    disagrees,
    means,
    network,
    noisy,
    rms,
    run,
    spread_over,
    suspect,
    weather,
)

XY, VALUES = weather(0, 42, 40)
SENSORS, POINTS, TRUTH = XY[:12], XY[12:], VALUES[:, 12:]
SEEN = noisy(VALUES[:, :12], 0.1)
FIELDS = {"smooth": {}, "physics": {"diffusivity": 0.01}}


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 4e-4), (300, 101_325), (0.01, -273), (1e7, 0)])
def test_an_analogue_site_takes_its_scale_from_its_readings(scale, offset, field):
    fields = run(network(SENSORS, domain=PLOT, field=field), offset + scale * SEEN)
    errors = (means(fields, POINTS) - offset) / scale - TRUTH
    assert rms(errors[:4]) < 0.6
    assert rms(errors[16:]) < 0.9 * rms(SEEN[16:].mean(axis=1, keepdims=True) - TRUTH[16:])
    assert 0.8 < coverage(fields[16:], POINTS, offset + scale * TRUTH[16:]) < 0.99
    assert not suspect(fields).any()


def test_an_analogue_site_with_physics_follows_a_heated_wall_and_is_restored_exactly():
    wall, physics = [{"line": PLOT["polygon"][:2], "value": 300}], {"diffusivity": 0.02}
    site = network(SENSORS, domain=PLOT, boundary=wall, field=physics, sensors={"noise_sd": 1})
    truth = 300 - 80 * erf(XY[:, 1] / np.sqrt(4 * 0.012 * HOUR * np.arange(1, 31)[:, None]))
    values = noisy(truth[:, :12], 1)
    fields = run(site, values)
    assert rms(means(fields[15:], POINTS) - truth[15:, 12:]) < 2
    assert not suspect(fields).any()

    first, second = Tracker(site._site), Tracker(site._site)
    first.add(Readings.of(np.tile(range(12), 30), np.repeat(range(30), 12) * HOUR, values.ravel()))
    list(first.advance(20))
    second.restore(first.state())
    np.testing.assert_array_equal(*(list(each.advance(29))[-1].mean for each in (first, second)))


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
@pytest.mark.parametrize("value", [0, 21.5, -1e5])
def test_readings_that_are_all_alike_give_that_value(value, field):
    for each in run(network(SENSORS[:4], domain=PLOT, field=field), np.full((18, 4), value)):
        assert each.mean == pytest.approx(value, abs=0.01 * abs(value) + 0.01)
        assert np.isfinite(each.sd).all()


@pytest.mark.parametrize("usual", [20, 55])
@pytest.mark.parametrize("step", [0, 1, 15, 20])
@pytest.mark.parametrize("wild", [-9999, 85, 1e30])
def test_one_wild_value_does_not_bend_the_map(wild, step, usual):
    site, missing, spoilt = network(SENSORS, domain=PLOT), usual + SEEN[: step + 3], usual + SEEN[: step + 3]
    missing[step, 3], spoilt[step, 3] = np.nan, wild
    fields = run(site, spoilt)
    assert means(fields, XY) == pytest.approx(means(run(site, missing), XY), abs=0.05)
    assert disagrees(fields)[step, 3]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(("wild", "step"), [(-9999, 0), (-9999, 8), (85, 8)])
def test_a_wild_value_is_known_with_no_peers_to_check_it(count, wild, step):
    values = 20 + SEEN[:12, :count]
    values[step, 0] = wild
    fields = run(network(SENSORS[:count], domain=PLOT), values)
    assert np.abs(means(fields[1:], SENSORS[:count]) - 20 - VALUES[1:12, :count]).max() < 2


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
@pytest.mark.parametrize("wild", [-9999, 85])
def test_a_failed_probe_among_bits_is_suspect_until_it_is_mended(wild, field):
    thresholds, values = 20 + spread_over(VALUES, 12), 20 + SEEN
    values[:, 2:], thresholds[:2] = (values >= thresholds)[:, 2:], np.nan
    kinds = {"kind": ["analogue"] * 2 + ["threshold"] * 10}
    values[:20, 0] = wild
    fields = run(network(SENSORS, thresholds, kinds, domain=PLOT, field=field), values)
    assert np.abs(means(fields, XY) - 20 - VALUES).max() < 3
    assert suspect(fields)[4:20, 0].all()
    assert not suspect(fields)[-1].any()


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
def test_a_value_that_stays_far_out_and_moves_is_believed(field):
    values = 5 + 0.3 * SEEN
    values[25:, 3] += 12
    fields = run(network(SENSORS, domain=PLOT, field=field), values)
    assert (means(fields[28:], SENSORS[3:4]) > 13).all()
    far = np.hypot(*(XY - SENSORS[3]).T) > 40
    assert np.abs(means(fields[25:], XY[far]) - 5 - 0.3 * VALUES[25:, far]).max() < 1.5
    assert not suspect(fields).any()


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
@pytest.mark.parametrize("kind", ["analogue", "bits"])
def test_moving_sensors_map_a_slope_that_their_listed_place_could_not_show(kind, field):
    thresholds, rng = np.array([2, 4, 6, 8]) if kind == "bits" else None, np.random.default_rng(0)
    field = {key: value / 100 for key, value in field.items()}
    estimator = isobit.Estimator(network([(50, 50)] * 4, thresholds, domain=PLOT, field=field))
    for step in range(70):
        for sensor, (x, y) in enumerate(rng.uniform(1, 99, (4, 2))):
            value = x / 10 + rng.normal(0, 0.2)
            value = value if thresholds is None else value >= thresholds[sensor]
            assert estimator.add(f"s{sensor}", value, START + step * HOUR, x=x, y=y)
        (last,) = estimator.advance(START + step * HOUR)
    assert rms(last.at(POINTS)[0] - POINTS[:, 0] / 10) < (0.4 if thresholds is None else 1.2)
    assert not suspect([last]).any()


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
def test_an_added_sensor_changes_nothing_before_its_time_and_counts_at_once(field):
    values, dates = SEEN[:24].copy(), {"from": [None] * 11 + [START + 20 * HOUR]}
    values[:20, 11] = np.nan
    added = run(network(SENSORS, None, dates, domain=PLOT, field=field), values)
    without = run(network(SENSORS[:11], domain=PLOT, field=field), values[:, :11])
    assert means(added[:20], XY) == pytest.approx(means(without[:20], XY), abs=1e-6)
    assert field or added[21].at(SENSORS[11:])[1] < 0.9 * without[21].at(SENSORS[11:])[1]
    assert rms(means(added[20:], SENSORS[11:]) - VALUES[20:24, 11:12]) < 0.25
