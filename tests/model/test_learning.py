"""What a site with no physics learns, through the public API."""

import numpy as np
import pytest

import isobit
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

SENSORS = 20


def learned(field, name):
    return field.model["scales"][name]["value"]


def as_bits(xy, values, noise_sd=0.1, **keys):
    thresholds = spread_over(values, SENSORS)
    site = network(xy[:SENSORS], thresholds, domain=PLOT, **keys)
    return run(site, noisy(values[:, :SENSORS], noise_sd) >= thresholds)


def as_numbers(xy, values, noise_sd=0.1, **keys):
    return run(network(xy[:SENSORS], domain=PLOT, **keys), noisy(values[:, :SENSORS], noise_sd))


@pytest.mark.parametrize(
    ("pattern", "reach", "memory", "noise_sd"), [(0.3, 120, 0.95, 0.05), (2, 45, 0.7, 0.5)]
)
def test_the_scales_of_a_simulated_field_are_recovered(pattern, reach, memory, noise_sd):
    xy, values = weather(0, 60, 130, pattern=pattern, reach=reach, memory=memory)
    fields = as_numbers(xy, values, noise_sd)
    moving = np.linalg.norm([learned(fields[-1], f"{part}_sd") for part in ("pattern", "detail", "lasting")])
    assert 0.6 < moving / pattern < 1.6
    assert 0.5 < learned(fields[-1], "correlation_range") / reach < 2
    assert 1 / 4 < learned(fields[-1], "pattern_time") * -np.log(memory) / HOUR < 4
    assert 0.7 < learned(fields[-1], "noise_sd") / noise_sd < 1.4
    points, truth = xy[SENSORS:], values[64:, SENSORS:]
    assert coverage(fields[64:], points, truth) > 0.85
    # An unstated noise may be the field's own, so the sd holds it too.
    assert rms(fields[-1].at(points)[1]) < 2 * rms(means(fields[64:], points) - truth)


def test_bits_tell_a_common_level_from_a_patchy_field():
    shares = []
    for level, pattern in (1, 0.1), (0.2, 1):
        xy, values = weather(1, 60, 130, level, pattern)
        fields = as_bits(xy, values)
        shares.append(learned(fields[-1], "pattern_sd") / learned(fields[-1], "spread"))
        assert 0.8 < coverage(fields[64:], xy[SENSORS:], values[64:, SENSORS:]) < 0.99
    assert shares[0] < 0.25 < 0.5 < shares[1]


def test_a_daily_cycle_is_learned_and_forecast():
    xy, values = weather(2, SENSORS, 142, 0.2, 0.2)
    values += 2 * np.sin(2 * np.pi * np.arange(142) / 24)[:, None]
    now = as_bits(xy, values[:127])[-1]
    for hours in 6, 12:
        assert rms(now.forecast(f"{hours}h").at(xy)[0] - values[126 + hours]) < 0.8


def test_keys_that_the_user_sets_are_kept():
    given = {"spread": 2.5, "correlation_range": 33, "detail_sd": 0.4}
    xy, values = weather(3, SENSORS, 34)
    last = as_bits(xy, values, field=given, sensors={"noise_sd": 0.25})[-1]
    for name, value in (given | {"noise_sd": 0.25}).items():
        assert [last.model["scales"][name][key] for key in ("low", "value", "high")] == [value] * 3
    assert last.forecast("3000d").sd == pytest.approx(2.5, rel=0.2)


def test_the_first_guess_and_its_doubt_describe_the_field_before_any_reading():
    site = network([(20, 20), (80, 70)], [1, 5], domain=PLOT, field={"initial": 7, "initial_sd": 3})
    (field,) = isobit.Estimator(site).advance(START)
    assert field.mean == pytest.approx(7)
    assert field.sd == pytest.approx(3, rel=0.05)


def test_a_skewed_field_gets_a_log_scale_and_a_symmetric_one_does_not():
    xy, values = weather(4, 60, 130)
    skewed = as_numbers(xy, 10 * np.exp(values), field={"minimum": 0})
    assert skewed[-1].model["transform"] == "log"
    assert 0.83 < coverage(skewed[64:], xy[SENSORS:], 10 * np.exp(values[64:, SENSORS:])) < 0.98
    assert as_numbers(xy, values[:66])[-1].model["transform"] == "linear"


