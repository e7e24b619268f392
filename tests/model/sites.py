"""Made-up networks and fields for the default method, and short ways to run it on them."""

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import isobit
from isobit.estimator.filters.coupled.likelihood import FAMILY, HIGH, LOW, NOISE_SD, TRUSTED
from isobit.estimator.filters.noise import FAMILIES

START, HOUR = 1_700_006_400, 3600
PLOT = {"polygon": [[0, 0], [100, 0], [100, 100], [0, 100]], "mesh_size": 10}


def reading_table(low, high, noise_sd, family="normal"):
    """As the two steps take it."""
    table = np.zeros((len(low), 6))
    table[:, LOW], table[:, HIGH], table[:, NOISE_SD], table[:, TRUSTED] = low, high, noise_sd, 1
    table[:, FAMILY] = list(FAMILIES).index(family)
    return table


def network(xy, thresholds=None, columns=None, step=HOUR, **keys):
    """A public `Site`. With no thresholds and no other columns, its sensors are analogue."""
    xy = np.asarray(xy, float)
    table = {"id": [f"s{k}" for k in range(len(xy))], "x": xy[:, 0], "y": xy[:, 1]} | (columns or {})
    if thresholds is None:
        keys["sensors"] = {"kind": "analogue"} | keys.get("sensors", {})
    else:
        table["threshold"] = np.full(len(xy), thresholds, float)
    return isobit.Site.from_table(table, step=step, **keys)


def run(site, values, step=HOUR):
    """The public fields, for (steps, sensors) of readings with NaN where there is none."""
    estimator, fields = isobit.Estimator(site), []
    for index, row in enumerate(np.asarray(values, float).tolist()):
        for name, value in zip(site.sensors, row, strict=True):
            if not np.isnan(value):
                estimator.add(name, value, START + index * step)
        fields += estimator.advance(START + index * step)
    return fields


def suspect(fields):
    """(steps, sensors)"""
    return np.array([[status == "suspect" for status in field.status.values()] for field in fields])


def disagrees(fields):
    return np.array([field._snapshot.disagrees for field in fields])


def means(fields, points):
    return np.array([field.at(points)[0] for field in fields])


def coverage(fields, points, truth):
    low, high = np.moveaxis([field.interval(0.9, points) for field in fields], 1, 0)
    return np.mean((low <= truth) & (truth <= high))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def wandering(rng, memory, *shape):
    """Series of unit variance along the first axis."""
    shocks = rng.normal(size=shape)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)


def weather(seed, places, steps, level=1.0, pattern=0.5, reach=60, memory=0.9):
    """Random places on the plot, and (steps, places) of a common level plus a moving Matérn pattern."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(3, 97, (places, 2))
    apart = 12**0.5 * cdist(xy, xy) / reach
    shapes = np.linalg.cholesky((1 + apart) * np.exp(-apart))
    moving = wandering(rng, memory, steps, places) @ shapes.T
    return xy, level * wandering(rng, 0.9, steps, 1) + pattern * moving


def noisy(values, sd, seed=0):
    return values + np.random.default_rng([seed, 1]).normal(0, sd, np.shape(values))


def spread_over(values, count):
    """Thresholds that cover the usual range of these values."""
    return np.linspace(*np.percentile(values, [2, 98]), count)
