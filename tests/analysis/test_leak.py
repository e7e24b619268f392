from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.special import k0, ndtr

from benchmarks.leak import Room, snapshots, trial
from isobit.estimator.errors import InputError
from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.filters.leak import sources
from isobit.estimator.filters.leak.evidence import WRONG_BIT
from isobit.estimator.filters.leak.plumes import Plumes
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.geometry.places import even_places, peak
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import l_shape
from isobit.sensor_sim.world.scenario import Leak, Scenario
from isobit.sensor_sim.world.world import World

AT = (2.4, 0.7)
FIELD = {"decay_time": 100, "initial": 0, "initial_sd": 1, "unknown_source": True}


def room(count=40, field=None, **changes):
    changes = {"boundary": [], "estimator": {"horizon": 3}} | changes
    return l_shape(1, count, (0.5, 12), field=FIELD | (field or {}), **changes)


def follow(site, scenario, steps):
    world, tracker = World(site, scenario, 0), Tracker(site)
    for step in range(steps):
        tracker.add(world.step().readings)
        yield from tracker.advance(step)


def chance(snapshot):
    return snapshot.source_probability.sum()


def miss(site, snapshot, at=AT):
    return np.hypot(*(peak(site.mesh, snapshot.source_probability) - at))


def test_a_settled_plume_is_the_bessel_function_of_an_open_plane():
    square = {"polygon": [[-3, -3], [6, -3], [6, 6], [-3, 6]], "mesh_size": 0.35}
    site = room(domain=square, estimator={"modes": 250})
    plumes, places = Plumes(site), even_places(site.mesh, 450)
    middle = np.hypot(*(places - 1.5).T).argmin()
    distance = np.hypot(*(site.domain.sensor_xy - places[middle]).T)
    seen, beyond_the_blob = plumes.model.outputs @ plumes.settled(0)[middle], distance > 1
    assert seen[beyond_the_blob] == pytest.approx(k0(distance[beyond_the_blob]) / (2 * np.pi * 0.01), rel=0.1)


def test_the_tabulated_likelihood_is_the_direct_one():
    site = room(12)
    plumes, sensors = Plumes(site), np.arange(12)
    bank = sources.Sources(plumes, site.scales.spread)
    bank.begin(0)
    unit = plumes.settled(0) @ plumes.model.outputs.T
    sign = np.where(0.3 * unit[100] >= site.sensors.threshold, 1.0, -1.0)
    bits = Bits(sign, site.sensors.threshold, Noise.of(site.sensors.noise, site.sensors.noise_sd))
    background = np.full((sources.GROUPS, 12), 0.2)
    score = bank.update(sensors, bits, background, background, trust=1)[0]

    values = unit[:, None] * bank.rates[:, None]
    sd = np.sqrt(0.32**2 + 0.2 + (sources.PLUME_ERROR * values) ** 2)
    direct = (WRONG_BIT + ndtr(sign * (values + 0.2 - bits.threshold) / sd)).prod(axis=2)
    assert score == pytest.approx(np.log(direct.mean()), abs=0.05)
    assert np.abs(bank.chances[0] - direct / direct.sum()).sum() < 0.2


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
        ({"estimator": {"method": "fast", "horizon": 0}}, {}),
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


def test_it_is_off_unless_asked_for():
    site = room(field={"unknown_source": False})
    (snapshot,) = islice(follow(site, Scenario(), 1), 1)
    assert snapshot.source_probability is None
    assert not any(key.startswith("leak") for key in Tracker(site).state())


@pytest.mark.parametrize("diffusivity", [None, 0])
def test_it_needs_a_diffusivity(diffusivity):
    with pytest.raises(InputError, match="diffusivity"):
        Tracker(room(field={"diffusivity": diffusivity}))


def test_the_peak_may_lie_between_nodes():
    mesh = room().mesh
    assert peak(mesh, mesh.locate(AT)[0].toarray()[0]) == pytest.approx(AT)


def test_places_are_found_in_corridors_narrower_than_their_spacing():
    strip = Mesh(np.array([[0, 0], [100, 0], [100, 0.1], [0, 0.1]]), np.array([[0, 1, 2], [0, 2, 3]]))
    nodes = np.vstack([strip.nodes, np.add(strip.nodes, (0, 50))])
    both = replace(strip, nodes=nodes, triangles=np.vstack([strip.triangles, strip.triangles + 4]))
    assert len(even_places(both, 100)) > 50
