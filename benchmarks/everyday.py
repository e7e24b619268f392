"""A step of the default method on real networks, beside a dense Kalman step on as many analogue readings."""

import re
import time
from itertools import islice

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from benchmarks.cases import Case
from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import Points, SensorTable
from isobit.estimator.tracking.replay import replay

NETWORKS = {"molene": 15, "airbox_pm25": 10, "campfire_pm25": 10}
"""By name: the most Kalman steps that a step should cost."""
_TURN = 20
"""The two take turns of this many steps, so that both meet the same drift in the machine's speed."""


def as_bits(folder, seed=0):
    """Three quarters of the stations, with thresholds spread over the usual range. The rest are the truth."""
    stations = pd.read_csv(folder / "stations.csv", dtype={"id": str}).sample(frac=1, random_state=seed)
    log = pd.read_csv(folder / "analogue.csv.gz", dtype={"id": str}, parse_dates=["time"])
    table = log.pivot(index="time", columns="id", values="value").reindex(columns=stations["id"])
    length = table.index.to_series().diff().min()
    values, count = table.asfreq(length).to_numpy(), round(0.75 * len(stations))
    thresholds = np.linspace(*np.nanpercentile(values, [2, 98]), count)
    geographic = "lon" in stations
    field = {"minimum": 0} if re.search("_pm|moisture", folder.name) else {}
    given = {"step": length.total_seconds(), "field": field, "sensors": {"file": "-"}}
    settings, ids, places = (
        parse_settings(given, folder.name),
        stations["id"],
        stations.iloc[:, 1:3].to_numpy(),
    )
    site = build_site(
        settings,
        folder,
        SensorTable.of(ids[:count], places[:count], thresholds, settings.sensors, geographic),
    )
    step, sensor = np.isfinite(values[:, :count]).nonzero()
    readings = Readings.of(sensor, settings.step * step, values[step, sensor] >= thresholds[sensor])
    hidden = count + np.flatnonzero(site.mesh.locate(site.domain.projection.to_xy(places[count:]))[1])
    return Case(
        site, readings, Points(tuple(ids.iloc[hidden]), places[hidden], geographic), 0, values[:, hidden]
    )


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
        case = as_bits(data / name)
        site, readings = case.site, case.readings
        # A short run first, so that loading the compiled code is not timed.
        list(replay(site, readings, last=40))
        own, kalman = step_seconds(site, readings)
        measured = f"{own / kalman:.1f} Kalman steps ({1e3 * own:.2f} ms against {1e3 * kalman:.3f} ms)"
        yield f"{name}, {len(site.sensors)} sensors", measured, f"{most}", own <= most * kalman
