"""Ten sensors added to five in the L-shaped room: as `isobit place` proposes, and at random."""

import sys
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.report import show
from isobit.estimator.analysis.placement.plan import propose
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import SensorTable
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import SCENARIOS, STEPS, grid, l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Scenario
from isobit.sensor_sim.world.truth import Truth

HAVE, ADD = 5, 10
RUNS_PER_NETWORK = 2
FIRST_SCORED = 15
NO_PHYSICS = {
    "boundary": [],
    "field": {"diffusivity": None, "initial": 15, "initial_sd": 7.5, "spread": 7.5, "correlation_range": 2.2},
}
CASES = (*SCENARIOS, "no physics")


def room(seed, count, physics):
    return l_shape(seed, count, **({} if physics else NO_PHYSICS))


def extended(site, more):
    old = site.sensors
    sensors = SensorTable.of(
        [str(number) for number in range(len(old) + len(more))],
        np.vstack([old.coordinates, more.coordinates]),
        np.append(old.threshold, more.threshold),
        site.settings.sensors,
    )
    return build_site(site.settings, Path(), sensors)


@cache
def networks(run, physics):
    """The planned and the random one. They share their first sensors."""
    site, proposal = planned(run // RUNS_PER_NETWORK, physics)
    return extended(site, proposal), extended(site, room(1000 + run, ADD, physics).sensors)


@cache
def planned(seed, physics):
    site = room(seed, HAVE, physics)
    return site, propose(site, ADD)


@cache
def true_fields(case, seed):
    truth = Truth(room(0, HAVE, case in SCENARIOS), SCENARIOS.get(case, Scenario()), seed)
    return truth.fine.domain, np.array(list(islice(truth, STEPS)))


def error(site, case, run):
    """The RMSE over the room and the scored steps."""
    domain, fields = true_fields(case, 0 if case in SCENARIOS else run)
    network, tracker, means = Network(site, Scenario(), run), Tracker(site), []
    for step, values in enumerate(fields @ domain.weights(site.domain.sensor_xy).T):
        tracker.add(network.read(step, values))
        means += [snapshot.mean for snapshot in tracker.advance(step)]
    errors = np.array(means) @ site.domain.weights(grid()).T - fields @ domain.weights(grid()).T
    return np.sqrt(np.mean(errors[FIRST_SCORED:] ** 2))


def compare(case, runs):
    """The mean error of the planned networks, and of the random ones."""
    errors = [[error(site, case, run) for site in networks(run, case in SCENARIOS)] for run in range(runs)]
    return np.mean(errors, axis=0)


def rows(runs=30, cases=CASES):
    results = {case: compare(case, runs) for case in cases}
    return [
        (
            f"Placed against random sensors, {case}, {runs} runs",
            f"{1 - placed / random:.0%} less error ({placed:.3g} against {random:.3g})",
            "20% less",
            placed <= 0.8 * random,
        )
        for case, (placed, random) in results.items()
    ]


if __name__ == "__main__":
    with blas_threads():
        sys.exit(not show(rows()))
