"""A small cold store: rooms of 10 m in a row, with four thermostats in each."""

import numpy as np

from isobit.estimator.alerts.watch import Watch
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.sites import square_site

STEP = 300
TOO_WARM = {"name": "too-warm", "zone": "*", "above": 8}


def room(number, depth=10):
    left = 10 * number
    return {
        "name": f"room-{number}",
        "polygon": [[left, 0], [left + 10, 0], [left + 10, depth], [left, depth]],
    }


def cold_store(*rules, rooms=3, **changes):
    places = [(10 * number + x, y) for number in range(rooms) for x in (3, 7) for y in (3, 7)]
    given = {
        "step": STEP,
        "domain": {"polygon": [[0, 0], [10 * rooms, 0], [10 * rooms, 10], [0, 10]], "mesh_size": 2},
        "field": {"quantity": "temperature", "unit": "°C", "initial": 4, "initial_sd": 2},
        "zone": [room(number) for number in range(rooms)],
        "alert": list(rules),
    }
    return square_site(places, np.tile([3, 9, 6, 5], rooms), **given | changes)


def readings_of(site, temperatures):
    """From a row of the rooms' temperatures for each step. A room at NaN says nothing."""
    values = np.repeat(np.array(temperatures, float), 4, axis=1)
    step, sensor = np.nonzero(~np.isnan(values))
    return Readings.of(sensor, step * STEP, values[step, sensor] >= site.sensors.threshold[sensor])


def changes_in(site, snapshots):
    """Each alert as it fired or resolved."""
    watch = Watch()
    return [alert for snapshot in snapshots for alert in watch.update(site, snapshot).changes]


def changes_for(site, temperatures):
    return changes_in(site, replay(site, readings_of(site, temperatures), last=len(temperatures) - 1))
