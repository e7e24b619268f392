"""When alerts fire and resolve."""

from dataclasses import replace
from functools import cache
from math import nan

import numpy as np
import pytest

from isobit.estimator.alerts.watch import Watch
from isobit.estimator.check.alerts import alert_warnings
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.tracker import Tracker
from tests.alerts.cold_store import STEP, TOO_WARM, changes_for, changes_in, cold_store, readings_of

COLD, FAILED, DEAD = [4, 4, 4], [4, 4, 12], [nan] * 3
FAILURE = [COLD] * 10 + [FAILED] * 12 + [COLD] * 18


@cache
def failure():
    site = cold_store()
    return list(replay(site, readings_of(site, FAILURE)))


def told(changes):
    return [(alert.name, alert.sensor or alert.zone, alert.state) for alert in changes]


def with_values(rows):
    """The snapshots of a quiet store, in which the first sensor sends these bits."""
    quiet = failure()[5]
    for step, bit in enumerate(rows):
        value = np.r_[bit, 0 * quiet.value[1:]]
        yield replace(quiet, step=step, time=step * STEP, value=value)


def test_a_failed_room_fires_once_and_resolves_once():
    fired, resolved = changes_in(cold_store(TOO_WARM), failure())
    assert told([fired, resolved]) == [("too-warm", "room-2", "firing"), ("too-warm", "room-2", "resolved")]
    assert 10 <= fired.since / STEP <= 13
    assert 22 < resolved.until / STEP < 32
    assert replace(resolved, until=None) == fired
    assert fired.message.startswith("The temperature is above 8 °C somewhere in room-2 (probability")


def test_a_hold_time_delays_an_alert_or_stops_it():
    rules = TOO_WARM, TOO_WARM | {"name": "later", "for": "12min"}, TOO_WARM | {"name": "never", "for": "2h"}
    since = {alert.name: alert.since for alert in changes_in(cold_store(*rules), failure())}
    assert since == {"too-warm": since["too-warm"], "later": since["too-warm"] + 3 * STEP}


def test_a_room_that_hovers_at_the_limit_does_not_flap():
    rng = np.random.default_rng(0)
    site = cold_store(TOO_WARM | {"above": 9})
    hovering = [[8, 8, 9 + 0.3 * rng.normal()] for _ in range(120)]
    fired = [alert.zone for alert in changes_for(site, hovering) if alert.state == "firing"]
    assert 1 <= fired.count("room-2") <= 2
    assert fired.count("room-1") <= 3, "it shares a side with that room"


def test_a_chattering_contact_does_not_flap():
    site, rng = cold_store({"name": "trip", "on": "tripped"}, zone=[]), np.random.default_rng(0)
    counts = [len(changes_in(site, with_values(rng.random(300) < 0.5))) for _ in range(10)]
    assert np.median(counts) <= 5
    assert len(changes_in(site, with_values(([1] * 3 + [0] * 3) * 4))) == 8


def test_a_trip_follows_the_side_and_the_wiring():
    def tripped(rule, inverted):
        site = cold_store({"name": "trip", "on": "tripped", "zone": "room-0"} | rule, sensors=inverted)
        return [alert.sensor for alert in changes_in(site, with_values([1]))]

    assert tripped({}, {}) == tripped({"side": "below"}, {"inverted": True}) == ["s0"]
    assert tripped({}, {"inverted": True}) == ["s1", "s2", "s3"]


def test_a_site_that_falls_silent_is_never_all_clear():
    changes = changes_for(cold_store(TOO_WARM), [COLD] * 10 + [FAILED] * 8 + [DEAD] * 100 + [COLD] * 12)
    assert told(changes) == [
        ("too-warm", "room-2", "firing"),
        ("no-data", None, "firing"),
        ("no-data", None, "resolved"),
        ("too-warm", "room-2", "resolved"),
    ]
    assert changes[-1].until > 118 * STEP


def test_an_alert_outlasts_its_zones_sensors():
    changes = changes_for(cold_store(TOO_WARM), [COLD] * 10 + [FAILED] * 8 + [[4, 4, nan]] * 60)
    assert told(changes) == [("too-warm", "room-2", "firing")]


