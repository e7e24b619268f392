"""Why `standard` and `fast` keep two solvers beside the core's smoother: each on the case that it is for."""

import time
from unittest.mock import patch

import numpy as np

from isobit.estimator.filters import gaussian
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from isobit.sensor_sim.l_shape import l_shape

CASES = [
    (gaussian.MeasurementSpace, "the paper's case", 0, 15, 60),
    (gaussian.MatrixFree, "that room on a finer mesh", 2, 1, 3),
]
"""The solver, the case's name, the mesh's refinements, the horizon and the steps."""


def run(solver, site, readings):
    with patch("isobit.estimator.filters.field_window.best_solver", lambda chain, reused: solver(chain)):
        next(replay(site, readings))
        began = time.process_time()
        *_, last = replay(site, readings)
        return time.process_time() - began, last.mean


def rows():
    for solver, name, refinements, horizon, steps in CASES:
        site = l_shape(0, estimator={"method": "standard", "horizon": horizon}).refined(refinements)
        step, sensor = np.indices((steps, len(site.sensors))).reshape(2, -1)
        readings = Readings.of(
            sensor, step * site.settings.step, 5 + step / 3 > site.sensors.threshold[sensor]
        )
        (own, mean), (general, exact) = (run(each, site, readings) for each in (solver, gaussian.StateSpace))
        measured = (
            f"{general / own:.0f}× the core's smoother, and within {np.abs(mean - exact).max():.0e} of it"
        )
        yield (
            f"`{solver.__name__}` on {name}, {len(site.mesh.nodes):,} nodes",
            measured,
            "2×",
            general > 2 * own,
        )
