"""A step of the default method on real networks, beside a dense Kalman step on as many analogue readings."""

import time
from itertools import islice

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from benchmarks.designs import Split
from benchmarks.stations import read_stations
from isobit.estimator.tracking.replay import replay

NETWORKS = {"molene": 15, "airbox_pm25": 10, "campfire_pm25": 10}
"""By name: the most Kalman steps that a step should cost."""
_TURN = 20
"""The two take turns of this many steps, so that both meet the same drift in the machine's speed."""


def kalman_steps(sensors):
    """For ever: a prediction with a diagonal transition, and a dense update, on twice as many states."""
    rng, states = np.random.default_rng(0), 2 * sensors
    outputs, values = rng.normal(size=(sensors, states)), rng.normal(size=sensors)
    mean, covariance, process, noise = np.zeros(states), np.eye(states), 0.1 * np.eye(states), np.eye(sensors)
    while True:
        mean, covariance = 0.9 * mean, 0.81 * covariance + process
        cross = outputs @ covariance
        gain = cho_solve(
            cho_factor(cross @ outputs.T + noise, check_finite=False), cross, check_finite=False
        ).T
        mean, covariance = mean + gain @ (values - outputs @ mean), covariance - gain @ cross
        yield mean


def step_seconds(site, readings):
    """The mean CPU time of isobit's steps after the first, and of the Kalman filter's."""
    runs, seconds, count = (replay(site, readings), kalman_steps(len(site.sensors))), np.zeros(2), 0
    for run in runs:
        next(run)
    taken = _TURN
    while taken == _TURN:
        for which, run in enumerate(runs):
            began = time.process_time()
            taken = sum(1 for _ in islice(run, taken))
            seconds[which] += time.process_time() - began
        count += taken
    return seconds / count


def rows(data):
    if data is None:
        print("everyday: skipped, since neither --data nor ISOBIT_DATA names the real networks' folder")
        return
    for name, most in NETWORKS.items():
        case = Split(read_stations(data / name), 0).spread()
        site, readings = case.site, case.readings
        # A short run first, so that loading the compiled code is not timed.
        list(replay(site, readings, last=case.first + 40))
        own, kalman = step_seconds(site, readings)
        measured = f"{own / kalman:.1f} Kalman steps ({1e3 * own:.2f} ms against {1e3 * kalman:.3f} ms)"
        yield f"{name}, {len(site.sensors)} sensors", measured, f"{most}", own <= most * kalman
