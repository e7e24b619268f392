"""Unknown sources and wrong physics, in the paper's room."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.leak import Room, snapshots, trial
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.geometry.places import even_places, peak
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import l_shape
from isobit.sensor_sim.world.scenario import Leak, Scenario
from isobit.sensor_sim.world.world import World
from tests.model.sites import noisy, rms

AT = (2.4, 0.7)
FIELD = {"decay_time": 100, "initial": 0, "initial_sd": 1}


def room(count=40, field=None, **changes):
    changes = {"boundary": [], "estimator": {"horizon": 3}} | changes
    return l_shape(1, count, (0.5, 12), field=FIELD | {"unknown_source": None} | (field or {}), **changes)


def follow(site, scenario, steps):
    world, tracker = World(site, scenario, 0), Tracker(site)
    for step in range(steps):
        tracker.add(world.step().readings)
        yield from tracker.advance(step)


def chance(snapshot):
    return snapshot.source_probability.sum()


def miss(site, snapshot, at=AT):
    return np.hypot(*(peak(site.mesh, snapshot.source_probability) - at))


def simulate(site, steps, sources=lambda step: (), **physics):
    """The snapshots and the true fields, on a finer mesh with other physics and these (place, rate) pairs."""
    fine = site.changed(field=physics).refined()
    transport, tracker, truth, snapshots = Transport(fine), Tracker(site), [], []
    field, count = transport.start(0.0, 0), len(site.sensors)
    for step in range(steps):
        load = sum((rate * fine.mesh.locate(at)[0].toarray()[0] for at, rate in sources(step)), 0 * field)
        field = transport.step(field, 10 * step, 10, load) if step else field
        bits = noisy(fine.sensor_weights @ field, 0.32, step) >= site.sensors.threshold
        tracker.add(Readings.of(np.arange(count), 10 * step, bits))
        snapshots += tracker.advance(step)
        truth.append(field[: len(site.mesh.nodes)])
    return snapshots, np.array(truth)


@pytest.mark.parametrize(
    ("true", "name", "expected"),
    [
        ({"diffusivity": 0.005}, "diffusivity", 0.005),
        ({"diffusivity": 0.02}, "diffusivity", 0.02),
        ({"decay_time": 170}, "decay_time", 170),
        ({"wind": (-0.014, 0)}, "wind_speed", 1.4),
        ({"wind": (-0.01, -0.005)}, "wind_veer", 26.6),
    ],
)
def test_wrong_physics_is_learned_and_is_no_large_leak(true, name, expected):
    site = room(field={"wind": (-0.01, 0)} if "wind" in true else {}, source=[{"at": AT, "rate": 0.4}])
    run, _ = simulate(site, 70, **true)
    found = run[-1].model["physics"][name]
    assert found["value"] == pytest.approx(expected, rel=0.2)
    assert found["low"] < found["value"] < found["high"]
    assert run[-1].model["chance_site_is_exact"] < 0.1
    # What the mesh gets wrong around the known source may pass for a small second one.
    assert max(chance(each) * each.source_rate[0] for each in run[20:]) < 0.2 * 0.4


def test_a_source_that_starts_doubles_and_stops_shows_in_the_field_and_its_forecast():
    site, rates = room(), np.repeat([0, 0.25, 0.5, 0], [10, 40, 40, 40])
    run, truth = simulate(site, 130, lambda step: [((0.7, 1.2), rates[step])])
    for step in 49, 89:
        assert run[step].source_rate[0] == pytest.approx(rates[step], rel=0.2)
        assert rms(run[step].mean - truth[step]) < 0.25 * rms(truth[step])
        assert np.mean(np.abs(run[step].mean - truth[step]) < 1.645 * run[step].sd) > 0.75
    assert rms(forecast(site, run[20], 20).mean - truth[40]) < 0.35 * rms(truth[40])
    assert chance(run[-1]) < 0.2
    assert rms(run[-1].mean - truth[-1]) < 0.4


def test_two_sources_raise_the_alarm_and_both_show_in_the_field():
    site, other = room(), (0.6, 2.5)
    run, truth = simulate(site, 60, lambda step: [(AT, 0.4), (other, 0.3)] * (step >= 10))
    assert np.median([chance(snapshot) for snapshot in run[15:]]) > 0.5
    assert rms(run[-1].mean - truth[-1]) < 0.35 * rms(truth[-1])
    assert not (run[-1].status == 2).any()


def test_a_leak_is_found_then_seen_to_stop_and_found_again_elsewhere():
    site, scenario = room(), Scenario(leak=Leak(0.5, start=100, lasts=400))
    run, places = list(follow(site, scenario, 130)), World(site, scenario, 0).truth.leak_position
    assert max(map(chance, run[:10])) < 0.1
    assert chance(run[88]) < 0.2
    for episode, snapshot in enumerate([run[49], run[129]]):
        assert 0.95 < chance(snapshot) < 1
        assert miss(site, snapshot, places(episode)) < 0.3
        assert abs(snapshot.source_rate[0] - 0.5) < 3 * snapshot.source_rate[1] < 0.3


def test_a_leak_older_than_the_first_reading_is_found():
    place, _, site, values, _ = trial(Room(onset=(-500, -500)), 1)
    *_, last = snapshots(site, values, 1)
    assert chance(last) > 0.95
    assert miss(site, last, place) < 0.4


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({"field": {"wind": (-0.02, 0)}}, {}),
        ({"source": [{"at": (0.6, 2.4), "rate": 0.2}]}, {}),
        ({"sensors": {"noise": "exponential", "reports": "change"}}, {}),
        ({"estimator": {"method": "fast", "horizon": 0}, "field": {"unknown_source": True}}, {}),
        ({"count": 200}, {"delays": 1.0, "dropouts": 0.3}),
    ],
)
def test_a_leak_is_found_on_other_kinds_of_site(changes, faults):
    site = room(**changes)
    run = list(follow(site, Scenario(leak=Leak(0.5, AT, start=100), **faults), 40))
    assert chance(run[9]) < 0.1
    assert chance(run[-1]) > 0.95
    assert miss(site, run[-1]) < 0.4


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_a_wrong_diffusivity_and_first_guess_are_no_leak(factor):
    site = l_shape(2, 25, field={"unknown_source": True})
    assert max(map(chance, follow(site, Scenario(factor, initial=0), 50))) < 0.5


def test_a_restored_tracker_goes_on_alike_and_a_long_gap_starts_afresh():
    site = room()
    world, tracker, twin = World(site, Scenario(leak=Leak(0.5, AT)), 0), Tracker(site), Tracker(site)
    tracker.add(Readings.join([world.step().readings for _ in range(25)]))
    list(tracker.advance(15))
    state = tracker.state()
    *_, expected = tracker.advance(24)
    twin.restore(state)
    *_, restored = twin.advance(24)
    assert chance(expected) > 0.9
    np.testing.assert_array_equal(restored.source_probability, expected.source_probability)
    np.testing.assert_array_equal(restored.source_rate, expected.source_rate)

    twin.add(Readings.of(np.arange(40), 1e7, np.zeros(40, int)))
    (later,) = twin.advance(1_000_000)
    assert chance(later) < 0.05


def test_steps_before_the_first_reading_leave_no_trace():
    site = room()
    readings = World(site, Scenario(), 0, first_step=5).step().readings
    early, prompt = Tracker(site), Tracker(site)
    list(early.advance(0)), list(early.advance(4))
    results = []
    for tracker in early, prompt:
        tracker.add(readings)
        results += [snapshot.source_probability for snapshot in tracker.advance(5)]
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("changes", [{"field": {"unknown_source": False}}, {"estimator": {"method": "fast"}}])
def test_it_can_be_turned_off_and_the_papers_methods_must_ask_for_it(changes):
    (snapshot,) = islice(follow(room(**changes), Scenario(), 1), 1)
    assert snapshot.source_probability is None


@pytest.mark.parametrize("diffusivity", [None, 0])
def test_it_needs_a_diffusivity(diffusivity):
    with pytest.raises(InputError, match="diffusivity"):
        Tracker(room(field={"diffusivity": diffusivity, "unknown_source": True}))


def test_the_peak_may_lie_between_nodes():
    mesh = room().mesh
    assert peak(mesh, mesh.locate(AT)[0].toarray()[0]) == pytest.approx(AT)


def test_places_are_found_in_corridors_narrower_than_their_spacing():
    strip = Mesh(np.array([[0, 0], [100, 0], [100, 0.1], [0, 0.1]]), np.array([[0, 1, 2], [0, 2, 3]]))
    nodes = np.vstack([strip.nodes, np.add(strip.nodes, (0, 50))])
    both = replace(strip, nodes=nodes, triangles=np.vstack([strip.triangles, strip.triangles + 4]))
    assert len(even_places(both, 100)) > 50


def test_an_overstated_noise_does_not_push_a_still_field_off_its_thresholds():
    site = l_shape(2, 100, sensors={"noise_sd": 1})
    world, tracker = World(site, Scenario(initial=0, noise_sd=0.32), 2), Tracker(site)
    baseline = Tracker(site)
    for step in range(120):
        tracker.add(world.step().readings)
        (snapshot,), (alone,) = tracker.advance(step), baseline.advance(step)
    assert rms(snapshot.mean - alone.mean) < 0.3
