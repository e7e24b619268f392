"""How well an unknown source is found. `--stress` adds harder cases, and takes about three times as long."""

import sys
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from benchmarks.report import show
from isobit.estimator.geometry.places import peak
from isobit.estimator.site.site import build_site
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Leak, Scenario
from isobit.sensor_sim.world.truth import Truth

STEPS = 50
NEAR = 0.3
STRESS_RUNS = 15


@dataclass(frozen=True)
class Room:
    """The L-shape with no-flux walls, 100 s decay and 40 sensors. It starts clean; the guess is 1 ± 1."""

    onset: tuple[float, float] = (0, 150)
    """The range that the leak's start is drawn from, in seconds after the first reading."""
    diffusivity_factor: float = 1
    field_keys: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)

    def site(self, seed):
        keys = {"decay_time": 100, "initial": 1, "initial_sd": 1, "unknown_source": True} | self.field_keys
        # The search has no use for the filter's window, and a short one halves the time.
        return l_shape(seed, 40, field=keys, boundary=[], estimator={"horizon": 2}, **self.settings)


STRESS = {
    "running before the first reading": Room(onset=(-500, -500)),
    "true diffusivity 0.7 of the site's": Room(diffusivity_factor=0.7),
    "true diffusivity 1.4 of the site's": Room(diffusivity_factor=1.4),
    "true diffusivity half the site's": Room(diffusivity_factor=0.5),
    "wind of 2 cm/s": Room(field_keys={"wind": (0.02, 0.005)}),
    "beside a known source": Room(settings={"source": [{"at": (2.5, 0.8), "rate": 0.3}]}),
    "first guess 10 ± 10": Room(field_keys={"initial": 10, "initial_sd": 10}),
    "mesh of 0.1 m": Room(settings={"domain": {"mesh_size": 0.1}}),
}


def trial(room, seed):
    """A random leak's true place and rate, a site with thresholds over the range it reaches, and the values
    at the sensors with the leak and without."""
    rng, site = np.random.default_rng([seed, 8]), room.site(seed)
    rate, onset = np.exp(rng.uniform(np.log(0.08), np.log(1))), rng.uniform(*room.onset)
    unseen = round(max(-onset, 0) / site.settings.step)
    scenario = Scenario(room.diffusivity_factor, initial=0)
    leaking = Truth(site, replace(scenario, leak=Leak(rate, start=max(onset, 0))), seed)
    values = [
        np.array(list(islice(truth, unseen, unseen + STEPS))) @ truth.fine.sensor_weights.T
        for truth in (leaking, Truth(site, scenario, seed))
    ]
    sensors = replace(site.sensors, threshold=rng.uniform(0, values[0].max(), len(site.sensors)))
    return leaking.leak_position(), rate, build_site(site.settings, Path(), sensors), *values


def snapshots(site, values, seed):
    network, tracker = Network(site, Scenario(), seed), Tracker(site)
    for step, at_sensors in enumerate(values):
        tracker.add(network.read(step, at_sensors))
        yield from tracker.advance(step)


def measure(room, runs):
    """The share of leaks reported and placed, the share of clean runs that ever raise an alarm, and the
    median errors of place and rate."""
    results = []
    for seed in range(runs):
        place, rate, site, leaking, clean = trial(room, seed)
        *_, last = snapshots(site, leaking, seed)
        distance = np.hypot(*(peak(site.mesh, last.source_probability) - place))
        alarm = any(each.source_probability.sum() > 0.5 for each in snapshots(site, clean, seed))
        found = last.source_probability.sum() > 0.5 and distance <= NEAR
        results.append((found, alarm, distance, abs(last.source_rate[0] / rate - 1)))
    return *np.mean(results, axis=0)[:2], *np.median(results, axis=0)[2:]


def rows(runs=50):
    found, alarms, distance, rate = measure(Room(), runs)
    return [
        (
            f"Leak found within {NEAR} m, {runs} runs",
            f"{found:.0%} (median {distance:.2f} m; rate within {rate:.0%})",
            "80%",
            found >= 0.8,
        ),
        (f"False alarms, {runs} runs with no leak", f"{alarms:.0%}", "at most 5%", alarms <= 0.05),
    ]


def stress_rows():
    for name, room in STRESS.items():
        found, alarms, distance, _ = measure(room, STRESS_RUNS)
        yield name, f"{found:.0%} found (median {distance:.2f} m), {alarms:.0%} false alarms", "", True


if __name__ == "__main__":
    with blas_threads():
        sys.exit(not show(chain(rows(), stress_rows() if "--stress" in sys.argv else ())))
