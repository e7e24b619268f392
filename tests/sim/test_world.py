import csv
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from isobit.estimator.errors import InputError
from isobit.estimator.physics.elements import Elements
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import load_site
from isobit.sensor_sim.l_shape import DEMO_SCENARIO, DEMO_SITE, SCENARIOS, STEPS, grid, l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import MAX_DELAY, Leak, Scenario
from isobit.sensor_sim.world.truth import Truth
from isobit.sensor_sim.world.world import World


def log_of(world, steps):
    return Readings.join([world.step().readings for _ in range(steps)])


def rows(readings):
    return list(zip(readings.time, readings.sensor, readings.value, strict=True))


def test_a_seed_fixes_the_readings():
    site, scenario = l_shape(0), Scenario(initial=0, dropouts=0.1, delays=0.1, stuck=0.1)
    first, again, other = (rows(log_of(World(site, scenario, seed), 20)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_smaller_network_is_part_of_the_larger():
    small, large = l_shape(3, 5).sensors, l_shape(3, 50).sensors
    assert len(large) == 50
    np.testing.assert_array_equal(small.coordinates, large.coordinates[:5])
    np.testing.assert_array_equal(small.threshold, large.threshold[:5])


@pytest.mark.parametrize("name", ["nominal", "slow", "leak"])
def test_the_truth_matches_an_independent_simulation(data, name):
    with (data / f"l_shape_{name}" / "truth.csv").open() as file:
        expected = np.array([float(row["value"]) for row in csv.DictReader(file)]).reshape(-1, 75)
    truth = Truth(l_shape(0), SCENARIOS[name], seed=0)
    fields = np.array(list(islice(truth, 15, STEPS))) @ truth.fine.domain.weights(grid()).T
    assert np.sqrt(np.mean((fields - expected) ** 2)) < 0.1


def test_the_truth_is_finer_than_the_estimate_and_follows_the_exact_front():
    site = l_shape(0)
    world = World(site, Scenario(initial=0, diffusivity_factor=0.25), seed=0)
    moment = [world.step() for _ in range(5)][-1]
    assert len(moment.fine_field) > 10 * len(moment.field)
    exact = 2 * 30 * stats.norm.sf(site.mesh.nodes[:, 1] / np.sqrt(2 * 0.0025 * moment.time))
    np.testing.assert_allclose(moment.field, exact, atol=0.3)


def test_a_leak_adds_its_rate_while_it_runs_and_comes_back_elsewhere():
    truth = Truth(l_shape(0, boundary=[]), Scenario(initial=0, leak=Leak(0.5, start=20, lasts=20)), seed=4)
    amounts = np.array(list(islice(truth, 9))) @ Elements(truth.fine.mesh).areas
    np.testing.assert_allclose(amounts, [0, 0, 0, 5, 10, 10, 10, 15, 20], atol=1e-9)
    assert not np.allclose(truth.leak_position(0), truth.leak_position(1))


def test_a_site_with_no_physics_gets_a_smooth_moving_truth():
    site = l_shape(0, boundary=[], field={"diffusivity": None, "initial": None, "initial_sd": None})
    world = World(site, Scenario(), seed=0)
    moments = [world.step() for _ in range(240)]
    fields = np.array([moment.field for moment in moments])
    first, second = site.mesh.triangles[:, :2].T
    assert np.std(fields[:, first] - fields[:, second]) < 0.5 * fields.std(axis=1).mean()
    assert np.diff(fields, axis=0).std() < 0.2 * fields.std(axis=0).mean()
    bits = np.array([moment.readings.value for moment in moments])
    assert np.mean(np.ptp(bits, axis=0)) > 0.6
    with pytest.raises(InputError, match="no physics"):
        World(site, Scenario(leak=Leak(1)), seed=0)


def test_the_demo_is_still_moving_long_after_the_room_has_filled():
    world = World(load_site(DEMO_SITE), DEMO_SCENARIO, seed=0)
    late = [world.step() for _ in range(300)][180:]
    assert min(np.ptp(moment.field) for moment in late) > 5
    assert np.ptp([moment.field for moment in late], axis=0).max() > 5
    assert np.mean(np.ptp([moment.readings.value for moment in late], axis=0)) > 0.7


def test_each_sensor_has_its_own_noise_family():
    families = {
        "normal": stats.norm(),
        "logistic": stats.logistic(scale=np.sqrt(3) / np.pi),
        "laplace": stats.laplace(scale=np.sqrt(0.5)),
        "uniform": stats.uniform(-np.sqrt(3), 2 * np.sqrt(3)),
        "exponential": stats.expon(-1),
    }
    site = l_shape(0, 5000, sensors={"noise_sd": 2})
    site = replace(site, sensors=replace(site.sensors, noise=tuple(families) * 1000))
    network = Network(site, Scenario(), seed=0)
    bits = np.array([network.read(step, site.sensors.threshold - 1.4).value for step in range(100)])
    expected = [family.sf(0.7) for family in families.values()]
    np.testing.assert_allclose(bits.reshape(-1, 5).mean(axis=0), expected, atol=0.004)


def test_inverted_and_steered_sensors():
    network = Network(l_shape(0, 2, sensors={"inverted": True}), Scenario(), seed=0)
    readings = network.read(0, np.array([100.0, 100.0]), thresholds=np.array([90.0, 110.0]))
    assert readings.value.tolist() == [0, 1]
    assert readings.threshold.tolist() == [90, 110]


def test_a_change_only_sensor_sends_changes_and_a_heartbeat():
    network = Network(l_shape(0, 1, sensors={"reports": "change", "expires": 80}), Scenario(), seed=0)
    values = [-50, -50, 50, 50, 50, 50, 50, 50, -50]
    sent = Readings.join([network.read(step, np.array([value])) for step, value in enumerate(values)])
    assert rows(sent) == [(0, 0, 0), (20, 0, 1), (60, 0, 1), (80, 0, 0)]


def test_dropouts_delays_and_stuck_sensors():
    site = l_shape(0, 200)
    network = Network(site, Scenario(dropouts=0.2, delays=0.3, stuck=0.1), seed=0)
    arrivals = [network.read(step, np.full(200, 100.0 * (-1) ** step)) for step in range(60)]
    lateness = np.concatenate([step - each.time / 10 for step, each in enumerate(arrivals)])
    assert len(lateness) / (60 * 200) == pytest.approx(0.8, abs=0.02)
    assert np.mean(lateness > 0) == pytest.approx(0.3, abs=0.02)
    assert set(lateness) == set(range(MAX_DELAY + 1))
    log = Readings.join(arrivals)
    never_changed = [np.ptp(log.value[log.sensor == row]) == 0 for row in range(200)]
    assert never_changed == network.stuck.tolist()
    assert sum(never_changed) == 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(dropouts=float("nan")), "dropouts"),
        (lambda: Scenario(diffusivity_factor=-1), "diffusivity"),
        (lambda: Leak(1, lasts=0), "last"),
        (lambda: Truth(l_shape(0), Scenario(leak=Leak(1, at=(3, 3), start=1e6)), 0), "the leak"),
    ],
)
def test_an_impossible_scenario_is_refused_at_once(make, message):
    with pytest.raises(InputError, match=message):
        make()