def test_sensors_that_stop_or_never_start_are_silent():
    site = cold_store({"name": "down", "on": "silent"}, estimator={"horizon": 3})
    changes = changes_for(site, [[nan, 4, 4]] * 2 + [[4, 4, nan]] * 8 + [COLD])
    assert told(changes) == [
        ("down", f"s{k}", state) for state in ("firing", "resolved") for k in range(8, 12)
    ]
    assert {alert.since for alert in changes} == {5 * STEP}
    never = changes_for(site, [[nan, 4, 4]] * 8)
    assert {(alert.sensor, alert.since) for alert in never} == {(f"s{k}", 4 * STEP) for k in range(4)}


@pytest.mark.parametrize("sensors", [{}, {"reports": "change", "expires": "10min"}])
def test_a_jumped_gap_gives_the_alerts_of_one_stepped_through(sensors):
    rules = {"name": "down", "on": "silent", "zone": "room-0", "for": "1h"}
    site = cold_store(rules, rooms=1, sensors=sensors, estimator={"horizon": 3, "method": "fast"})
    readings = Readings.of([0, 1, 2, 3, 0], np.array([0, 0, 0, 1, 1100]) * STEP, 0)
    tracker = Tracker(site)
    tracker.add(readings)
    stepped = changes_in(site, (snapshot for step in range(1101) for snapshot in tracker.advance(step)))
    assert len(stepped) == 7
    assert changes_in(site, replay(site, readings)) == stepped


def test_a_saved_watch_carries_on_the_same():
    site = cold_store(TOO_WARM | {"for": "10min"})
    changes, state = [], Watch().state()
    for snapshot in failure():
        watch = Watch()
        watch.restore(state)
        changes += watch.update(site, snapshot).changes
        state = watch.state()
    assert len(changes) == 2
    assert changes == changes_in(site, failure())


def test_an_alert_outlives_an_edit_but_not_its_rule():
    watch, (*before, edited, last) = Watch(), failure()[:20]
    site = cold_store(TOO_WARM)
    for snapshot in before:
        watch.update(site, snapshot)
    assert watch.update(cold_store(TOO_WARM | {"above": 7.9}), edited).changes == []
    assert told(watch.update(cold_store(), last).changes) == [("too-warm", "room-2", "resolved")]


def test_a_source_is_charged_to_its_zone():
    field = {"initial": 4, "initial_sd": 2, "diffusivity": 0.01, "unknown_source": True}
    site = cold_store(
        {"name": "leak", "on": "source", "zone": "*"}, {"name": "any", "on": "source"}, field=field
    )
    quiet = next(replay(site, readings_of(site, [COLD])))
    chances = 1.0 * (np.hypot(*(site.mesh.nodes - (15, 5)).T) < 2.5)
    changes = changes_in(site, [replace(quiet, source_probability=0.9 * chances / chances.sum())])
    assert told(changes) == [("leak", "room-1", "firing"), ("any", None, "firing")]
    assert [alert.probability for alert in changes] == pytest.approx([0.9, 0.9])


def test_check_warns_of_rules_that_cannot_work():
    assert list(alert_warnings(cold_store(TOO_WARM))) == []
    held, high = alert_warnings(cold_store(TOO_WARM | {"above": 12}, sensors={"reports": "change"}))
    assert "12 change-only sensors with no `expires`" in held
    assert "no threshold is as high as 12" in high


def test_a_sensor_counts_where_it_is_and_while_it_is_in_service():
    site = cold_store({"name": "trip", "on": "tripped", "zone": "*"}, {"name": "down", "on": "silent"})
    [snapshot] = with_values([1])
    places, retired = np.vstack([[25, 5], site.sensors.coordinates[1:]]), np.arange(12) == 4
    moved = replace(snapshot, places=places, in_service=~retired, status=1 * retired)
    assert [(alert.sensor, alert.zone) for alert in changes_in(site, [moved])] == [("s0", "room-2")]
