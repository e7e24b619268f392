"""The time rules, and saving and restoring."""

import io

import numpy as np
import pytest

from isobit.estimator.filters.coupled import filter as coupled
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.tracking import tracker as tracking
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import STATUSES
from isobit.estimator.tracking.tracker import Tracker
from tests.sites import SQUARE, as_readings, heated_square, rising_bits, square_site


@pytest.fixture(scope="module", params=tracking.METHODS)
def site(request):
    return heated_square(estimator={"method": request.param, "horizon": 4})


def means(snapshots):
    return np.array([snapshot.mean for snapshot in snapshots])


def last_mean(site, *rows):
    return means(replay(site, Readings.of(*zip(*rows, strict=True))))[-1]


def test_cutting_the_end_off_a_log_leaves_earlier_estimates_unchanged(site):
    bits = rising_bits(site, 20, missing=0)
    assert np.array_equal(
        means(replay(site, as_readings(bits[:11]))), means(replay(site, as_readings(bits)))[:11]
    )


def test_order_batching_and_repeats_change_nothing(site):
    readings = as_readings(rising_bits(site, 12))
    tracker = Tracker(site)
    for part in np.array_split(np.random.default_rng(0).permutation(2 * len(readings)) % len(readings), 5):
        tracker.add(readings[part])
    assert np.array_equal(means(tracker.advance(11)), means(replay(site, readings)))


def test_a_flood_into_few_steps_takes_no_room_and_changes_nothing(site):
    rng, tracker = np.random.default_rng(0), Tracker(site)
    flood = Readings.of(
        rng.integers(4, size=250_000), rng.uniform(0, 3, 250_000), rng.choice([MISSING, 0, 1], 250_000)
    )
    tracker.add(flood)
    assert len(tracker.state()["pending.time"]) == 3 * 4 * 2
    assert np.array_equal(means(tracker.advance(3)), means(replay(site, flood)))


@pytest.mark.parametrize("cut", [2, 9])
def test_a_restored_tracker_goes_on_exactly(site, cut):
    first, second, file = Tracker(site), Tracker(site), io.BytesIO()
    first.add(as_readings(rising_bits(site, 16)))
    list(first.advance(cut))
    np.savez(file, **first.state())
    second.restore(dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False)))
    assert means(second.advance(15)) == pytest.approx(means(first.advance(15)), abs=1e-12)


def test_another_sites_state_is_refused(site):
    with pytest.raises(ValueError, match="another site"):
        Tracker(site.changed(field={"initial": 1})).restore(Tracker(site).state())


def test_snapshots_are_read_only_and_never_change(site):
    snapshots = replay(site, as_readings(rising_bits(site, 9)))
    first = next(snapshots)
    before = {name: array.copy() for name, array in first.to_arrays().items()}
    list(snapshots)
    np.testing.assert_equal(first.to_arrays(), before)
    assert not first.mean.flags.writeable


def test_a_reading_belongs_to_the_next_step_and_the_latest_counts(site):
    only = last_mean(site, (0, 3, 0))
    assert np.array_equal(last_mean(site, (0, 2.9, 0), (0, 2.1, 1)), only)
    assert np.array_equal(last_mean(site, (0, 2.5, 0), (0, 2.9, MISSING)), only)
    assert not np.array_equal(last_mean(site, (0, 2.1, 0), (0, 2.9, 1)), only)


def test_a_late_reading_is_used_from_the_next_update_unless_the_window_has_passed(site):
    steady = Readings.of([1] * 11, np.delete(range(12), 5), 1)
    both = Readings.join([steady, Readings.of(1, 5, 0)])
    without = means(replay(site, steady))
    in_time, too_late = (means(replay(site, both, np.r_[steady.time, arrived])) for arrived in (9, 10))
    assert np.array_equal(too_late, without)
    assert np.array_equal(in_time[:9], without[:9])
    assert np.abs(in_time[9] - without[9]).max() > 1e-6


def test_a_window_that_keeps_few_stages_gives_the_same(monkeypatch):
    site = heated_square(estimator={"horizon": 7})
    readings = as_readings(rising_bits(site, 30))
    arrived = readings.time + np.random.default_rng(0).choice([0, 0, 0, 3, 7], len(readings))
    every = means(replay(site, readings, arrived))
    monkeypatch.setattr(coupled, "_KEPT_STAGES", 2)
    assert np.array_equal(means(replay(site, readings, arrived)), every)

    first, second = Tracker(site), Tracker(site)
    first.add(readings)
    list(first.advance(14))
    second.restore(first.state())
    assert means(second.advance(29)) == pytest.approx(means(first.advance(29)), abs=1e-12)
    assert len(first.state()["filter.readings.step"]) <= 8 + 3


