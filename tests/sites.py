"""Small sites built in memory, and their dense matrices from textbook formulas."""

from pathlib import Path

import numpy as np

from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import SensorTable

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def square_site(places=((0.5, 0.5),), thresholds=0.0, folder=Path(), **changes):
    """The unit square. `changes` go to `Settings.changed`."""
    given = {
        "step": 1,
        "domain": {"polygon": SQUARE, "mesh_size": 0.4},
        "field": {"initial": 0, "initial_sd": 1},
        "sensors": {"file": "sensors.csv", "noise_sd": 0.3},
    }
    settings = parse_settings(given, "test").changed(**changes)
    ids = [f"s{k}" for k in range(len(places))]
    return build_site(settings, folder, SensorTable.of(ids, places, thresholds, settings.sensors))


def heated_square(count=4, **changes):
    """One edge is held at 3, and the sensors' thresholds lie on the way there."""
    rng = np.random.default_rng(1)
    changes["field"] = {"diffusivity": 0.05} | changes.get("field", {})
    boundary = [{"line": SQUARE[:2], "value": 3}]
    return square_site(
        rng.uniform(0.15, 0.95, (count, 2)), np.linspace(0.3, 2, count), boundary=boundary, **changes
    )


def rising_bits(site, steps, seed=0, missing=0.15):
    """(steps, sensors) of 0, 1 and NaN, from a value that climbs through the thresholds."""
    rng = np.random.default_rng(seed)
    shape = steps, len(site.sensors)
    bits = 1.0 * (
        np.linspace(0, 2.5, steps)[:, None] + rng.uniform(-0.5, 0.5, shape) >= site.sensors.threshold
    )
    bits[1:][rng.random(shape)[1:] < missing] = np.nan
    return bits


def as_readings(bits, first=0):
    step, sensor = np.nonzero(~np.isnan(bits))
    return Readings.of(sensor, step + first, bits[step, sensor])


def dense_model(site):
    """The paper's A, B u, C and D γ, with the free nodes' numbers."""
    nodes, count = site.mesh.nodes, len(site.mesh.nodes)
    mass, stiffness = np.zeros((2, count, count))
    for triangle in site.mesh.triangles:
        corners = np.column_stack([np.ones(3), nodes[triangle]])
        area, gradients = abs(np.linalg.det(corners)) / 2, np.linalg.inv(corners)[1:]
        mass[np.ix_(triangle, triangle)] += area / 12 * (1 + np.eye(3))
        stiffness[np.ix_(triangle, triangle)] += area * site.scales.diffusivity * gradients.T @ gradients
    fixed = nodes[:, 1] < 1e-9
    free, held = np.flatnonzero(~fixed), np.where(fixed, site.settings.boundary[0].value, 0.0)
    inner, step = np.ix_(free, free), site.settings.step
    system = np.linalg.inv(mass[inner] + step * stiffness[inner])
    weights = site.sensor_weights.toarray()
    return (
        system @ mass[inner],
        -step * system @ (stiffness @ held)[free],
        weights[:, free],
        weights @ held,
        free,
    )
