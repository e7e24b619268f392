"""100,000 steps of the demo's world, leaks and all: `python -m benchmarks.soak [STEPS]`."""

import sys

import numpy as np
import psutil

from benchmarks.report import show
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import DEMO_SCENARIO, l_shape
from isobit.sensor_sim.world.world import World


def rows(steps):
    site = l_shape(0, field={"decay_time": 300, "unknown_source": None})
    world, tracker, tenth = World(site, DEMO_SCENARIO, 0), Tracker(site), steps // 10
    megabytes, errors, least, skew = [], np.zeros(10), np.inf, 0.0
    for step in range(10 * tenth):
        moment = world.step()
        tracker.add(moment.readings)
        (snapshot,) = tracker.advance(step)
        errors[step // tenth] += np.mean((snapshot.mean - moment.field) ** 2) / tenth
        if step % 100 == 99:
            for matrix in tracker.state()["filter.arrival.belief.mixture.covariances"]:
                # A hypothesis is certain of some states, such as the rate of a source that it lacks.
                doubted = matrix.diagonal() > 0
                sd = np.sqrt(matrix.diagonal()[doubted])
                scaled = matrix[np.ix_(doubted, doubted)] / np.outer(sd, sd)
                least, skew = (
                    min(least, np.linalg.eigvalsh(scaled)[0]),
                    max(skew, np.abs(scaled - scaled.T).max()),
                )
        if (step + 1) % tenth == 0:
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
    first, last = np.sqrt(errors[[0, -1]])
    memory = f"{megabytes[0]:.0f} MB, then {megabytes[-1]:.0f} MB"
    yield f"Memory after {tenth:,} and {steps:,} steps", memory, "flat", megabytes[-1] < 1.05 * megabytes[0]
    health = f"least eigenvalue {least:.1e}, asymmetry {skew:.0e}"
    yield "Covariances, as correlations", health, "positive definite", least > 0 and skew < 1e-8
    yield "RMSE in the first and last tenth", f"{first:.2f}, then {last:.2f}", "no drift", last < 1.2 * first


if __name__ == "__main__":
    with blas_threads():
        sys.exit(not show(rows(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)))