@pytest.mark.parametrize("kind", ["bits", "analogue"])
def test_rain_sits_at_its_minimum_and_never_goes_below(kind):
    xy, values = weather(5, 50, 130, memory=0.7)
    rain = 4 * np.maximum(values - np.percentile(values, 75), 0)
    thresholds = np.geomspace(0.1, 5, SENSORS) if kind == "bits" else None
    site = network(xy[:SENSORS], thresholds, domain=PLOT, field={"minimum": 0})
    fields = run(site, rain[:, :SENSORS] if thresholds is None else rain[:, :SENSORS] >= thresholds)
    for field in *fields, fields[-1].forecast("6h"), fields[-1].forecast("300d"):
        assert field.mean.min() >= 0
        assert field.interval(0.999)[0].min() >= 0
        assert (field.exceedance(-0.001) == 1).all()
    grid = isobit.to_xarray(fields[-3:], 10, interval=0.99)
    assert min(grid["mean"].min(), grid["low"].min()) >= 0

    fields, points, truth = fields[32:], xy[SENSORS:], rain[32:, SENSORS:]
    low = np.array([field.interval(0.9, points)[0] for field in fields])
    assert np.mean(low[truth == 0] == 0) > 0.95
    assert coverage(fields, points, truth) > 0.88
    assert rms(means(fields, points) - truth) < 0.6 * truth.std()
    assert not suspect(fields).any()


def test_local_showers_after_a_dry_start_are_no_wild_values():
    xy, values = weather(5, SENSORS, 110, 0.7, 0.7, reach=30, memory=0.5)
    rain = (3 * np.expm1(2 * np.maximum(values - np.percentile(values, 88), 0))).round(1)
    rain[:50], rain[[30, 80], 3] = 0, -9999
    fields = run(network(xy, domain=PLOT, field={"minimum": 0}), rain)
    wet, estimates = rain > 2, means(fields, xy)
    assert np.mean(estimates[wet] > 0.3 * rain[wet]) > 0.7
    assert estimates[:50].max() < 0.1
    assert not disagrees(fields)[(rain == 0).all(axis=1)].any()
    assert not suspect(fields).any()


def test_a_site_that_cannot_use_its_covariates_says_so():
    keys = {"columns": {"z": [1, 2]}, "covariate": [{"name": "z"}], "field": {"diffusivity": 0.01}}
    with pytest.warns(UserWarning, match="covariates are not used"):
        network([(20, 20), (80, 70)], [1, 5], domain=PLOT, **keys)


@pytest.mark.parametrize("method", ["coupled", "standard", "fast"])
def test_the_minimum_bounds_a_site_with_physics(method):
    field = {"minimum": 0, "diffusivity": 0.01, "initial": 0, "initial_sd": 2}
    site = network([(20, 20), (80, 70)], [0.05, 1], domain=PLOT, field=field, estimator={"method": method})
    last = run(site, np.zeros((6, 2)))[-1]
    for each in last, last.forecast("5h"):
        assert each.mean.min() >= 0
        assert method != "coupled" or (each.interval(0.9)[0] == 0).all()


@pytest.mark.parametrize("threshold", [0, 1013])
def test_one_shared_threshold_needs_no_settings(threshold):
    xy, values = weather(6, 60, 70, 0.5, 1)
    above = values > 0.3
    fields = run(network(xy[:SENSORS], threshold, domain=PLOT), above[:, :SENSORS])
    chance = np.array([field.exceedance(threshold, xy[SENSORS:]) for field in fields])
    vote = above[:, :SENSORS].mean(axis=1, keepdims=True)
    assert rms(chance - above[:, SENSORS:]) ** 2 < 0.8 * rms(vote - above[:, SENSORS:]) ** 2
    assert fields[-1].model["scale_known"] is False


def test_a_covariates_effect_is_learned_and_a_useless_one_does_no_harm():
    (xy, values), rng = weather(7, 60, 66), np.random.default_rng(0)
    height, useless = rng.uniform(0, 1000, (2, 60))
    values -= 0.0065 * height

    def last_steps(covariate):
        keys = {"columns": {"z": covariate[:SENSORS]}, "covariate": [{"name": "z"}]}
        fields = as_bits(xy, values, **keys)[32:]
        estimates = means(fields, np.column_stack([xy, covariate])[SENSORS:])
        return rms(estimates - values[32:, SENSORS:]), fields[-1].model["covariates"]["z"]

    plain = rms(means(as_bits(xy, values)[32:], xy[SENSORS:]) - values[32:, SENSORS:])
    (helped, effect), (unhelped, none) = last_steps(height), last_steps(useless)
    assert helped < 0.5 * plain
    assert effect["value"] == pytest.approx(-0.0065, rel=0.3)
    assert unhelped < 1.15 * plain
    assert none["low"] < 0 < none["high"]


@pytest.mark.parametrize("kind", ["bits", "analogue"])
@pytest.mark.parametrize("field", [{}, {"diffusivity": 0.01}], ids=["smooth", "physics"])
def test_a_jump_of_the_whole_field_is_followed_at_once(kind, field):
    xy, values = weather(8, SENSORS, 50, 0.1, 0.1)
    values[40:] += 6
    thresholds = np.linspace(-2, 8, SENSORS) if kind == "bits" else None
    site, seen = network(xy, thresholds, domain=PLOT, field=field), noisy(values, 0.1)
    fields = run(site, seen if thresholds is None else seen >= thresholds)
    assert np.abs(means(fields, xy) - values)[41:].mean(axis=1).max() < 0.6
    assert not suspect(fields).any()
