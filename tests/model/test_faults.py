"""Broken sensors, on a level that swings through 25 thresholds."""

import numpy as np
import pytest

from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.tracker import Tracker
from tests.alerts.cold_store import cold_store, readings_of
from tests.sites import as_readings, square_site

PLACES = np.mgrid[0.1:0.9:5j, 0.1:0.9:5j].reshape(2, -1).T
THRESHOLDS = np.random.default_rng(0).permutation(np.linspace(-3, 3, 25))
LEVEL = 1.5 * np.sin(np.arange(90) / 8)
HIGHEST, MIDDLE = THRESHOLDS.argmax(), np.abs(THRESHOLDS).argmin()


def site(field=None, **estimator):
    return square_site(PLACES, THRESHOLDS, domain={"mesh_size": 0.2}, field=field or {}, estimator=estimator)


def healthy():
    return 1.0 * (LEVEL[:, None] + np.random.default_rng(1).normal(0, 0.3, (90, 25)) >= THRESHOLDS)


def watch(bits, **estimator):
    """By step and sensor, whether it is suspect; and by step, the largest error."""
    snapshots = list(replay(site(**estimator), as_readings(bits)))
    return np.array([s.status == 2 for s in snapshots]), np.array(
        [np.abs(s.mean - LEVEL[s.step]).max() for s in snapshots]
    )


def test_sensors_that_are_rightly_always_1_are_no_fault():
    assert healthy().all(axis=0).sum() >= 3
    assert not watch(healthy())[0].any()


def test_a_stuck_sensor_stops_pulling_and_is_trusted_again_once_mended():
    bits = healthy()
    bits[25:60, HIGHEST] = 1
    (suspect, errors), (never, unwatched) = watch(bits), watch(bits, detect_faults=False)
    assert suspect[50:60, HIGHEST].all()
    assert not suspect[66:].any()
    assert not np.delete(suspect, HIGHEST, axis=1).any()
    assert not never.any()
    assert errors[50:60].mean() < 0.6 * unwatched[50:60].mean()


@pytest.mark.parametrize("levels", [LEVEL[:30], np.zeros(30)], ids=["swinging", "still"])
def test_a_sensor_that_was_wrong_from_the_start_and_never_turns_is_suspect(levels):
    bits = 1.0 * (levels[:, None] >= THRESHOLDS)
    bits[:, HIGHEST] = 1
    assert np.flatnonzero(watch(bits)[0][-1]).tolist() == [HIGHEST]


@pytest.mark.parametrize("field", [{}, {"diffusivity": 0.01}], ids=["smooth", "physics"])
def test_an_inverted_sensor_stays_suspect_though_its_bit_turns(field):
    bits = healthy()
    bits[:, MIDDLE] = 1 - bits[:, MIDDLE]
    suspect = watch(bits, field=field)[0]
    assert suspect[50:, MIDDLE].mean() > 0.8
    assert not np.delete(suspect, MIDDLE, axis=1).any()


def test_an_event_that_neighbours_see_too_is_no_fault():
    bits = healthy()
    bits[30:60, np.linalg.norm(PLACES - PLACES[HIGHEST], axis=1) < 0.3] = 1
    assert not watch(bits)[0][:, HIGHEST].any()


@pytest.mark.parametrize("stuck", [False, True])
def test_steered_sensors_track_the_level_and_a_stuck_one_is_found(stuck):
    tracker, thresholds, rng, errors = Tracker(site(horizon=1)), THRESHOLDS, np.random.default_rng(0), []
    for step in range(200):
        level = np.sin(step / 20)
        bits = (level + rng.normal(0, 0.3, 25) >= thresholds) | (stuck & (np.arange(25) == 12))
        tracker.add(Readings.of(np.arange(25), step, bits, thresholds))
        (snapshot,) = tracker.advance(step)
        thresholds = snapshot.next_threshold
        errors.append(thresholds - level)
    assert np.flatnonzero(snapshot.status == 2).tolist() == [12] * stuck
    assert np.sqrt(np.mean(np.square(errors[-20:]))) < 0.3, "the noise of one analogue reading"


def test_when_one_of_two_rooms_fails_the_other_stays_cold_and_trusted():
    store = cold_store(rooms=2)
    snapshots = list(replay(store, readings_of(store, [[4, 4]] * 24 + [[4, 12]] * 20)))
    assert not any((each.status == 2).any() for each in snapshots)
    for each in snapshots[25:]:
        at_sensors = store.sensor_weights @ each.mean
        assert at_sensors[:4].max() < 7 < at_sensors[4:].min()


def test_steered_thresholds_do_not_swing_together_on_a_slow_field():
    tracker, thresholds, errors = Tracker(site(horizon=1)), THRESHOLDS, []
    for step in range(300):
        level = 2 * np.sin(step / 40) + 2 * (step > 20)
        tracker.add(Readings.of(np.arange(25), step, level >= thresholds, thresholds))
        (snapshot,) = tracker.advance(step)
        thresholds = snapshot.next_threshold
        errors.append(snapshot.mean.mean() - level)
    assert np.sqrt(np.mean(np.square(errors[-100:]))) < 0.3, "the noise that the site states"
