import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.edits import Edit, edited, with_edits, written_spans
from isobit.estimator.tables.sensor_writer import format_sensors
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.tracker import Tracker

TABLE = "id,x,y,threshold,noise_sd\na,1,1,2,0.125\nb,3,1,4,\nc,2,0.5,3,"


def threshold_over(site, name, times):
    sensors = site.sensors
    spans = sensors.span_at(np.full(len(times), sensors.rows[name]), np.array(times, float))
    return [sensors.spans.threshold[span] if span >= 0 else None for span in spans]


def exported(site):
    return format_sensors(written_spans(site), site.settings)


def test_an_edit_changes_only_what_it_names_and_only_from_its_time(site_of):
    site = site_of(TABLE)
    new = edited(site, Edit("a", 10, {"threshold": "5"}))
    assert threshold_over(new, "a", [9, 10]) == [2, 5]
    assert new.sensors.at(10).noise_sd[0] == 0.125 and new.sensors.at(10).coordinates[0].tolist() == [1, 1]
    assert new.mesh is site.mesh and new.fingerprint == site.fingerprint
    assert edited(new, Edit("a", 12, {"threshold": "5", "x": "1"})) is new
    assert edited(site, Edit("a", 12, {"threshold": "2"})) is site
    assert edited(new, Edit("a", 20, {"kind": "analogue"})).sensors.at(20).kind[0] == "analogue"


def test_a_later_edit_replaces_earlier_ones_from_its_time_on(site_of):
    edits = [Edit("a", 30, {"threshold": "6"}), Edit("a", 40, None), Edit("a", 20, {"threshold": "5"})]
    site, notices = with_edits(site_of(TABLE), edits)
    assert threshold_over(site, "a", [19, 20, 30, 40]) == [2, 5, 5, 5] and not notices
    assert threshold_over(site_of(exported(site)), "a", [19, 20, 30, 40]) == [2, 5, 5, 5]


def test_the_file_takes_over_again_at_its_next_date(site_of):
    site = site_of("id,x,y,threshold,from,until\na,1,1,2,,\na,1,1,7,30,50\nb,3,1,4,,")
    site, _ = with_edits(site, [Edit("a", 10, {"threshold": "5"}), Edit("a", 40, {"threshold": "6"})])
    assert threshold_over(site, "a", [9, 10, 30, 40, 50]) == [2, 5, 7, 6, None]


def test_an_exported_table_may_become_the_file_and_be_corrected(site_of):
    edits = [Edit("a", 30, None), Edit("a", 10, {"threshold": "55"}), Edit("b", 10, None)]
    table = exported(with_edits(site_of(TABLE), edits)[0]).replace("55", "5.5")
    site, _ = with_edits(site_of(table), [*edits, Edit("a", 50, {"threshold": "6"})])
    assert threshold_over(site, "a", [9, 10, 30, 50]) == [2, 5.5, 5.5, 6]
    assert threshold_over(site, "b", [9, 10]) == [4, None]


def test_an_edit_that_no_longer_fits_the_file_is_left_out_with_a_notice(site_of):
    site, [notice] = with_edits(site_of(TABLE), [Edit("gone", 10, {"threshold": "5"})])
    assert site.sensors.ids == ("a", "b", "c") and "'gone' needs x and y" in notice


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"x": "1", "y": "1"}, "sensor 'new': threshold is missing"),
        ({"x": "40", "y": "1", "threshold": "3"}, "outside the domain"),
        ({"x": "1", "y": "1", "threshold": "3", "kind": "thermostat"}, "kind: 'thermostat' is not one of"),
        ({"x": "1", "y": "1", "thresholds": "3 2"}, "not rising"),
    ],
)
def test_an_edit_is_held_to_the_rules_of_the_file(site_of, cells, message):
    with pytest.raises(InputError, match=message):
        edited(site_of(TABLE), Edit("new", 10, cells))


@pytest.mark.parametrize("method", ["coupled", "standard", "fast"])
def test_a_replay_of_the_exported_table_gives_what_the_live_edits_gave(site_of, method):
    sections = {"domain": {"mesh_size": 0.5}, "field": None, "estimator": {"method": method, "horizon": 3}}
    edits = {
        5: Edit("new", 4.5, {"x": "2.5", "y": "0.8", "threshold": "9"}),
        8: Edit("a", 8, {"threshold": "3.5"} | ({"x": "1.5"} if method == "coupled" else {})),
        11: Edit("b", 12, None),
    }
    site, rng = site_of(TABLE, **sections), np.random.default_rng(0)
    tracker, live, log = Tracker(site), [], []
    for step in range(16):
        if step in edits:
            state, site = tracker.state(), edited(site, edits[step])
            tracker = Tracker(site)
            tracker.restore(state)
        count = len(site.sensors)
        log.append(Readings.of(range(count), step, rng.random(count) < 0.5))
        tracker.add(log[-1])
        live += tracker.advance(step)
    again = site_of(exported(site), **sections)
    for published, replayed in zip(live, replay(again, Readings.join(log)), strict=True):
        assert replayed.mean == pytest.approx(published.mean, abs=1e-3 if method == "fast" else 1e-6)