def test_the_prior_describes_the_first_readings_step_however_long_the_site_has_idled(site):
    readings = as_readings(rising_bits(site, 9), first=50)
    idle = Tracker(site)
    list(idle.advance(30)), list(idle.advance(51))
    idle.add(readings)
    assert means(idle.advance(58)) == pytest.approx(means(replay(site, readings))[2:], abs=1e-12)


def test_a_step_with_no_readings_is_a_prediction():
    tracker = Tracker(square_site(estimator={"horizon": 2}))
    tracker.add(Readings.of([0] * 4, range(4), [1, 0, 1, 0]))
    snapshots = list(tracker.advance(9))
    assert (np.diff([snapshot.sd.mean() for snapshot in snapshots[3:]]) > 0).all()
    assert [STATUSES[snapshot.status[0]] for snapshot in snapshots[4:7]] == ["ok", "ok", "silent"]


@pytest.mark.parametrize("method", tracking.METHODS)
def test_a_jumped_gap_ends_where_stepping_through_it_would(monkeypatch, method):
    site = heated_square(field={"diffusivity": 1e-3}, estimator={"method": method, "horizon": 2})
    readings = Readings.join([as_readings(rising_bits(site, 5), first) for first in (0, 60)])
    stepped = list(replay(site, readings))
    monkeypatch.setattr(tracking, "LONG_GAP", 20)
    jumped = list(replay(site, readings))
    assert [snapshot.step for snapshot in jumped] == [*range(5), *range(60, 65)]
    assert "55 steps between them are left out" in jumped[5].notices[0]
    # In a jump, the default method merges its hypotheses.
    allowed = stepped[60].sd.max() / 2 if method == "coupled" else 1e-6
    assert means(jumped[5:]) == pytest.approx(means(stepped[60:]), abs=allowed)


@pytest.mark.parametrize("physics", [{}, {"diffusivity": 0.01}])
def test_a_year_is_crossed(physics):
    year = 365 * 86400
    site = square_site([(0.3, 0.3), (0.32, 0.3)], [1, 2], field=physics)
    *_, last = snapshots = list(
        replay(site, Readings.of([0, 0, 1, 0, 1], [0, year, year, year + 1, year + 1], [1, 1, 0, 1, 0]))
    )
    assert len(snapshots) == 3
    assert 1 < last.next_threshold[0] < 2


@pytest.mark.parametrize("physics", [{"diffusivity": 0}, {"diffusivity": 0.01, "wind": (0.01, 0)}])
def test_the_sd_stays_bounded_over_any_gap(physics):
    *_, last = replay(square_site(field=physics), Readings.of([0, 0], [0, 1e8], 1))
    assert 0.5 < last.sd.max() < 3
    assert 0 < last.mean.max() < 3


def test_a_change_only_sensor_holds_its_bit_until_it_expires_or_goes_away():
    periodic = square_site(estimator={"horizon": 2})
    holding = square_site(estimator={"horizon": 2}, sensors={"reports": "change", "expires": 6})
    changes = Readings.of([0] * 5, [0, 4, 14, 16, 19], [1, 0, 1, MISSING, 0])
    spelt_out = np.array([1] * 4 + [0] * 7 + [np.nan] * 3 + [1] * 2 + [np.nan] * 3 + [0])[:, None]
    held = list(replay(holding, changes))
    assert np.array_equal(means(held), means(replay(periodic, as_readings(spelt_out))))
    assert [STATUSES[held[k].status[0]] for k in (10, 11, 15, 16)] == ["ok", "silent", "ok", "silent"]


def test_an_inverted_sensor_and_a_carried_threshold():
    plain = last_mean(square_site(thresholds=0.7), (0, 0, 1))
    assert np.array_equal(
        last_mean(square_site(thresholds=0.7, sensors={"inverted": True}), (0, 0, 0)), plain
    )
    assert last_mean(square_site(thresholds=-0.7), (0, 0, 1, 0.7)) == pytest.approx(plain)


@pytest.mark.parametrize("method", tracking.METHODS)
def test_a_changing_wind_works_in_every_method(tmp_path, method):
    (tmp_path / "wind.csv").write_text("time,east,north\n0,0.1,0.02\n100,0.1,0.02\n")
    estimator = {"method": method, "horizon": 3}
    series, constant = (
        heated_square(folder=tmp_path, field={"wind": wind}, estimator=estimator)
        for wind in ("wind.csv", (0.1, 0.02))
    )
    readings = as_readings(rising_bits(series, 8))
    assert means(replay(series, readings)) == pytest.approx(means(replay(constant, readings)), abs=1e-6)


def test_a_steady_bit_near_its_threshold_does_not_drive_the_field_away():
    held = {"boundary": [{"line": SQUARE[:2], "value": 3}], "field": {"diffusivity": 0.05, "initial": 3}}
    site = square_site([(0.5, 0.9), (0.2, 0.5)], [2.9, 0], **held)
    *_, last = replay(site, as_readings(np.ones((150, 2))))
    assert last.mean.max() < 3.4
