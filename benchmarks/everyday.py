"""A step of the default method on real networks, beside a dense Kalman step on as many analogue readings."""

import time
from itertools import islice

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import SensorTable
from isobit.estimator.tracking.replay import replay

NETWORKS = {"molene": ({}, 15), "airbox_pm25": ({"minimum": 0}, 10), "campfire_pm25": ({"minimum": 0}, 10)}
"""All report hourly. By name: the [field] keys, and the most Kalman steps that a step should cost."""
_TURN = 20
"""The two take turns of this many steps, so that both meet the same drift in the machine's speed."""


def as_bits(folder, field):
    """Three quarters of the stations, with thresholds spread over the usual range."""
    stations = pd.read_csv(folder / "stations.csv", dtype={"id": str}).sample(frac=0.75, random_state=0)
    log = pd.read_csv(folder / "analogue.csv.gz", dtype={"id": str})
    values = log.pivot(index="time", columns="id", values="value").reindex(columns=stations["id"]).to_numpy()
    thresholds = np.linspace(*np.nanpercentile(values, [2, 98]), len(stations))
    settings = parse_settings({"step": "1h", "field": field, "sensors": {"file": "-"}}, folder.name)
    sensors = SensorTable.of(stations["id"], stations[["lon", "lat"]], thresholds, settings.sensors, True)
    step, sensor = np.isfinite(values).nonzero()
    readings = Readings.of(sensor, 3600.0 * step, (values >= thresholds)[step, sensor])
    return build_site(settings, folder, sensors), readings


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
    for name, (field, most) in NETWORKS.items():
        site, readings = as_bits(data / name, field)
        # A short run first, so that loading the compiled code is not timed.
        list(replay(site, readings, last=40))
        own, kalman = step_seconds(site, readings)
        measured = f"{own / kalman:.1f} Kalman steps ({1e3 * own:.2f} ms against {1e3 * kalman:.3f} ms)"
        yield f"{name}, {len(site.sensors)} sensors", measured, f"{most}", own <= most * kalman
