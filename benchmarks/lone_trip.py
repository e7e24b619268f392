"""One thermostat of a quiet cold store turns on, and stays on."""

import numpy as np

from benchmarks.designs import site_of
from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay

THRESHOLD, STEP, HOUR = 5, 300, 12
TRIPS = {"in a corner": (0, 0), "on a wall": (60, 20), "inside": (20, 20)}
FAR = 35
"""Metres."""


def chances(place):
    """By step, of exceeding the threshold: at that sensor, and the highest between sensors far off."""
    grid = 10.0 * np.mgrid[:7, :5].reshape(2, -1).T
    columns = {"id": np.arange(35), "x": grid[:, 0], "y": grid[:, 1], "threshold": np.full(35, THRESHOLD)}
    sensors = {"file": "sensors.csv", "reports": "change"}
    site = site_of(columns, {"step": STEP, "field": {"initial": 3, "initial_sd": 1.5}, "sensors": sensors})
    tripped = np.flatnonzero((grid == place).all(axis=1))
    readings = Readings.join([Readings.of(np.arange(35), 0, 0), Readings.of(tripped, 6 * HOUR * STEP, 1)])
    between = 5 + 10.0 * np.mgrid[:6, :4].reshape(2, -1).T
    where = site.locate(np.vstack([place, between[np.hypot(*(between - place).T) >= FAR]]))
    snapshots = replay(site, readings, last=12 * HOUR - 1)
    found = np.array([distribution(snapshot, where).exceedance(THRESHOLD) for snapshot in snapshots])
    return found[:, 0], found[:, 1:].max(axis=1)


def rows():
    for name, place in TRIPS.items():
        there, far = chances(place)
        before, first, later = (there[start * HOUR : end * HOUR] for start, end in ((0, 6), (6, 7), (7, 12)))
        measured = f"{before.max():.2f} before; {first.min():.2f} through the first hour"
        measured += f"; {later.min():.2f} through the next five; {far.max():.2f} far off"
        met = before.max() <= 0.1 and first.min() >= 0.8 and later.min() >= 0.5 and far.max() < 0.15
        yield f"A lone trip {name}", measured, "0.1; 0.8; 0.5; 0.15", met
